#include "src/estimate/stars/source_fit.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/geometry.hpp"
#include "src/numeric/matrix.hpp"

namespace phidecon {
namespace {

constexpr double kLeastGain = 0.3;  // in chi square, for another step
constexpr double kLongestMove = 1.5;

using Regressors = std::vector<Image<double>>;

// How the light changes as it moves along y or x.
Image<double> change_with_place(const Image<double>& light, double flux, std::size_t axis) {
  const Shape& shape = light.shape();
  const Index step = axis == 1 ? shape.width : 1;
  Image<double> change(shape);
  const auto fill = [&](Index margin, auto slope_at) {
    for (Index y = axis == 1 ? margin : 0; y < shape.height - (axis == 1 ? margin : 0); ++y) {
      for (Index x = axis == 2 ? margin : 0; x < shape.width - (axis == 2 ? margin : 0); ++x)
        change(0, y, x) = slope_at(&light(0, y, x));
    }
  };
  // To fourth order where there is room.
  fill(1, [&](const double* pixel) { return flux / 2 * (pixel[-step] - pixel[step]); });
  fill(2, [&](const double* pixel) {
    return flux / 12 * (8 * (pixel[-step] - pixel[step]) - pixel[-2 * step] + pixel[2 * step]);
  });
  return change;
}

// The numbers that are fitted, after its flux and its place.
std::vector<double*> shape_numbers(Source& source) {
  std::vector<double*> numbers;
  if (source.spread) numbers = {&source.spread->yy, &source.spread->xy, &source.spread->xx};
  if (source.tail) numbers.push_back(&*source.tail);
  return numbers;
}

// Sources with their light, and the best background for them.
class Trial {
 public:
  Trial(const StarPsf& psf, const Window& window, const Regressors& background, std::vector<Source> sources)
      : fit{std::move(sources), 0, window.values} {
    for (const Source& source : fit.sources) take_out(lights_.emplace_back(psf.light(source, window.box)), source.flux);
    if (const auto amounts = equations({}, background, window).solve()) {
      for (std::size_t i = 0; i < background.size(); ++i) take_out(background[i], (*amounts)[i]);
    }
    fit.chi_square = (array_of(window.weights) * array_of(fit.residual).square()).sum();
  }

  // For the changes of each source's numbers in turn, and then of the background's.
  LeastSquares linearised(const StarPsf& psf, const Window& window, const Regressors& background) const {
    Regressors columns;
    for (std::size_t i = 0; i < lights_.size(); ++i) {
      Source source = fit.sources[i];
      columns.push_back(lights_[i]);
      for (const std::size_t axis : {1U, 2U}) columns.push_back(change_with_place(lights_[i], source.flux, axis));
      for (double* number : shape_numbers(source)) {
        const double nudge =
            0.005 * (source.tail && number == &*source.tail ? 1 : source.spread.value_or(Spread()).size());
        const double kept = std::exchange(*number, *number + nudge);
        Image<double>& column = columns.emplace_back(psf.light(source, window.box));
        std::ranges::transform(column, lights_[i], column.begin(),
                               [&](double after, double before) { return source.flux * (after - before) / nudge; });
        *number = kept;
      }
    }
    return equations(columns, background, window);
  }

  SourceFit fit;

 private:
  void take_out(const Image<double>& light, double amount) { array_of(fit.residual) -= amount * array_of(light); }

  LeastSquares equations(const Regressors& columns, const Regressors& background, const Window& window) const {
    std::vector<const Image<double>*> factors;
    factors.reserve(columns.size() + background.size());
    for (const Regressors* group : {&columns, &background}) {
      for (const Image<double>& column : *group) factors.push_back(&column);
    }
    LeastSquares system(std::ssize(factors));
    system.add(factors, fit.residual, window.weights);
    return system;
  }

  Regressors lights_;
};

Regressors tilted_plane(const Shape& shape) {
  Regressors columns(3, Image<double>(shape, 1));
  for_each_pixel(shape, [&](Index, Index y, Index x) {
    columns[1](0, y, x) = static_cast<double>(2 * y - shape.height);
    columns[2](0, y, x) = static_cast<double>(2 * x - shape.width);
  });
  return columns;
}

// Each source stays positive, sound, and near the window: it may be a star outside the frame.
std::vector<Source> stepped(std::vector<Source> sources, const std::vector<double>& changes, const Box& box) {
  const double* change = changes.data();
  const auto move = [&](double position, std::size_t axis) {
    return std::clamp(position + std::clamp(*change++, -kLongestMove, kLongestMove),
                      static_cast<double>(box.origin[axis] - box.shape[axis]),
                      static_cast<double>(box.origin[axis] + 2 * box.shape[axis]));
  };
  for (Source& source : sources) {
    source.flux = std::max(source.flux + *change++, source.flux / 5);
    source.y = move(source.y, 1);
    source.x = move(source.x, 2);
    const std::optional<Spread> before = source.spread;
    for (double* number : shape_numbers(source)) *number += *change++;
    if (source.spread &&
        !(source.spread->is_sound() && source.spread->size() < static_cast<double>(box.shape.count()) / 4))
      source.spread = before;
    if (source.tail) source.tail = std::clamp(*source.tail, Moffat::kLeastTail, Moffat::kMostTail);
  }
  return sources;
}

}  // namespace

SourceFit fit_sources(const StarPsf& psf, const Window& window, std::vector<Source> sources, int most_steps) {
  const Regressors background = window.has_background ? tilted_plane(window.box.shape) : Regressors();
  Trial best(psf, window, background, std::move(sources));
  if (best.fit.sources.empty()) return best.fit;
  LeastSquares system = best.linearised(psf, window, background);
  double damping = 1e-4;
  for (int step = 0; step < most_steps; ++step) {
    const std::optional<std::vector<double>> changes = system.solve(damping);
    if (!changes) break;
    Trial next(psf, window, background, stepped(best.fit.sources, *changes, window.box));
    const double gain = best.fit.chi_square - next.fit.chi_square;
    if (gain > 0) best = std::move(next);
    if (std::abs(gain) < kLeastGain) break;
    damping = gain > 0 ? damping / 5 : std::max(20 * damping, 0.05);
    if (gain > 0) system = best.linearised(psf, window, background);
  }
  const std::optional<Matrix> covariance = system.covariance(1e-9);
  for (Index at = 0; Source & source : best.fit.sources) {
    source.flux_error = covariance ? std::sqrt((*covariance)(at, at)) : HUGE_VAL;
    at += 3 + std::ssize(shape_numbers(source));
  }
  return best.fit;
}

double missed_share(const StarPsf& psf, const SourceFit& fit, const Window& window, const Image<double>& variance) {
  const Image<double> light = psf.light(fit.sources[0], window.box);
  double missed = 0;
  double own = 0;
  for (Index i = 0; i < window.box.shape.count(); ++i) {
    if (window.weights.data()[i] == 0) continue;
    const double share = std::max(light.data()[i], 0.0);
    missed += share * (std::pow(fit.residual.data()[i], 2) - variance.data()[i]);
    own += share * std::pow(fit.sources[0].flux * share, 2);
  }
  return own > 0 ? std::sqrt(std::max(missed, 0.0) / own) : 0;
}

}  // namespace phidecon
