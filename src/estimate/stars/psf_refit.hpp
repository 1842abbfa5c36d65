// A better PSF from the stars that have been fitted with the last one.
#pragma once

#include "src/estimate/stars/star_finder.hpp"

namespace phidecon {

// A bright source with the pixels far round it, from which all others have been taken out.
struct Specimen {
  Source source;
  Window window;
  Image<double> variance;  // of the noise alone
};

// Those that are not saturated, blended or cut off. The canvas is then of no more use to the finder.
std::vector<Specimen> specimens_of(const StarFinder& finder, Canvas& canvas, std::size_t most);

struct PsfRefit {
  StarPsf psf;
  std::vector<Specimen> stars;  // those that were alike, the brightest first
};

// The share of a bright star's light that a PSF misses, at the median.
double usual_error(const StarPsf& psf, const std::vector<Specimen>& stars);

// The Moffat profile is fitted to the stars, and varies over the field where they show that. The rest departs from
// `usual_rest` only where they agree that it should. Empty if there are too few.
std::optional<PsfRefit> refit_psf(const StarPsf& psf, const Image<double>& usual_rest, std::vector<Specimen> specimens,
                                  int threads);

}  // namespace phidecon
