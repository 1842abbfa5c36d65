// The pixels round one source, as a tilted background, the source and its neighbours, each a shifted PSF.
#pragma once

#include "src/estimate/point_sources/peaks.hpp"

namespace phidecon {

// What one source says about the PSF, on the PSF's own grid.
struct PsfUpdate {
  Image<double> correction;
  Image<double> weight;  // 1 / variance; 0 where it saw nothing
};

class Stamp {
 public:
  // `pixels` has the PSF's shape, and `centre` and the neighbours' positions are within it.
  Stamp(const Image<float>& pixels, const Point& centre, double noise, const std::vector<Point>& neighbours);

  // Centred, less its rim's level, and with a peak of about 1; NaN where it saw nothing.
  Image<double> first_look() const;
  // Improves its own numbers for a PSF whose peak is about 1.
  void fit(const Image<double>& psf);

  // The rest are for after a fit.
  PsfUpdate psf_update() const;
  // The residual's norm in the core over the source's, without what noise explains.
  double misfit() const;
  // The brightest neighbour within these distances, over the source.
  double crowding(const Point& reach) const;
  // By how much its variance along an axis exceeds the PSF's, in pixels squared.
  double excess_variance(std::size_t axis) const;
  const Point& centre() const { return centre_; }

 private:
  struct Neighbour {
    Point position;
    double height = 0;
  };

  Image<double> placed(const Image<double>& psf, const Point& position) const;
  Image<double> centred(const Image<double>& image) const;
  double projection(const Image<double>& direction) const;
  void take_out(const Image<double>& direction, double amount);
  void fit_background();
  void weigh();

  Image<double> pixels_;  // 0 where they are not observed
  Image<double> observed_;
  Point centre_;
  double noise_;
  double height_ = 0;
  std::array<double, 3> background_ = {};  // its level, and its slopes along y and x
  std::vector<Neighbour> neighbours_;
  Image<double> own_;     // the PSF at the centre
  Image<double> others_;  // the neighbours' light
  Image<double> residual_;
  Image<double> weights_;
};

}  // namespace phidecon
