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
  Array b;
  Array x;  // the estimate
  Array q;
  Vectors p;

  Array sensitivity() const { return op.blur_adjoint(observed); }

  Array ratio() const {
    Array result = y / positive(op.blur(x) + b, model.floor);
    for (double& value : result) value = std::min(value, model.ratio_cap);
    return result;
  }

  Array local_mean(const Array& values, const Array& fallback) const {
    return (op.blur_adjoint(values * observed) + 1e-3 * fallback) / (sensitivity() + 1e-3);
  }

  Array metric(double blend, double floor) const {
    return x + blend * local_mean(op.blur(x), x) + floor * data.positive_level();
  }

  double divergence(const Array& image, const Array& counts, const Array& where, double floor) const {
    const Array expected = op.blur(image) + b;
    double total = 0;
    for (std::size_t i = 0; i < counts.size(); ++i) {
      const double s = std::max(expected[i], floor);
      if (where[i] > 0) total += counts[i] > 0 ? counts[i] * std::log(counts[i] / s) + s - counts[i] : expected[i];
    }
    return total;
  }
};

}  // namespace phidecon::reference
