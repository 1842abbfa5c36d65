#include "src/model/sky_terms.hpp"

#include <cmath>
#include <numeric>

namespace phidecon {

void sky_along_row(const SkyTerms& terms, const Shape& plane, Index y, Index x, Index count, double* values) {
  std::vector<double> of_x;
  const double down = sky_coordinate(static_cast<double>(y), plane.height);
  for (std::size_t i = 0, total = 0; i + total < terms.size(); ++total) {
    of_x.push_back(0);
    for (std::size_t power = 0; power <= total; ++power) of_x[power] += terms[i++] * std::pow(down, total - power);
  }
  for (Index i = 0; i < count; ++i) {
    const double across = sky_coordinate(static_cast<double>(x + i), plane.width);
    values[i] =
        std::accumulate(of_x.rbegin(), of_x.rend(), 0.0, [&](double sum, double term) { return sum * across + term; });
  }
}

}  // namespace phidecon
