// An image as the means of cells, each about a cube, and quick solves of that. What `--outer-light` means rests on it.
#pragma once

#include <cmath>

#include "src/numeric/image_set.hpp"
#include "src/problem/problem.hpp"

namespace phidecon {

// The nearest two of a row of cells to a place, given in cells, and the share of the second.
struct Between {
  Between(double place, Index count)
      : first(std::clamp<Index>(static_cast<Index>(std::floor(place)), 0, count - 1)),
        second(std::min(first + 1, count - 1)),
        share(std::clamp(place - static_cast<double>(first), 0.0, 1.0)) {}
  double mix(double of_first, double of_second) const { return of_first + share * (of_second - of_first); }

  Index first;
  Index second;
  double share;
};

Shape cell_for(const Shape& psf, Index side, double z_weight);
inline Shape in_cells(const Shape& shape, const Shape& cell) { return Blocks({.shape = shape}, cell).counts(); }

// From a cell of even light to the mean of a cell.
Image<double> coarse_psf(const Image<double>& psf, const Shape& cell, int threads);
// Of the pixels that are data, less the offset and any background image. NaN if fewer than half are.
Image<float> cell_means(const Shape& image, const std::function<Frame(const Box&)>& read, const Shape& cell,
                        Options options, const TrialSettings& settings);

// With full margins, and the smooth prior.
class CoarseProblem {
 public:
  CoarseProblem(const Image<float>& means, const Image<double>& psf, const Shape& cell, const Options& fine,
                const TrialSettings& settings);
  static Index bytes(const Shape& cells, const Shape& psf, const BackendSettings& settings);

  // From the last result, if there is one. Returns the objective. Throws Interrupted if the callback says stop.
  double solve(int iterations);
  Backend& backend() { return problem_.backend(); }

 private:
  const TrialSettings& settings_;
  Options options_;
  Problem problem_;
};

}  // namespace phidecon
