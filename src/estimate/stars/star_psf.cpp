#include "src/estimate/stars/star_psf.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernels/samples.hpp"
#include "src/estimate/stars/source_fit.hpp"
#include "src/model/psf/faults.hpp"
#include "src/model/psf/varying.hpp"

namespace phidecon {
namespace {

constexpr Index kRoomToMove = 4;  // round a PSF, in pixels
constexpr double kNoRest = 1e-5;  // of the peak

// The core decides the profile.
StarPsf::Node node_of(const Image<double>& psf) {
  const Shape& shape = psf.shape();
  const Index reach = std::max(shape.height, shape.width) / 2 + kRoomToMove;
  const Box box = square_around(0, 0, reach);
  Image<double> padded(box.shape);
  copy_pixels(psf, padded.view().crop({{0, reach - shape.height / 2, reach - shape.width / 2}, shape}));
  const double peak = std::ranges::max(psf);
  const Offset top = peak_of(padded);
  const double size = std::max(0.7 / (std::numbers::pi * peak), 0.2);
  const Source start = {static_cast<double>(top[1] - reach), static_cast<double>(top[2] - reach), 1,
                        Spread{size, 0, size}, 0.3};
  Window window = {box, padded, padded, false};
  for (double& weight : window.weights) weight = std::pow(1e-3 * (weight + 0.02 * peak), -2);
  const Source found =
      fit_sources(StarPsf({{{}, Image<double>(square_around(0, 0, 2 * reach).shape)}}, {}), window, {start}, 30)
          .sources[0];
  StarPsf::Node node = {{found.y, found.x, found.flux, found.spread.value_or(Spread()), found.tail.value_or(0.3)},
                        padded};
  std::ranges::transform(padded, node.moffat.sample(box), node.rest.begin(), std::minus<>());
  return node;
}

// Of the three nodes along an axis, for the parabola through them.
std::array<double, 3> parabola_weights(double position, Index length) {
  const double u = std::clamp(2 * position / static_cast<double>(std::max<Index>(length - 1, 1)) - 1, -1.0, 1.0);
  return {u * (u - 1) / 2, 1 - u * u, u * (u + 1) / 2};
}

}  // namespace

StarPsf::StarPsf(std::vector<Node> nodes, const Shape& image)
    : nodes_(std::move(nodes)), image_(image), ceiling_(static_cast<std::size_t>(reach() + 1)) {
  const Image<double> all = pixels();
  for_each_pixel(all.shape(), [&](Index z, Index y, Index x) {
    double& most = ceiling_[std::max(std::abs(y - reach()), std::abs(x - reach()))];
    most = std::max(most, all(z, y, x));
  });
  for (Index i = reach(); i > 0; --i) ceiling_[i - 1] = std::max(ceiling_[i - 1], ceiling_[i]);
  const auto is_near = [&](double a, double b) { return std::abs(a - b) < kNoRest * peak(); };
  for (const Node& node : nodes_) {
    has_rest_ = has_rest_ || !std::ranges::all_of(node.rest, [&](double value) { return is_near(value, 0); });
    rests_differ_ = rests_differ_ || !std::ranges::equal(node.rest, middle().rest, is_near);
  }
}

StarPsf StarPsf::of_pixels(const std::vector<Image<double>>& psfs, const Shape& image) {
  std::vector<Node> nodes(psfs.size());
  std::ranges::transform(psfs, nodes.begin(), node_of);
  return {std::move(nodes), image};
}

Image<double> StarPsf::pixels() const {
  const Box box = square_around(0, 0, reach());
  Image<double> all({std::ssize(nodes_), box.shape.height, box.shape.width});
  for (Index z = 0; const Node& node : nodes_) {
    std::ranges::transform(node.moffat.sample(box), node.rest, &all(z++, 0, 0),
                           [](double smooth, double rest) { return std::max(smooth + rest, 0.0); });
  }
  return all;
}

Index StarPsf::reach_above(double share) const {
  return std::min<Index>(std::ranges::count_if(ceiling_, [share](double most) { return most >= share; }), reach());
}

std::vector<double> StarPsf::weights_at(double y, double x) const {
  if (nodes_.size() == 1) return {1};
  std::vector<double> weights;
  for (const double of_row : parabola_weights(y, image_.height)) {
    for (const double of_column : parabola_weights(x, image_.width)) weights.push_back(of_row * of_column);
  }
  return weights;
}

Moffat StarPsf::moffat_at(double y, double x) const {
  Moffat sum = {0, 0, 0, {0, 0, 0}, 0};
  for (std::size_t i = 0; const double weight : weights_at(y, x)) {
    const Moffat& own = nodes_[i++].moffat;
    sum = {sum.y + weight * own.y,
           sum.x + weight * own.x,
           sum.flux + weight * own.flux,
           {sum.spread.yy + weight * own.spread.yy, sum.spread.xy + weight * own.spread.xy,
            sum.spread.xx + weight * own.spread.xx},
           sum.tail + weight * own.tail};
  }
  sum.tail = std::clamp(sum.tail, Moffat::kLeastTail, Moffat::kMostTail);
  return sum.spread.is_sound() ? sum : middle().moffat;
}

// A blob blurs the rest away as it grows.
Image<double> StarPsf::light(const Source& source, const Box& box) const {
  Moffat moffat = moffat_at(source.y, source.x);
  const double of_rest =
      std::min(moffat.spread.determinant() / source.spread.value_or(moffat.spread).determinant(), 1.0);
  moffat = {moffat.y + source.y, moffat.x + source.x, moffat.flux, source.spread.value_or(moffat.spread),
            source.tail.value_or(moffat.tail)};
  Image<double> light = moffat.sample(box);
  if (!has_rest_) return light;
  Image<double> blend;
  if (rests_differ_) {
    blend = Image<double>(middle().rest.shape());
    for (std::size_t i = 0; const double weight : weights_at(source.y, source.x))
      std::ranges::transform(blend, nodes_[i++].rest, blend.begin(),
                             [weight](double sum, double own) { return sum + weight * own; });
  }
  const Point from = {0, static_cast<double>(box.origin[1] + reach()) - source.y,
                      static_cast<double>(box.origin[2] + reach()) - source.x};
  std::ranges::transform(light, window_at(rests_differ_ ? blend : middle().rest, from, box.shape), light.begin(),
                         [of_rest](double smooth, double rest) { return smooth + of_rest * rest; });
  return light;
}

}  // namespace phidecon
