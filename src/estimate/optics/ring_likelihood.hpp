// How likely a stack is under a blur, with the specimen integrated out.
//
// The specimen is taken to be Gaussian: sources of a few thicknesses, with one density along z, and any spectrum
// across. At one lateral frequency, with H the blur from the specimen's planes to the stack's, the planes then have
//   covariance = H (sum over thicknesses j of a_j G_j diag(density) G_j^T) H^T + noise + a fixed pattern.
// The determinant in the likelihood is what the solver's own objective lacks, and why that favours too little blur.
#pragma once

#include "src/estimate/optics/ring_spectra.hpp"

namespace phidecon {

// For each ring: the stack's planes by the specimen's.
using RingBlur = std::vector<Matrix>;

class RingLikelihood {
 public:
  // The specimen has this many planes beyond each end of the stack.
  static constexpr Index kPlanesBeyond = 10;

  RingLikelihood(const RingSpectra& spectra, int threads);

  // Minus the log likelihood, after this many rounds of fitting the specimen, from where the last call left it.
  double cost(const RingBlur& blur, int rounds);
  // Its derivative by each element of the last blur.
  const RingBlur& slope() const { return slope_; }

 private:
  static constexpr std::size_t kThicknesses = 3;
  // The a_j, and then the factors of the noise and the fixed pattern.
  using Amounts = std::array<double, kThicknesses + 2>;
  // The likelihood rises with a component as `wanted` exceeds `given`.
  struct Pull {
    Matrix wanted;
    Matrix given;
    Amounts factors = {};
    double cost = 0;
  };

  Pull pull_of(std::size_t ring, const Matrix& blur, const std::vector<Matrix>& sources, bool wants_slope);
  void refit(const std::vector<Pull>& pulls);

  const RingSpectra* spectra_;
  int threads_;
  std::vector<Matrix> spreads_;  // the G_j
  std::vector<double> density_;
  std::vector<Amounts> amounts_;
  RingBlur slope_;
};

}  // namespace phidecon
