#include "src/estimate/stars/detection.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "kernels/cpu/parallel.hpp"
#include "kernels/samples.hpp"
#include "src/numeric/smoothing.hpp"
#include "src/numeric/statistics.hpp"
#include "src/problem/coarse_grid.hpp"

namespace phidecon {
namespace {

// The local level is a mean this many times as wide as a star. Without it, a star keeps 9/11 of its height in the
// filter, and white noise keeps 1 - 4/11 + 1/10 of its variance.
constexpr double kLevelWidth = 3;
constexpr double kKeptHeight = 9.0 / 11;
constexpr double kKeptVariance = 1 - 4.0 / 11 + 0.1;
constexpr double kCellWidths = 5;
// Of the cells, which chance alone puts about a tenth below the truth there.
constexpr double kQuietShare = 0.25;
constexpr double kQuietBias = 0.9;
// Light that is this many deviations above the sky has knots, which are rare but far beyond its usual scatter.
constexpr double kKnottyLevel = 5;
constexpr double kForKnots = 0.4;

}  // namespace

Detection::Detection(const Canvas& canvas)
    : box_(canvas.box()), cell_(std::llround(kCellWidths * std::max(canvas.psf().width(), 2.5))) {
  const double sigma = canvas.psf().width() / kWidthOverSigma;
  const auto smooth = [&](Image<float> image, double widths) {
    return smoothed(std::move(image), {0, widths * sigma, widths * sigma}, Beyond::kZeros, canvas.threads());
  };
  const auto for_each = [&](auto work) { parallel_pixels(box_.shape, canvas.threads(), work); };
  const auto per_noise = static_cast<float>(1 / canvas.sky_noise());
  const float* residual = canvas.residual().data();
  Image<float> weights = canvas.search_weights();
  scores_ = Image<float>(box_.shape);
  for_each([&](Index i) { scores_.data()[i] = weights.data()[i] * residual[i] * per_noise; });
  scores_ = smooth(std::move(scores_), kLevelWidth);
  fluxes_ = smooth(weights, kLevelWidth);
  for_each([&](Index i) {
    const float weight = weights.data()[i];
    scores_.data()[i] = weight > 0 ? weight * (residual[i] * per_noise - scores_.data()[i] / fluxes_.data()[i]) : 0;
  });
  scores_ = smooth(std::move(scores_), 1);
  // The square of a Gaussian is a narrower one, over 4 pi sigma^2.
  weights = smooth(std::move(weights), 1 / std::numbers::sqrt2);
  const double area = 4 * std::numbers::pi * (sigma * sigma + 1.0 / 12);
  for_each([&](Index i) {
    const double information = std::max<double>(weights.data()[i], 1e-12) / area;
    fluxes_.data()[i] = static_cast<float>(scores_.data()[i] * canvas.sky_noise() / (kKeptHeight * information));
    scores_.data()[i] /= static_cast<float>(std::sqrt(kKeptVariance * information));
  });
  measure_scatter(canvas);
}

// Over two cells each way. Stars and their rings are left in the tail of the sizes.
void Detection::measure_scatter(const Canvas& canvas) {
  constexpr double kShareWithin = 0.38;  // half a deviation
  scatter_ = Image<float>(in_cells(box_.shape, {1, cell_, cell_}));
  const Index stride = std::max<Index>(cell_ / 8, 1);
  parallel_grid(scatter_.shape(), canvas.threads(), [&](Index, Index row, Index column) {
    std::vector<double> sizes;
    std::vector<double> levels;
    for (std::vector<double>* values : {&sizes, &levels})
      values->reserve(divide_up(2 * cell_, stride) * divide_up(2 * cell_, stride));
    const auto range = [&](Index cell, Index length) {
      const Index first = std::max<Index>(std::min(cell * cell_ - cell_ / 2, length - 2 * cell_), 0);
      return std::pair{first, std::min(first + 2 * cell_, length)};
    };
    const auto [top, bottom] = range(row, box_.shape.height);
    const auto [left, right] = range(column, box_.shape.width);
    for (Index y = top; y < bottom; y += stride) {
      for (Index x = left; x < right; x += stride) {
        if (scores_(0, y, x) == 0) continue;
        sizes.push_back(std::abs(scores_(0, y, x)));
        levels.push_back(canvas.residual()(0, y, x) / canvas.sky_noise());
      }
    }
    if (sizes.empty()) return;
    const double scatter = 2 * quantile(std::move(sizes), kShareWithin);
    const double knots = 1 + kForKnots * std::clamp(quantile(std::move(levels), 0.5) / kKnottyLevel, 0.0, 1.0);
    scatter_(0, row, column) = static_cast<float>(scatter * knots);
  });
}

double Detection::scatter_at(double y, double x) const {
  const auto place = [&](double position, std::size_t axis) {
    return Between((position - static_cast<double>(box_.origin[axis])) / static_cast<double>(cell_) - 0.5,
                   scatter_.shape()[axis]);
  };
  const Between rows = place(y, 1);
  const Between columns = place(x, 2);
  const auto in_row = [&](Index row) {
    return columns.mix(scatter_(0, row, columns.first), scatter_(0, row, columns.second));
  };
  return std::max(kQuietBias * rows.mix(in_row(rows.first), in_row(rows.second)), 1.0);
}

std::vector<Source> Detection::peaks(double least) const {
  const Shape& shape = box_.shape;
  std::vector<Source> found;
  for_each_pixel(shape, [&](Index, Index y, Index x) {
    const double score = scores_(0, y, x);
    if (score < least) return;
    for (Index row = std::max<Index>(y - 1, 0); row < std::min(y + 2, shape.height); ++row) {
      for (Index column = std::max<Index>(x - 1, 0); column < std::min(x + 2, shape.width); ++column) {
        if (scores_(0, row, column) > score) return;
      }
    }
    const Source source = {static_cast<double>(box_.origin[1] + y), static_cast<double>(box_.origin[2] + x),
                           fluxes_(0, y, x)};
    if (score >= least * scatter_at(source.y, source.x)) found.push_back(source);
  });
  std::ranges::stable_sort(found, std::greater<>(), &Source::flux);
  return found;
}

// Sources only add light, so the scatter below the local median is the noise's, however crowded the field.
double noise_at_psf_scale(const Canvas& canvas) {
  const Shape& shape = canvas.box().shape;
  const double sigma = 0.7 * canvas.psf().width() / kWidthOverSigma;
  const Index side = std::llround(kCellWidths * std::max(canvas.psf().width(), 2.5));
  const Image<float> smooth = smoothed(canvas.residual(), {0, sigma, sigma}, Beyond::kMirror, canvas.threads());
  const Blocks cells({.shape = shape}, {1, side, side});
  std::vector<double> scatters(static_cast<std::size_t>(cells.count()), std::nan(""));
  parallel_for(cells.count(), canvas.threads(), [&](Index i, std::size_t) {
    const Box cell = cells[i];
    const Image<double> values = to_image<double>(smooth.view().crop(cell));
    const Image<double> variances = to_image<double>(canvas.variance().view().crop(cell));
    if (cell.shape.count() < side * side || !std::isfinite(std::ranges::max(variances))) return;
    const std::vector<double> all(values.begin(), values.end());
    scatters[i] = (quantile(all, 0.5) - quantile(all, 0.05)) / 1.645 /
                  std::sqrt(quantile({variances.begin(), variances.end()}, 0.3));
  });
  const std::vector<double> shares = gaussian_shares(sigma, gaussian_reach(sigma));
  const double of_white = std::inner_product(shares.begin(), shares.end(), shares.begin(), 0.0);
  const double scatter = quantile(scatters, kQuietShare) / kQuietBias / of_white;
  return scatter > 0 ? scatter : 1;
}

}  // namespace phidecon
