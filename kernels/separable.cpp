#include "kernels/separable.hpp"

#include <cmath>
#include <numeric>

namespace phidecon {

Factors marginals(const Image<double>& kernel) {
  const Shape& shape = kernel.shape();
  Factors factors = {Image<double>({shape.depth, 1, 1}), Image<double>({1, shape.height, 1}),
                     Image<double>({1, 1, shape.width})};
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    factors[0](z, 0, 0) += kernel(z, y, x);
    factors[1](0, y, 0) += kernel(z, y, x);
    factors[2](0, 0, x) += kernel(z, y, x);
  });
  // Each has the kernel's sum, which is below 1 if a narrow margin has cut it. Only the last keeps that.
  for (Image<double>* factor : {&factors.front(), &factors[1]}) {
    const double total = std::accumulate(factor->begin(), factor->end(), 0.0);
    for (double& tap : *factor) tap /= total > 0 ? total : 1;
  }
  return factors;
}

std::optional<Factors> separate(const Image<double>& kernel, Precision precision) {
  Factors factors = marginals(kernel);
  double error = 0;
  for_each_pixel(kernel.shape(), [&](Index z, Index y, Index x) {
    error += std::abs(kernel(z, y, x) - factors[0](z, 0, 0) * factors[1](0, y, 0) * factors[2](0, 0, x));
  });
  if (error > (precision == Precision::kFloat ? 2e-7 : 1e-14)) return std::nullopt;
  return factors;
}

}  // namespace phidecon
