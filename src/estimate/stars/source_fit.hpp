// A few sources and a tilted background, fitted to the pixels round them by Levenberg and Marquardt's method.
#pragma once

#include "src/estimate/stars/star_psf.hpp"

namespace phidecon {

struct Window {
  Box box;  // in the image
  Image<double> values;
  Image<double> weights;  // 1 / variance
  bool has_background = true;
};

struct SourceFit {
  std::vector<Source> sources;
  double chi_square = 0;
  Image<double> residual;
};

// A source's spread and its tail are fitted too, if it has its own.
SourceFit fit_sources(const StarPsf& psf, const Window& window, std::vector<Source> sources, int most_steps);

// Of the first source's light, in its core, beyond what noise of this variance explains.
double missed_share(const StarPsf& psf, const SourceFit& fit, const Window& window, const Image<double>& variance);

}  // namespace phidecon
