// The problem and iterates that the reference's families of steps share.
#pragma once

#include <cmath>

#include "kernels/backend.hpp"
#include "tests/reference/operators.hpp"

namespace phidecon::reference {

struct State {
  Operators op;
  Model model;
  DataSummary data;
  Array y;         // 0 where unobserved
  Array observed;  // 1 or 0
  Array weight;    // of each pixel's term
  Array is_bound;  // 1 where y is a lower bound
  Array b;
  Array x;  // the estimate, or its smooth layer
  Array v;  // the point layer, or zeros
  Array w;  // ones for TV
  Array gamma;
  double background_level = 0;
  Array q;
  Vectors p;

  Array c() const { return observed * weight; }
  Array sensitivity() const { return op.blur_adjoint(c()); }
  // A lower bound that is met is as good as a perfect fit.
  Array counts_for(const Array& counts, const Array& expected) const { return larger(counts, is_bound * expected); }

  bool has_points() const { return model.prior == Prior::kPoints; }

  Vectors radii() const {
    return each_part([&](std::size_t i) -> Array { return model.lambda * model.shares.at(term_of(i)) * w; });
  }

  double variation(const Vectors& kx) const {
    const Vectors length = lengths(kx);
    return (w * (model.shares[0] * length.front() + model.shares[1] * length.back())).sum();
  }

  Array ratio() const { return ratio(x); }
  Array ratio(const Array& image) const {
    const Array expected = op.blur(image) + b;
    Array result = c() * counts_for(y, expected) / positive(expected, model.floor);
    for (double& value : result) value = std::min(value, model.ratio_cap);
    return result;
  }

  Array local_mean(const Array& values, const Array& fallback) const {
    return (op.blur_adjoint(values * c()) + 1e-3 * fallback) / (sensitivity() + 1e-3);
  }

  Array metric(const Array& image, double blend, double floor, double background_share = 0) const {
    return image + blend * local_mean(op.blur(image) + background_share * b, image) + floor * data.positive_level();
  }

  Array first_guess() const {
    const Array signal = positive(y - b);
    return local_mean(signal, op.extend(signal + (1.0 - observed) * data.level));
  }

  Array after_richardson_lucy(Array image, double guard = 0) const {
    const Array seen = sensitivity();
    const Array back_projection = op.blur_adjoint(ratio(image));
    for (std::size_t i = 0; i < seen.size(); ++i) image[i] *= seen[i] > guard ? back_projection[i] / seen[i] : 1;
    return image;
  }

  double divergence(const Array& image, const Array& given, const Array& where, double floor) const {
    const Array expected = op.blur(image) + b;
    const Array counts = counts_for(given, expected);
    double total = 0;
    for (std::size_t i = 0; i < counts.size(); ++i) {
      const double s = std::max(expected[i], floor);
      if (where[i] > 0)
        total += weight[i] * (counts[i] > 0 ? counts[i] * std::log(counts[i] / s) + s - counts[i] : expected[i]);
    }
    return total;
  }
};

}  // namespace phidecon::reference
