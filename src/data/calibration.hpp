// From stored values and the camera's maps to the data term: light, its weight, and its background.
//
// A pixel under a flat f reads f s + dark + offset. Since KL(f s, y) = f KL(s, y / f), the light is divided by f, and f
// is its weight. docs/model.md has the rest.
#pragma once

#include <atomic>
#include <vector>

#include "src/data/sources.hpp"

namespace phidecon {

class Calibration {
 public:
  // The first two outlive it.
  Calibration(const Sources& sources, const Reading& reading, Index volume = 0);

  // Each writes packed rows.
  void light(const PlaneIndex& plane, const Rectangle& region, double* values);
  void weights(const PlaneIndex& plane, const Rectangle& region, double* values);
  void background(const PlaneIndex& plane, const Rectangle& region, double* values) const;
  void truth(const PlaneIndex& plane, const Rectangle& region, double* values) const;
  // The background's image alone, as a result takes it back.
  std::vector<double> sky(const PlaneIndex& plane, const Rectangle& region) const;

  bool has_background() const { return map(&Sources::background) != nullptr || shifts_by_flat(); }
  bool may_have_weights() const { return has_weighing_map() || has_bounds(); }
  // Of the light that has been read so far.
  bool has_weights() const { return has_weighing_map() || has_met_bound_; }

 private:
  ImageSource* map(Named Sources::*role) const;
  bool has_flat() const { return map(&Sources::flat) != nullptr || map(&Sources::plane_gains) != nullptr; }
  bool has_weighing_map() const {
    return has_flat() || map(&Sources::variance) != nullptr || map(&Sources::weights) != nullptr;
  }
  bool has_bounds() const { return reading_.camera.saturation && reading_.camera.saturation_is_bound; }
  bool shifts_by_flat() const { return has_flat() && shift_ > 0; }

  // `otherwise` everywhere if there is no such map.
  std::vector<double> read(Named Sources::*role, const PlaneIndex& plane, const Rectangle& region,
                           double otherwise) const;
  std::vector<double> decoded(Named Sources::*role, const PlaneIndex& plane, const Rectangle& region) const;
  // With the plane's gain; NaN where it is not above 0.
  std::vector<double> flat(const PlaneIndex& plane, const Rectangle& region) const;
  // Less the dark and the offset. `bounds` gets the places of the pixels that are lower bounds.
  void signal(const PlaneIndex& plane, const Rectangle& region, double* values, std::vector<std::size_t>& bounds) const;
  void allow_for_variance(const PlaneIndex& plane, const Rectangle& region, double* weights) const;

  const Sources& sources_;
  const Reading& reading_;
  Index volume_;
  double shift_;  // the read noise's variance over the gain
  std::atomic<bool> has_met_bound_ = false;
};

// A flat whose mean is far above 1 is in the camera's units, and is divided by that mean.
void normalise_flat(Named& flat);

// Each value of a source, changed.
std::shared_ptr<ImageSource> transformed(std::shared_ptr<ImageSource> source, std::function<double(double)> change);

}  // namespace phidecon
