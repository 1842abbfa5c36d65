#include "tests/reference/operators.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "kernels/samples.hpp"
#include "tests/reference/stencils.hpp"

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
    : frame(frame_shape), domain(frame_shape), terms{{std::move(psf)}} {
  for (std::size_t axis = 0; axis < 3 && !is_periodic; ++axis) {
    const Index size = terms[0].psf.shape()[axis];
    domain[axis] += size - 1;
    before[axis] = size - 1 - size / 2;
  }
}

// visit(i, j, weight) for each entry of A: (Ax)(i) = sum over k of psf(k) (w x)(i + centre - k).
template <class Visit>
void Operators::for_each_link(const BlurTerm& term, Visit visit) const {
  const Image<double>& psf = term.psf;
  const Shape& varies = term.weights.shape();
  const auto weight_at = [&](Index z, Index y, Index x) {
    return terms.size() > 1 ? term.weights(z % varies.depth, y % varies.height, x % varies.width) : 1;
  };
  for (Index k = 0; k < psf.shape().count(); ++k) {
    const Offset tap = position_of(k, psf.shape());
    std::array<std::vector<Index>, 3> sources;
    for (std::size_t axis = 0; axis < 3; ++axis) {
      for (Index i = 0; i < frame[axis]; ++i) {
        const Index source = i + before[axis] + psf.shape()[axis] / 2 - tap[axis];
        sources[axis].push_back((source % domain[axis] + domain[axis]) % domain[axis]);
      }
    }
    std::size_t i = 0;
    for (const Index z : sources[0]) {
      for (const Index y : sources[1]) {
        for (const Index x : sources[2]) visit(i++, index_of({z, y, x}, domain), psf.data()[k] * weight_at(z, y, x));
      }
    }
  }
}

// visit(part, i, j, weight) for each entry of K.
template <class Visit>
void Operators::for_each_entry(Visit visit) const {
  std::vector<Stencil> stencils = total_variation_stencils({z_weight, 1, 1});
  if (has_hessian) std::ranges::copy(hessian_stencils({z_weight, 1, 1}), std::back_inserter(stencils));
  for (std::size_t part = 0; part < stencils.size(); ++part) {
    for (Index i = 0; i < domain.count(); ++i) {
      const Offset p = position_of(i, domain);
      const auto is_inside = [&](const auto& tap) {
        return std::ranges::all_of(std::array<std::size_t, 3>{0, 1, 2}, [&](std::size_t axis) {
          return p[axis] + tap.first[axis] >= 0 && p[axis] + tap.first[axis] < domain[axis];
        });
      };
      if (!std::ranges::all_of(stencils[part], is_inside)) continue;
      for (const auto& [by, weight] : stencils[part])
        visit(part, static_cast<std::size_t>(i), index_of({p[0] + by[0], p[1] + by[1], p[2] + by[2]}, domain), weight);
    }
  }
}

Array Operators::shifted(const Array& x, const Offset& by) const {
  Array result = zeros(domain);
  for (Index i = 0; i < domain.count(); ++i) {
    Offset p = position_of(i, domain);
    for (std::size_t axis = 0; axis < 3; ++axis) p[axis] = std::min(p[axis] + by[axis], domain[axis] - 1);
    if (std::ranges::min(p) >= 0) result[static_cast<std::size_t>(i)] = x[index_of(p, domain)];
  }
  return result;
}

Array Operators::blur(const Array& x) const {
  Array y = zeros(frame);
  for (const BlurTerm& term : terms)
    for_each_link(term, [&](std::size_t i, std::size_t j, double weight) { y[i] += weight * x[j]; });
  return y;
}

Array Operators::blur_adjoint(const Array& y) const {
  Array x = zeros(domain);
  for (const BlurTerm& term : terms)
    for_each_link(term, [&](std::size_t i, std::size_t j, double weight) { x[j] += weight * y[i]; });
  return x;
}

Vectors Operators::differences(const Array& x) const {
  Vectors p = each_part([&](std::size_t) { return zeros(domain); });
  for_each_entry([&](std::size_t part, std::size_t i, std::size_t j, double weight) { p[part][i] += weight * x[j]; });
  return p;
}

Array Operators::differences_adjoint(const Vectors& p) const {
  Array x = zeros(domain);
  for_each_entry([&](std::size_t part, std::size_t i, std::size_t j, double weight) { x[j] += weight * p[part][i]; });
  return x;
}

Vectors Operators::dual_weights(const Array& metric) const {
  Array neighbour = metric;
  Array stencil = zeros(domain);
  for (std::size_t a = domain.depth > 1 ? 0 : 1; a < 3; ++a) {
    const Array next = shifted(metric, along(a));
    neighbour = larger(neighbour, next);
    stencil = larger(stencil, metric + next + shifted(metric, along(a, -1)));
    for (std::size_t b = a + 1; b < 3; ++b)
      stencil = larger(stencil, next + shifted(metric, along(b)) + shifted(metric, along(a, 1, along(b))));
  }
  return each_part(
      [&](std::size_t part) -> Array { return 1.0 / (metric + (term_of(part) == 0 ? neighbour : stencil)); });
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

Array larger(const Array& a, const Array& b) { return a + positive(b - a); }

double dot(const Vectors& a, const Vectors& b) {
  double sum = 0;
  for (const Array& product : times(a, b)) sum += product.sum();
  return sum;
}

Vectors lengths(const Vectors& p) {
  std::array<Array, 2> squares = {Array(p[0].size()), Array(p[0].size())};
  for (std::size_t i = 0; i < p.size(); ++i) squares.at(term_of(i)) += p[i] * p[i];
  return each_part([&](std::size_t i) -> Array { return std::sqrt(squares.at(term_of(i))); });
}

Vectors times(const Vectors& a, const Vectors& b) {
  return each_part([&](std::size_t i) -> Array { return a[i] * b[i]; });
}

Vectors over(const Vectors& a, const Vectors& b) {
  return each_part([&](std::size_t i) -> Array { return a[i] / b[i]; });
}

Vectors combine(const Vectors& a, double weight, const Vectors& b) {
  return each_part([&](std::size_t i) -> Array { return a[i] + weight * b[i]; });
}

Vectors project(const Vectors& p, const Vectors& radii) {
  const Vectors length = lengths(p);
  return each_part(
      [&](std::size_t i) -> Array { return p[i] * radii[i] / positive(larger(length[i], radii[i]), 1e-300); });
}

}  // namespace phidecon::reference
