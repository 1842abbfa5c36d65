// The PSFs of microscopes: each is a profile by plane and radius, made from focal intensities, and then put on pixels.
#pragma once

#include "src/model/psf/focal_field.hpp"

namespace phidecon {

struct Microscope {
  enum class Kind : std::uint8_t { kWidefield, kConfocal, kSpinningDisk, kTwoPhoton, kLightSheet };

  Kind kind = Kind::kWidefield;
  Widefield optics;
  double excitation = 0;
  double pinhole = 1;    // its diameter, in Airy units
  double spacing = 0;    // of a disk's pinholes
  double thickness = 0;  // of a sheet
  int threads = 1;       // for working it out

  // These two throw InputError for a value out of range.
  Shape shape() const;
  Image<double> psf(bool is_rough = false) const;  // a rough one is good to about 1%, and many times as quick
  // As (0, plane, radius), out to this many of the grid's steps. A sheet lies in the plane `middle`.
  Image<double> profile(FocalGrid grid, double radii, Index middle) const;
};

}  // namespace phidecon
