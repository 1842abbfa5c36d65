#include "src/estimate/point_sources/stamp.hpp"

#include <algorithm>

#include "kernels/geometry.hpp"
#include "src/numeric/statistics.hpp"

namespace phidecon {
namespace {

// Errors beyond the noise, as shares of the light: a source's own, by which the brightest do not outweigh all others,
// and its neighbours', whose positions are only rough.
constexpr double kOwnError = 0.04;
constexpr double kNeighbourError = 0.3;
constexpr double kOutlier = 4;  // deviations, at which a pixel's weight has fallen to a quarter
constexpr double kCore = 0.1;   // of the peak

Point middle_of(const Shape& shape) {
  const Offset middle = {shape.depth / 2, shape.height / 2, shape.width / 2};
  return {static_cast<double>(middle[0]), static_cast<double>(middle[1]), static_cast<double>(middle[2])};
}

// The first or the second central difference.
Image<double> difference(const Image<double>& image, std::size_t axis, int order) {
  const Shape& shape = image.shape();
  const Index step = Offset{shape.height * shape.width, shape.width, 1}[axis];
  Image<double> result(shape);
  for (Index i = step; i + step < shape.count(); ++i) {
    const double* at = image.data() + i;
    result.data()[i] = order == 1 ? (at[step] - at[-step]) / 2 : at[step] + at[-step] - 2 * at[0];
  }
  return result;
}

// 1, or the distance from the middle along y or x.
Image<double> plane_term(const Shape& shape, std::size_t term) {
  Image<double> image(shape, 1);
  const Point middle = middle_of(shape);
  if (term == 0) return image;
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    image(z, y, x) = static_cast<double>(term == 1 ? y : x) - middle[term];
  });
  return image;
}

}  // namespace

Stamp::Stamp(const Image<float>& pixels, const Point& centre, double noise, const std::vector<Point>& neighbours)
    : pixels_(pixels.shape()), observed_(pixels.shape()), centre_(centre), noise_(noise), others_(pixels.shape()) {
  background_[0] = quantile({pixels.begin(), pixels.end()}, 0.4);
  for (Index i = 0; i < pixels.shape().count(); ++i) {
    observed_.data()[i] = std::isnan(pixels.data()[i]) ? 0 : 1;
    pixels_.data()[i] = std::isnan(pixels.data()[i]) ? 0 : pixels.data()[i] - background_[0];
  }
  background_[0] = 0;
  const Shape& shape = pixels.shape();
  height_ = std::max(centred(pixels_)(shape.depth / 2, shape.height / 2, shape.width / 2), noise);
  noise_ = std::max(noise, 1e-6 * height_);
  for (const Point& position : neighbours) neighbours_.push_back({position});
}

Image<double> Stamp::placed(const Image<double>& psf, const Point& position) const {
  const Point middle = middle_of(psf.shape());
  return window_at(psf, {middle[0] - position[0], middle[1] - position[1], middle[2] - position[2]}, psf.shape());
}

Image<double> Stamp::centred(const Image<double>& image) const {
  const Point middle = middle_of(image.shape());
  return window_at(image, {centre_[0] - middle[0], centre_[1] - middle[1], centre_[2] - middle[2]}, image.shape());
}

Image<double> Stamp::first_look() const {
  Image<double> look = centred(pixels_);
  std::ranges::transform(look, centred(observed_), look.begin(),
                         [&](double value, double seen) { return seen > 0.8 ? value / height_ : std::nan(""); });
  return look;
}

double Stamp::projection(const Image<double>& direction) const {
  double along = 0;
  double length = 0;
  for (Index i = 0; i < direction.shape().count(); ++i) {
    const double weighted = weights_.data()[i] * direction.data()[i];
    along += weighted * residual_.data()[i];
    length += weighted * direction.data()[i];
  }
  return length > 0 ? along / length : 0;
}

void Stamp::take_out(const Image<double>& direction, double amount) {
  for (Index i = 0; i < direction.shape().count(); ++i) residual_.data()[i] -= amount * direction.data()[i];
}

void Stamp::fit_background() {
  for (std::size_t term = 0; term < background_.size(); ++term) {
    const Image<double> direction = plane_term(pixels_.shape(), term);
    const double change = projection(direction);
    take_out(direction, change);
    background_[term] += change;
  }
}

// The noise is the residual's own spread if that is larger, as on a galaxy or among faint stars.
void Stamp::weigh() {
  std::vector<double> sizes;
  for (Index i = 0; i < pixels_.shape().count(); i += pixels_.shape().count() / 3000 * 2 + 1) {
    if (observed_.data()[i] > 0) sizes.push_back(std::abs(residual_.data()[i]));
  }
  const double noise = std::max(noise_, quantile(sizes, 0.68));
  weights_ = observed_;
  for (Index i = 0; i < pixels_.shape().count(); ++i) {
    const double own = kOwnError * height_ * std::max(own_.data()[i], 0.0);
    const double others = kNeighbourError * others_.data()[i];
    const double variance = noise * noise + own * own + others * others;
    // In the core a large residual is more likely a poor fit than a bad pixel.
    const double doubt = 1 + std::pow(residual_.data()[i] / kOutlier, 2) / (variance + 16 * own * own);
    weights_.data()[i] /= variance * doubt * doubt;
  }
}

// The terms are nearly orthogonal, so each is fitted in turn to what the others leave.
void Stamp::fit(const Image<double>& psf) {
  own_ = placed(psf, centre_);
  residual_ = pixels_;
  take_out(own_, height_);
  for (std::size_t term = 0; term < background_.size(); ++term)
    take_out(plane_term(psf.shape(), term), background_[term]);
  weights_ = observed_;
  others_ = Image<double>(psf.shape());
  std::vector<Image<double>> lights;
  for (const Neighbour& neighbour : neighbours_)
    take_out(lights.emplace_back(placed(psf, neighbour.position)), neighbour.height);
  for (std::size_t n = 0; n < neighbours_.size(); ++n) {
    // One whose core is outside the stamp would be fitted to anything.
    const double change =
        std::ranges::max(lights[n]) < 0.02 ? 0 : std::max(projection(lights[n]), -neighbours_[n].height);
    take_out(lights[n], change);
    const double height = neighbours_[n].height += change;
    std::ranges::transform(others_, lights[n], others_.begin(),
                           [&](double sum, double light) { return sum + height * std::abs(light); });
  }
  weigh();
  fit_background();
  // The core counts evenly for the position and the height, so that the widths are not biased.
  weights_ = observed_;
  for (Index i = 0; i < psf.shape().count(); ++i)
    weights_.data()[i] /= 1 + std::pow(others_.data()[i] / (kCore * height_), 2);
  for (std::size_t axis = psf.shape().depth > 1 ? 0 : 1; axis < kAxes; ++axis)
    centre_[axis] -= std::clamp(0.8 * projection(difference(own_, axis, 1)) / height_, -0.5, 0.5);
  take_out(own_, -height_);
  own_ = placed(psf, centre_);
  height_ = std::max(projection(own_), noise_);
  take_out(own_, height_);
  weigh();
}

PsfUpdate Stamp::psf_update() const {
  Image<double> seen = residual_;
  std::ranges::transform(seen, observed_, seen.begin(), [&](double value, double is) { return is * value / height_; });
  PsfUpdate psf_update = {centred(seen), Image<double>(seen.shape())};
  const Shape& shape = seen.shape();
  const Point middle = middle_of(shape);
  const auto shift = [&](std::size_t axis) { return std::llround(centre_[axis] - middle[axis]); };
  const Offset by = {shift(0), shift(1), shift(2)};
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    const Offset at = {z + by[0], y + by[1], x + by[2]};
    if (std::ranges::min(at) >= 0 && at[0] < shape.depth && at[1] < shape.height && at[2] < shape.width)
      psf_update.weight(z, y, x) = weights_(at[0], at[1], at[2]) * height_ * height_;
  });
  return psf_update;
}

double Stamp::misfit() const {
  double error = 0;
  double light = 0;
  for (Index i = 0; i < own_.shape().count(); ++i) {
    if (own_.data()[i] < kCore || observed_.data()[i] == 0) continue;
    error += std::pow(residual_.data()[i], 2) - noise_ * noise_;
    light += std::pow(height_ * own_.data()[i], 2);
  }
  return light > 0 ? std::sqrt(std::max(error, 0.0) / light) : 1;
}

double Stamp::crowding(const Point& reach) const {
  double most = 0;
  for (const Neighbour& neighbour : neighbours_) {
    const auto apart = [&](std::size_t axis) { return (neighbour.position[axis] - centre_[axis]) / reach[axis]; };
    if (std::hypot(apart(0), apart(1), apart(2)) < 1) most = std::max(most, neighbour.height / height_);
  }
  return most;
}

// A blur of variance v adds v / 2 times the second derivative. What that shares with the height was fitted already.
double Stamp::excess_variance(std::size_t axis) const {
  const Image<double> curvature = difference(own_, axis, 2);
  std::array<double, 4> sums = {};
  for (Index i = 0; i < own_.shape().count(); ++i) {
    const double bend = observed_.data()[i] * curvature.data()[i];
    sums = {sums[0] + bend * residual_.data()[i], sums[1] + bend * bend, sums[2] + bend * own_.data()[i],
            sums[3] + own_.data()[i] * own_.data()[i]};
  }
  return 2 * sums[0] / (sums[1] - sums[2] * sums[2] / sums[3]) / height_;
}

}  // namespace phidecon
