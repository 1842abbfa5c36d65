#include "src/imaging/choice/point_evidence.hpp"

#include <algorithm>

namespace phidecon {
namespace {

template <class Visit>
void for_each_nearby(const Image<float>& image, const Offset& centre, Index reach, Visit visit) {
  const auto first = [&](std::size_t axis) { return std::max<Index>(centre[axis] - reach, 0); };
  const auto end = [&](std::size_t axis) { return std::min(centre[axis] + reach + 1, image.shape()[axis]); };
  for (Index z = first(0); z < end(0); ++z) {
    for (Index y = first(1); y < end(1); ++y) {
      for (Index x = first(2); x < end(2); ++x) visit(image(z, y, x));
    }
  }
}

}  // namespace

double compact_light(const Image<float>& points) {
  const Shape& shape = points.shape();
  double light = 0;
  for (Index i = 0; i < shape.count(); ++i) {
    const float here = points.data()[i];
    if (here <= 0) continue;
    const Offset centre = {i / shape.width / shape.height, i / shape.width % shape.height, i % shape.width};
    bool is_peak = true;
    for_each_nearby(points, centre, 3, [&](float value) { is_peak = is_peak && value <= here; });
    if (is_peak) for_each_nearby(points, centre, 1, [&](float value) { light += value; });
  }
  return light;
}

}  // namespace phidecon
