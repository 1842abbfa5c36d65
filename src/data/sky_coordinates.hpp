// From pixels to the sky, by a FITS header's WCS (Calabretta and Greisen 2002, A&A 395, 1077).
#pragma once

#include <array>

#include "src/data/image_info.hpp"

namespace phidecon {

class SkyCoordinates {
 public:
  // Empty unless it is equatorial or galactic, in TAN, TPV, SIN, ARC, STG, ZEA, ZPN or CAR. SIP's distortion is
  // applied, but not one that is kept in tables.
  static std::optional<SkyCoordinates> of(const ImageInfo& image);

  // Right ascension and declination in degrees, of a position that counts from 0 at the middle of the first pixel.
  std::array<double, 2> at(double x, double y) const;

 private:
  using Pair = std::array<double, 2>;
  using Direction = std::array<double, 3>;
  struct Term {
    int axis = 0;
    int p = 0;  // of u^p v^q
    int q = 0;
    double factor = 0;
  };

  Pair in_plane(double x, double y) const;
  double angle_from_centre(double radius) const;
  Direction from_centre(const Pair& plane) const;

  std::string projection_;
  bool is_galactic_ = false;
  int longitude_ = 0;  // which axis it is
  Pair pixel_ = {};    // CRPIX
  Pair centre_ = {};   // CRVAL, with the longitude first
  double pole_ = 0;    // LONPOLE
  std::array<Pair, 2> matrix_ = {};
  std::vector<Term> sip_;
  std::array<std::array<double, 40>, 2> pv_ = {};
};

}  // namespace phidecon
