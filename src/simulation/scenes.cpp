#include "src/simulation/scenes.hpp"

#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>
#include <random>

#include "kernels/geometry.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

double real(Index value) { return static_cast<double>(value); }

class Painter {
 public:
  Painter(const Shape& shape, std::uint64_t seed) : image(shape), random_(seed) {}

  double uniform(double least = 0, double most = 1) {
    return least + (most - least) * std::ldexp(static_cast<double>(random_() >> 11U), -53);
  }

  // paint(pixel, w, v, u) over a box at a random place, with coordinates from -1 to 1 across it.
  template <class Paint>
  void object(const std::array<double, kAxes>& radius, Paint paint) {
    std::array<double, kAxes> centre = {};
    Box box;
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      const Index extent = image.shape()[axis];
      centre[axis] = std::floor(uniform(0, real(extent)));
      box.origin[axis] = std::max<Index>(0, std::lround(centre[axis] - radius[axis]));
      box.shape[axis] = std::min<Index>(extent, std::lround(centre[axis] + radius[axis]) + 1) - box.origin[axis];
    }
    for_each_pixel(box.shape, [&](Index z, Index y, Index x) {
      const Offset at = {box.origin[0] + z, box.origin[1] + y, box.origin[2] + x};
      const auto relative = [&](std::size_t axis) { return (real(at[axis]) - centre[axis]) / radius[axis]; };
      paint(image(at[0], at[1], at[2]), relative(0), relative(1), relative(2));
    });
  }

  Index objects(double pixels_each) const { return 1 + std::lround(real(image.shape().count()) / pixels_each); }

  Image<double> finish() {
    const double peak = std::ranges::max(image);
    for (double& value : image) value /= peak;
    return std::move(image);
  }

  Image<double> image;

 private:
  std::mt19937_64 random_;
};

}  // namespace

Image<double> shapes_scene(const Shape& shape, std::uint64_t seed) {
  Painter painter(shape, seed);
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    painter.image(z, y, x) = 0.35 + 0.15 * std::sin(real(x) / 61 + 2 * std::sin(real(y) / 83));
  });
  const Index count = painter.objects(shape.depth > 1 ? 12000 : 1500);
  for (Index i = 0; i < count; ++i) {
    const double size = 4 + 40 * std::pow(1 - real(i) / real(count), 3);  // small ones on top
    const double height = size * painter.uniform(0.6, 1.4);
    const double level = painter.uniform(0.08, 0.9);
    const double period = std::floor(painter.uniform(3, 7));
    painter.object({size / 2, height, size}, [&](double& pixel, double w, double v, double u) {
      const bool in_ellipsoid = w * w + v * v + u * u <= 1;
      if (i % 4 == 0 && in_ellipsoid) pixel = level * (0.8 - 0.2 * (u + v));
      if (i % 4 == 1 && in_ellipsoid) pixel = level * (0.9 + 0.1 * std::sin(9 * u) * std::sin(7 * v));
      if (i % 4 == 2 && std::abs(u + v) + std::abs(u - v) <= 1.6) pixel = level;
      if (i % 8 == 3) pixel = std::fmod((u + 2) * size / period, 2) < 1 ? 0.9 : 0.12;
    });
  }
  return painter.finish();
}

Image<double> stars_scene(const Shape& shape, std::uint64_t seed) {
  Painter painter(shape, seed);
  for (Index i = painter.objects(400); i > 0; --i) {
    const double brightness = std::pow(painter.uniform(0.003, 1), -0.9);
    painter.object({0.1, 0.1, 0.1}, [&](double& pixel, double, double, double) { pixel += brightness; });
  }
  return painter.finish();
}

Image<double> cells_scene(const Shape& shape, std::uint64_t seed) {
  Painter painter(shape, seed);
  for (Index i = painter.objects(shape.depth > 1 ? 15000 : 2500); i > 0; --i) {
    const double size = painter.uniform(6, 18);
    const double height = size * painter.uniform(0.7, 1.3);
    const double level = painter.uniform(0.2, 0.6);
    painter.object({size / 2, height, size}, [&](double& pixel, double w, double v, double u) {
      if (w * w + v * v + u * u <= 1) pixel = std::hypot(w, v - 0.2, u + 0.2) < 0.3 ? level + 0.4 : level;
    });
  }
  return painter.finish();
}

bool names_scene(std::string_view text) { return text.starts_with("scene:"); }

Image<double> make_scene(std::string_view spec, std::uint64_t seed) {
  constexpr Index kMostPixels = Index{1} << 29;
  const std::vector<std::string_view> fields = split(spec.substr(spec.find(':') + 1), ',');
  const std::vector<std::string_view> lengths = split(fields.size() == 2 ? fields[1] : "512x512", 'x');
  Shape shape;
  bool is_valid = fields.size() <= 2 && (lengths.size() == 2 || lengths.size() == 3);
  for (std::size_t i = 0; is_valid && i < lengths.size(); ++i) {
    const Index length = parse_integer(lengths[i]).value_or(0);
    is_valid = length > 0 && length <= kMostPixels / shape.count();
    shape[kAxes - lengths.size() + i] = length;
  }
  if (is_valid && fields[0] == "shapes") return shapes_scene(shape, seed);
  if (is_valid && fields[0] == "stars") return stars_scene(shape, seed);
  if (is_valid && fields[0] == "cells") return cells_scene(shape, seed);
  throw InputError("'" + printable(spec) + "' must be scene:shapes, scene:stars or scene:cells, with an optional " +
                   "size of up to 2^29 pixels such as ,256x256 or ,32x64x64");
}

}  // namespace phidecon
