// Times iterations and transfers on one device.
#pragma once

#include "kernels/backend.hpp"

namespace phidecon {

struct BenchmarkProblem {
  Shape image;
  Shape psf;
};

// The kinds of iteration that `restore` runs: one for each prior, and one for a widefield stack.
inline constexpr std::array<std::string_view, 4> kBenchmarkPaths = {"tv", "smooth", "points", "haze"};
// `options` with that path's model, and nothing left to choose. Throws InputError for an unknown name.
Options on_path(Options options, std::string_view path);
// On a GPU, by count: the images of the formulas, and the passes of any transforms.
std::optional<double> bytes_in_iteration(const Geometry& geometry, const Options& options,
                                         std::string_view convolution);

// Medians, in milliseconds.
struct Timing {
  double iteration = 0;
  double upload = 0;  // with the camera model
  double download = 0;
  std::string convolution;
  Image<float> result;
};

// Not separable, and with no zero to skip.
Image<double> benchmark_psf(const Shape& shape);
Image<float> benchmark_image(const Shape& shape, const Image<double>& psf);

// Iterations include the share of rebalancing that falls in them. On a GPU the clock is CUDA events.
Timing time_problem(const Image<float>& image, const Image<double>& psf, const Options& options,
                    const BackendSettings& settings);

// |a - b| / |b|; NaN if a value is not finite.
double relative_distance(const Image<float>& a, const Image<float>& b);

}  // namespace phidecon
