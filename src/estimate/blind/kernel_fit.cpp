#include "src/estimate/blind/kernel_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "kernels/samples.hpp"
#include "src/numeric/resampling.hpp"
#include "src/numeric/smoothing.hpp"
#include "src/problem/coarse_grid.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr int kFitSteps = 80;
// Of the edges' energy: a ridge, and a cost for the light itself, which keeps noise out.
constexpr float kRidge = 0.01F;
constexpr float kLightCost = 0.002F;
constexpr float kFaint = 0.05F;  // of the peak
constexpr float kStray = 0.04F;  // of the light, in a part that is apart from the rest
constexpr double kLineSigma = 0.45;

double inner(const Image<float>& a, const Image<float>& b) {
  return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

Kernel normalised(Kernel kernel) {
  const float total = std::accumulate(kernel.begin(), kernel.end(), 0.0F);
  for (float& tap : kernel) tap /= total;
  return kernel;
}

template <class Visit>
void for_each_neighbour(const Shape& shape, Index i, Visit visit) {
  for (Index y = std::max<Index>(i / shape.width - 1, 0); y < std::min(i / shape.width + 2, shape.height); ++y) {
    for (Index x = std::max<Index>(i % shape.width - 1, 0); x < std::min(i % shape.width + 2, shape.width); ++x)
      visit(y * shape.width + x);
  }
}

Kernel without_strays(const Kernel& kernel, bool keeps_fringe) {
  const Shape& shape = kernel.shape();
  const float* taps = kernel.data();
  const float least = kFaint * std::ranges::max(kernel);
  Kernel kept(shape);
  std::vector<bool> is_met(static_cast<std::size_t>(shape.count()));
  for (Index seed = 0; seed < shape.count(); ++seed) {
    if (is_met[seed] || taps[seed] <= least) continue;
    std::vector<Index> part = {seed};
    is_met[seed] = true;
    float light = 0;
    for (std::size_t i = 0; i < part.size(); ++i) {
      light += taps[part[i]];
      for_each_neighbour(shape, part[i], [&](Index next) {
        if (is_met[next] || taps[next] <= least) return;
        is_met[next] = true;
        part.push_back(next);
      });
    }
    for (std::size_t i = 0; i < part.size() && light > kStray; ++i) {
      kept.data()[part[i]] = taps[part[i]];
      if (keeps_fringe) for_each_neighbour(shape, part[i], [&](Index next) { kept.data()[next] = taps[next]; });
    }
  }
  return std::ranges::max(kept) > 0 ? normalised(kept) : kernel;
}

// About the middle.
struct Moments {
  double y = 0;
  double x = 0;
  double yy = 0;
  double xy = 0;
  double xx = 0;

  explicit Moments(const Kernel& kernel) {
    const Index middle = kernel.shape().width / 2;
    for_each_pixel(kernel.shape(), [&](Index, Index row, Index column) {
      const auto [dy, dx, light] = std::array<double, 3>{static_cast<double>(row - middle),
                                                         static_cast<double>(column - middle), kernel(0, row, column)};
      y += light * dy;
      x += light * dx;
      yy += light * dy * dy;
      xy += light * dy * dx;
      xx += light * dx * dx;
    });
    yy -= y * y;
    xy -= y * x;
    xx -= x * x;
  }
};

}  // namespace

KernelFit::KernelFit(const KernelEquations& equations)
    : target_(equations.target),
      fft_(equations.likeness.shape()),
      likeness_(fft_.forward(equations.likeness, {0, target_.shape().height - 1, target_.shape().width - 1})),
      energy_(equations.likeness(0, target_.shape().height - 1, target_.shape().width - 1)) {}

Image<float> KernelFit::times_likeness(const Kernel& kernel) {
  Spectrum spectrum = fft_.forward(kernel);
  std::ranges::transform(spectrum, likeness_, spectrum.begin(),
                         [](auto value, auto own) { return value * own.real(); });
  const Image<float> product = fft_.inverse(spectrum);
  return to_image<float>(product.view().crop({.shape = kernel.shape()}));
}

// Projected gradient steps with Nesterov's momentum.
Kernel KernelFit::free_form(const Kernel& start, bool is_fine) {
  if (!(energy_ > 0)) return start;
  float steepest = 0;
  for (const std::complex<float>& value : likeness_)
    steepest = std::max(steepest, 1.05F * std::abs(value.real()) + kRidge * energy_);
  const float light_cost = (is_fine ? kLightCost / 4 : kLightCost) * energy_;
  Kernel kernel = start;
  Kernel ahead = start;
  for (int step = 0; step < kFitSteps; ++step) {
    const Image<float> product = times_likeness(ahead);
    const float momentum = static_cast<float>(step) / static_cast<float>(step + 3);
    for (Index i = 0; i < kernel.shape().count(); ++i) {
      const float slope = product.data()[i] - target_.data()[i] + kRidge * energy_ * ahead.data()[i] + light_cost;
      const float next = std::max(ahead.data()[i] - slope / steepest, 0.0F);
      ahead.data()[i] = next + momentum * (next - kernel.data()[i]);
      kernel.data()[i] = next;
    }
  }
  return std::ranges::max(kernel) > 0 ? without_strays(normalised(kernel), is_fine) : start;
}

double KernelFit::cost(const Kernel& kernel) {
  return -inner(target_, kernel) / std::sqrt(std::max(inner(times_likeness(kernel), kernel), 1e-30));
}

KernelForm KernelForm::like(Kind kind, const Kernel& kernel) {
  const Moments m(kernel);
  const double radius = std::sqrt(m.yy + m.xx);
  if (kind != Kind::kLine) return {kind, {m.y, m.x, (kind == Kind::kDisk ? std::numbers::sqrt2 : 1.6) * radius, 0}};
  const double length = std::sqrt(12 * std::hypot(m.xx - m.yy, 2 * m.xy));
  const double angle = std::atan2(2 * m.xy, m.xx - m.yy) / 2;
  return {kind, {m.y, m.x, length * std::cos(angle), length * std::sin(angle)}};
}

// Seeing is Moffat's profile with a beta of 3.
Kernel KernelForm::draw(Index side) const {
  const auto& [centre_y, centre_x, size, drop] = numbers;
  const double length = std::max(std::hypot(size, drop), 0.1);
  const auto ramp = [](double inside) { return std::clamp(inside + 0.5, 0.0, 1.0); };
  const Index middle = side / 2;
  Kernel kernel({1, side, side});
  for_each_pixel(kernel.shape(), [&](Index, Index row, Index column) {
    const double y = static_cast<double>(row - middle) - centre_y;
    const double x = static_cast<double>(column - middle) - centre_x;
    double light = ramp(length - std::sqrt(y * y + x * x));
    if (kind == Kind::kSeeing) light = std::pow(1 + 1.04 * (y * y + x * x) / (length * length), -3);
    if (kind == Kind::kLine) {
      light = ramp((length / 2 - std::abs(x * size + y * drop) / length) / 1.5);
      light *= std::exp(-std::min(std::pow((y * size - x * drop) / length / kLineSigma, 2) / 2, 30.0));
    }
    kernel(0, row, column) = light > 1e-5 ? static_cast<float>(light) : 0;
  });
  kernel(0, middle, middle) += 1e-12F;
  return normalised(kernel);
}

// One number at a time, in ever smaller steps.
void KernelForm::improve(KernelFit& fit, Index side) {
  double least = fit.cost(draw(side));
  for (const double step : {0.6, 0.6, 0.3, 0.3, 0.15, 0.07, 0.03}) {
    for (std::size_t i = 0; i < (kind == Kind::kLine ? 4U : 3U); ++i) {
      for (const double sign : {1.0, -1.0}) {
        KernelForm other = *this;
        other.numbers[i] += sign * step;
        const double cost = fit.cost(other.draw(side));
        if (cost < least) std::tie(least, numbers) = std::pair{cost, other.numbers};
      }
    }
  }
}

std::string KernelForm::describe() const {
  const std::string size = rounded_text(std::hypot(numbers[2], numbers[3]), 3);
  if (kind == Kind::kDisk) return "defocus, " + size + " pixels in radius";
  return kind == Kind::kLine ? "straight motion over " + size + " pixels"
                             : "an even haze like seeing, " + size + " pixels wide";
}

Kernel recentred(const Kernel& kernel) {
  const Moments moments(kernel);
  const Index side = kernel.shape().width;
  Kernel moved(kernel.shape());
  for_each_pixel(kernel.shape(), [&](Index, Index y, Index x) {
    const Offset from = {0, y + std::llround(moments.y), x + std::llround(moments.x)};
    if (std::min(from[1], from[2]) >= 0 && std::max(from[1], from[2]) < side)
      moved(0, y, x) = kernel(0, from[1], from[2]);
  });
  return std::ranges::max(moved) > 0 ? normalised(moved) : kernel;
}

Kernel enlarged_kernel(const Kernel& kernel, double factor, Index side) {
  const Index old_side = kernel.shape().width;
  const auto place = [&](Index at) {
    return (static_cast<double>(at) - static_cast<double>(side - 1) / 2) / factor +
           static_cast<double>(old_side - 1) / 2;
  };
  Kernel larger({1, side, side});
  for_each_pixel(larger.shape(), [&](Index, Index y, Index x) {
    if (std::min(place(y), place(x)) < 0 || std::max(place(y), place(x)) > static_cast<double>(old_side - 1)) return;
    const Between rows(place(y), old_side);
    const Between columns(place(x), old_side);
    const auto in_row = [&](Index row) {
      return columns.mix(kernel(0, row, columns.first), kernel(0, row, columns.second));
    };
    larger(0, y, x) = static_cast<float>(rows.mix(in_row(rows.first), in_row(rows.second)));
  });
  larger(0, side / 2, side / 2) += 1e-12F;
  return normalised(larger);
}

double radius_of(const Kernel& kernel) {
  const Moments moments(kernel);
  return std::sqrt(std::max(moments.yy + moments.xx, 0.0));
}

double agreement(const Kernel& a, const Kernel& b) {
  double best = 0;
  for_each_pixel({1, 5, 5}, [&](Index, Index y, Index x) {
    const Point from = {0, static_cast<double>(y - 2) / 2, static_cast<double>(x - 2) / 2};
    best = std::max(best, similarity(a, to_image<float>(window_at(to_image<double>(b), from, b.shape()))));
  });
  return best;
}

double similarity(const Kernel& a, const Kernel& b) {
  const Image<float> first = smoothed(a, {0, 0.8, 0.8}, Beyond::kZeros);
  const Image<float> second = smoothed(b, {0, 0.8, 0.8}, Beyond::kZeros);
  return inner(first, second) / std::sqrt(inner(first, first) * inner(second, second));
}

}  // namespace phidecon
