#include "src/estimate/blind/edges.hpp"

#include <algorithm>
#include <cmath>

#include "src/numeric/smoothing.hpp"

namespace phidecon {
namespace {

// The coupling of the splitting starts at a multiple of the weight, and grows by a factor up to a limit.
constexpr double kFirstCoupling = 2;
constexpr double kCouplingGrowth = 3;
constexpr double kLastCoupling = 300;
constexpr double kLeastEdge = 2;      // a squared gradient over the weight, for the kernel to be fitted to it
constexpr double kCountSlope = 3;     // the splitting leaves faint gradients, which count by their square times this
constexpr float kSmoothness = 0.05F;  // of the guess at what lies beyond the picture

// The product of two numbers, without the checks for infinity that would keep it off the vectors.
std::complex<float> times(std::complex<float> a, std::complex<float> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

// From lag -reach to reach.
Image<float> lags_of(const Image<float>& periodic, Index reach) {
  const Shape& shape = periodic.shape();
  Image<float> lags({1, 2 * reach + 1, 2 * reach + 1});
  for_each_pixel(lags.shape(), [&](Index, Index y, Index x) {
    lags(0, y, x) = periodic(0, wrap(y - reach, shape.height), wrap(x - reach, shape.width));
  });
  return lags;
}

}  // namespace

// The transform wraps around, so the picture runs on in a straight line to its own first row and column.
EdgeFinder::EdgeFinder(const Image<float>& picture, const Image<float>& trusted, Index side)
    : own_(picture.shape()),
      side_(side),
      fft_({1, own_.height + side + 8, own_.width + side + 8}),
      picture_(fft_.shape()),
      counted_(fft_.shape()) {
  const Shape& shape = fft_.shape();
  const auto past = [&](Index at, std::size_t axis) {
    return static_cast<float>(at - own_[axis] + 1) / static_cast<float>(shape[axis] - own_[axis] + 1);
  };
  for_each_pixel(shape, [&](Index, Index y, Index x) {
    if (y >= own_.height) {
      picture_(0, y, x) = std::lerp(picture_(0, own_.height - 1, x), picture_(0, 0, x), past(y, 1));
    } else {
      picture_(0, y, x) =
          x < own_.width ? picture(0, y, x) : std::lerp(picture(0, y, own_.width - 1), picture(0, y, 0), past(x, 2));
    }
  });
  const Index rim = side / 4 + 1;
  const double reach = static_cast<double>(side) / 8;
  const Image<float> near = smoothed(trusted, {0, reach, reach}, Beyond::kMirror);
  for_each_pixel({1, own_.height - 2 * rim, own_.width - 2 * rim}, [&](Index, Index y, Index x) {
    counted_(0, y + rim, x + rim) = near(0, y + rim, x + rim) > 0.98F ? 1 : 0;
  });
  Image<float> laplacian({1, 3, 3});
  std::ranges::copy(std::array<float, 9>{0, -1, 0, -1, 4, -1, 0, -1, 0}, laplacian.begin());
  for (const std::complex<float>& value : fft_.forward(laplacian, {0, 1, 1}))
    roughness_.push_back(std::max(value.real(), 0.0F));
}

EdgeFinder::Gradients EdgeFinder::gradients_of(const Image<float>& image) const {
  const Shape& shape = fft_.shape();
  Gradients gradients = {Image<float>(shape), Image<float>(shape)};
  for (Index y = 0; y < shape.height; ++y) {
    const float* row = &image(0, y, 0);
    std::transform(row, row + shape.width, &image(0, wrap(y + 1, shape.height), 0), &gradients[0](0, y, 0),
                   [](float here, float next) { return next - here; });
    std::transform(row + 1, row + shape.width, row, &gradients[1](0, y, 0), std::minus<>());
    gradients[1](0, y, shape.width - 1) = row[0] - row[shape.width - 1];
  }
  return gradients;
}

// Beyond its edges the picture becomes something that this kernel could have made.
void EdgeFinder::extend_picture() {
  Spectrum spectrum = fft_.forward(picture_);
  for (std::size_t i = 0; i < spectrum.size(); ++i)
    spectrum[i] *= std::norm(kernel_[i]) / (std::norm(kernel_[i]) + kSmoothness * roughness_[i]);
  const Image<float> blurred = fft_.inverse(spectrum);
  for_each_pixel(fft_.shape(), [&](Index, Index y, Index x) {
    if (y >= own_.height || x >= own_.width) picture_(0, y, x) = blurred(0, y, x);
  });
}

void EdgeFinder::find(const Kernel& kernel, double weight) {
  const Shape& shape = fft_.shape();
  kernel_ = fft_.forward(kernel, {0, kernel.shape().height / 2, kernel.shape().width / 2});
  weight_ = weight;
  extend_picture();
  Spectrum seen = fft_.forward(picture_);
  std::ranges::transform(seen, kernel_, seen.begin(),
                         [](auto value, auto blur) { return times(value, std::conj(blur)); });
  sharp_ = picture_;
  Image<float> pull(shape);
  for (int step = 0; kFirstCoupling * weight * std::pow(kCouplingGrowth, step) < kLastCoupling; ++step) {
    const auto coupling = static_cast<float>(kFirstCoupling * weight * std::pow(kCouplingGrowth, step));
    auto [down, across] = gradients_of(sharp_);
    const auto least = static_cast<float>(weight) / coupling;
    for (Index i = 0; i < shape.count(); ++i) {
      const float kept = down.data()[i] * down.data()[i] + across.data()[i] * across.data()[i] > least ? coupling : 0;
      down.data()[i] *= kept;
      across.data()[i] *= kept;
    }
    for (Index y = 0; y < shape.height; ++y) {
      const float* above = &down(0, wrap(y - 1, shape.height), 0);
      for (Index x = 1; x < shape.width; ++x)
        pull(0, y, x) = above[x] - down(0, y, x) + across(0, y, x - 1) - across(0, y, x);
      pull(0, y, 0) = above[0] - down(0, y, 0) + across(0, y, shape.width - 1) - across(0, y, 0);
    }
    Spectrum spectrum = fft_.forward(pull);
    for (std::size_t i = 0; i < spectrum.size(); ++i)
      spectrum[i] = (seen[i] + spectrum[i]) * (1 / (std::norm(kernel_[i]) + coupling * roughness_[i]));
    sharp_ = fft_.inverse(spectrum);
  }
}

// The edges that are not used keep the last kernel, and their blur is taken out of the picture.
KernelEquations EdgeFinder::equations() {
  const Gradients all = gradients_of(sharp_);
  const Gradients blurred = gradients_of(picture_);
  Spectrum likeness(kernel_.size());
  Spectrum target(kernel_.size());
  for (std::size_t axis = 0; axis < all.size(); ++axis) {
    Image<float> used = all[axis];
    for (Index i = 0; i < used.shape().count(); ++i) {
      const float square = all[0].data()[i] * all[0].data()[i] + all[1].data()[i] * all[1].data()[i];
      used.data()[i] *= square > kLeastEdge * weight_ ? counted_.data()[i] : 0;
    }
    const Spectrum edges = fft_.forward(used);
    const Spectrum whole = fft_.forward(all[axis]);
    const Spectrum seen = fft_.forward(blurred[axis]);
    for (std::size_t i = 0; i < edges.size(); ++i) {
      likeness[i] += std::norm(edges[i]);
      target[i] += times(std::conj(edges[i]), seen[i] - times(kernel_[i], whole[i] - edges[i]));
    }
  }
  return {lags_of(fft_.inverse(likeness), side_ - 1), lags_of(fft_.inverse(target), side_ / 2)};
}

double EdgeFinder::cost() {
  Spectrum spectrum = fft_.forward(sharp_);
  std::ranges::transform(spectrum, kernel_, spectrum.begin(), times);
  const Image<float> blurred = fft_.inverse(spectrum);
  const auto [down, across] = gradients_of(sharp_);
  double total = 0;
  for (Index i = 0; i < blurred.shape().count(); ++i) {
    const double square = std::pow(down.data()[i], 2) + std::pow(across.data()[i], 2);
    total += counted_.data()[i] *
             (std::pow(blurred.data()[i] - picture_.data()[i], 2) + std::min(kCountSlope * square, weight_));
  }
  return total;
}

}  // namespace phidecon
