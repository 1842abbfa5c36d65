// The light near the focus of an objective, which is the same whichever way it travels.
#pragma once

#include <algorithm>
#include <phidecon/psf.hpp>

namespace phidecon {

// Where the intensity is wanted, in nanometres: planes along the axis, and radii from 0 in even steps.
struct FocalGrid {
  double first_z = 0;
  double dz = 0;
  Index planes = 1;
  double step = 0;
  Index radii = 1;
  double rays_in_turn = 8;  // of the phase across the pupil
};

inline double cone_of(const Widefield& optics) {
  return optics.cone > 0 ? std::min(optics.cone, optics.na) : optics.na;
}

inline bool is_aberrated(const Widefield& optics) {
  return optics.depth != 0 && optics.sample_index != 0 && optics.sample_index != optics.index;
}

// By plane and by radius, as (0, plane, radius).
Image<double> focal_intensity(const Widefield& optics, const FocalGrid& grid, int threads = 1);

// How far the focus must move from the source for it to look brightest. 0 unless there is an aberration.
double focal_shift(const Widefield& optics);

// For each nanometre of depth: the shift of focus that best cancels the aberration's phase, and the root mean square of
// what is left.
struct AberrationRate {
  double focus = 0;
  double radians = 0;
};
AberrationRate aberration_for_depth(const Widefield& optics);

// About how far the light stays near its peak, along the axis.
double axial_length(const Widefield& optics);

}  // namespace phidecon
