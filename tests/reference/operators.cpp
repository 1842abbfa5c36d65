#include "tests/reference/operators.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "kernels/samples.hpp"

namespace phidecon::reference {
namespace {

Offset position_of(Index i, const Shape& shape) {
  return {i / shape.width / shape.height, i / shape.width % shape.height, i % shape.width};
}

std::size_t index_of(const Offset& p, const Shape& shape) {
  return static_cast<std::size_t>((p[0] * shape.height + p[1]) * shape.width + p[2]);
}

}  // namespace

Operators::Operators(const Shape& frame_shape, Image<double> psf, bool is_periodic)
    : frame(frame_shape), domain(frame_shape), psf_(std::move(psf)) {
  for (std::size_t axis = 0; axis < 3 && !is_periodic; ++axis) {
    const Index size = psf_.shape()[axis];
    domain[axis] += size - 1;
    before[axis] = size - 1 - size / 2;
  }
}

// visit(i, j, weight) for each entry of A: (Ax)(i) = sum over k of psf(k) x(i + centre - k).
template <class Visit>
void Operators::for_each_link(Visit visit) const {
  for (Index k = 0; k < psf_.shape().count(); ++k) {
    const Offset tap = position_of(k, psf_.shape());
    std::array<std::vector<Index>, 3> sources;
    for (std::size_t axis = 0; axis < 3; ++axis) {
      for (Index i = 0; i < frame[axis]; ++i) {
        const Index source = i + before[axis] + psf_.shape()[axis] / 2 - tap[axis];
        sources[axis].push_back((source % domain[axis] + domain[axis]) % domain[axis]);
      }
    }
    std::size_t i = 0;
    for (const Index z : sources[0]) {
      for (const Index y : sources[1]) {
        for (const Index x : sources[2]) visit(i++, index_of({z, y, x}, domain), psf_.data()[k]);
      }
    }
  }
}

// visit(axis, pixel, its forward neighbour, weight)
template <class Visit>
void Operators::for_each_edge(Visit visit) const {
  for (Index i = 0; i < domain.count(); ++i) {
    for (std::size_t axis = 0; axis < 3; ++axis) {
      Offset next = position_of(i, domain);
      if (++next[axis] < domain[axis])
        visit(axis, static_cast<std::size_t>(i), index_of(next, domain), axis == 0 ? z_weight : 1);
    }
  }
}

Array Operators::blur(const Array& x) const {
  Array y = zeros(frame);
  for_each_link([&](std::size_t i, std::size_t j, double weight) { y[i] += weight * x[j]; });
  return y;
}

Array Operators::blur_adjoint(const Array& y) const {
  Array x = zeros(domain);
  for_each_link([&](std::size_t i, std::size_t j, double weight) { x[j] += weight * y[i]; });
  return x;
}

Vectors Operators::differences(const Array& x) const {
  Vectors p = {zeros(domain), zeros(domain), zeros(domain)};
  for_each_edge(
      [&](std::size_t axis, std::size_t i, std::size_t j, double weight) { p[axis][i] = weight * (x[j] - x[i]); });
  return p;
}

Array Operators::differences_adjoint(const Vectors& p) const {
  Array x = zeros(domain);
  for_each_edge([&](std::size_t axis, std::size_t i, std::size_t j, double weight) {
    x[j] += weight * p[axis][i];
    x[i] -= weight * p[axis][i];
  });
  return x;
}

Array Operators::dual_weights(const Array& metric) const {
  Array largest = metric;
  for_each_edge(
      [&](std::size_t, std::size_t i, std::size_t j, double) { largest[i] = std::max(largest[i], metric[j]); });
  return 1.0 / (metric + largest);
}

Array Operators::crop(const Array& x) const {
  Array y = zeros(frame);
  for (Index i = 0; i < frame.count(); ++i) {
    const Offset p = position_of(i, frame);
    y[static_cast<std::size_t>(i)] = x[index_of({p[0] + before[0], p[1] + before[1], p[2] + before[2]}, domain)];
  }
  return y;
}

Array Operators::extend(const Array& y) const {
  Array x = zeros(domain);
  for (Index i = 0; i < domain.count(); ++i) {
    Offset p = position_of(i, domain);
    for (std::size_t axis = 0; axis < 3; ++axis)
      p[axis] = std::clamp<Index>(p[axis] - before[axis], 0, frame[axis] - 1);
    x[static_cast<std::size_t>(i)] = y[index_of(p, frame)];
  }
  return x;
}

Array zeros(const Shape& shape) { return Array(static_cast<std::size_t>(shape.count())); }

Array array_of(const ImageView& view) {
  const Image<double> image = to_image<double>(view);
  return {image.data(), static_cast<std::size_t>(view.shape.count())};
}

Array positive(Array values, double floor) {
  for (double& value : values) value = std::max(value, floor);
  return values;
}

double dot(const Vectors& a, const Vectors& b) { return (a[0] * b[0] + a[1] * b[1] + a[2] * b[2]).sum(); }

Array lengths(const Vectors& p) { return std::sqrt(p[0] * p[0] + p[1] * p[1] + p[2] * p[2]); }

Vectors combine(const Vectors& a, const Array& weight, const Vectors& b) {
  return {a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]};
}

Vectors combine(const Vectors& a, double weight, const Vectors& b) { return combine(a, Array(weight, a[0].size()), b); }

Vectors project(Vectors p, double radius) {
  const Array length = lengths(p);
  for (std::size_t i = 0; i < length.size(); ++i) {
    for (Array& component : p) component[i] *= length[i] > radius ? radius / length[i] : 1;
  }
  return p;
}

}  // namespace phidecon::reference
