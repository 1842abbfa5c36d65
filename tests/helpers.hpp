// Seeded problems and comparisons that many tests use.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>
#include <random>

#include "kernels/backend.hpp"
#include "kernels/devices.hpp"
#include "src/model/validation.hpp"
#include "src/simulation/scenes.hpp"
#include "src/simulation/simulation.hpp"

#define SKIP_WITHOUT_GPU() \
  if (count_gpus().count == 0) GTEST_SKIP() << count_gpus().why_none

#define EXPECT_INPUT_ERROR(statement, text) \
  EXPECT_THAT([&] { statement; }, testing::ThrowsMessage<InputError>(testing::HasSubstr(text)))

namespace phidecon {

class Random {
 public:
  explicit Random(std::uint64_t seed) : engine(seed) {}

  Index between(Index least, Index most) { return std::uniform_int_distribution<Index>(least, most)(engine); }

  Image<double> image(const Shape& shape, double least = 0, double most = 1) {
    Image<double> result(shape);
    for (double& value : result) value = std::uniform_real_distribution<double>(least, most)(engine);
    return result;
  }

  Image<double> psf(const Shape& shape) { return normalised_psf(image(shape, 0.1, 1)); }

  std::mt19937_64 engine;
};

template <class T>
Image<T> times(Image<T> image, double factor) {
  for (T& value : image) value = static_cast<T>(value * factor);
  return image;
}

// A scene in photons, blurred and counted.
inline Image<double> observe(const Image<double>& truth, const Image<double>& psf, double background = 0,
                             std::uint64_t seed = 1) {
  Image<double> counts = blurred(truth, psf, Boundary::kOpen);
  for (double& value : counts) value += background;
  Random random(seed);
  count_photons(counts, random.engine);
  return counts;
}

// |a - b| / |b|
template <class A, class B>
double relative_error(const Image<A>& a, const Image<B>& b) {
  double error = 0;
  double size = 0;
  for (Index i = 0; i < b.shape().count(); ++i) {
    error += std::pow(static_cast<double>(a.data()[i]) - b.data()[i], 2);
    size += std::pow(static_cast<double>(b.data()[i]), 2);
  }
  return error == 0 ? 0 : std::sqrt(error / size);
}

inline constexpr std::array kMinimisers = {Method::kPdhg,    Method::kPfGrpda, Method::kPfAgrpda, Method::kPfAgrpdaH,
                                           Method::kAegrpda, Method::kAgraal,  Method::kAdapdm,   Method::kApdacL};

}  // namespace phidecon
