// Steps between two grids. Unlike a formula, each sees single pixels of images with layouts of their own, and is called
// as step(z, y, x) for every pixel of its result.
#pragma once

#include <phidecon/image.hpp>

#include "kernels/formulas/pixel.hpp"

namespace phidecon {

// A view with packed rows, in a form that a kernel can use.
template <class T>
struct Pixels {
  T* first = nullptr;
  Index plane = 0;
  Index row = 0;
  int depth = 0;
  int height = 0;
  int width = 0;

  Pixels() = default;
  explicit Pixels(const ImageView& view)
      : first(static_cast<T*>(const_cast<void*>(view.data))),
        plane(view.strides[0] / Index{sizeof(T)}),
        row(view.strides[1] / Index{sizeof(T)}),
        depth(static_cast<int>(view.shape.depth)),
        height(static_cast<int>(view.shape.height)),
        width(static_cast<int>(view.shape.width)) {}

  PHIDECON_PIXEL T& operator()(int z, int y, int x) const { return first[z * plane + y * row + x]; }
  PHIDECON_PIXEL T value_or(T otherwise, int z, int y, int x) const {
    return first != nullptr ? (*this)(z, y, x) : otherwise;
  }
};

// The weighted means of y and b over cells of 2x2, and a quarter of their weight, which is negative if one of the
// pixels is a lower bound.
template <class T>
struct BinPairs {
  Pixels<T> counts;
  Pixels<T> background;  // or null, for the level
  Pixels<T> weights;     // or null
  T background_level;
  Pixels<T> cell_counts;
  Pixels<T> cell_background;
  Pixels<T> cell_weights;

  PHIDECON_PIXEL void operator()(int z, int row, int column) const {
    T total = 0;
    T sign = 1;
    T light = 0;
    T dark = 0;
    for (int y = 2 * row; y < 2 * row + 2 && y < counts.height; ++y) {
      for (int x = 2 * column; x < 2 * column + 2 && x < counts.width; ++x) {
        if (counts(z, y, x) < 0) continue;
        T weight = weights.value_or(1, z, y, x);
        if (weight < 0) {
          sign = -1;
          weight = -weight;
        }
        total += weight;
        light += weight * counts(z, y, x);
        dark += weight * background.value_or(background_level, z, y, x);
      }
    }
    cell_counts(z, row, column) = total > 0 ? light / total : 0;
    cell_background(z, row, column) = total > 0 ? dark / total : 0;
    cell_weights(z, row, column) = sign * total / 4;
  }
};

// result += factor times the cells, interpolated linearly between their middles, and level beyond the outermost.
template <class T>
struct AddEnlarged {
  Pixels<T> cells;
  Pixels<T> result;
  T factor;
  T first[3];  // where the result's first pixel lies, in cells
  T step[3];

  // That pixel is at `origin` in the fine grid of which these are the cells.
  AddEnlarged(const ImageView& coarse, const Shape& cell, const Offset& origin, double gain, const ImageView& fine)
      : cells(coarse), result(fine), factor(static_cast<T>(gain)) {
    for (std::size_t axis = 0; axis < 3; ++axis) {
      step[axis] = 1 / static_cast<T>(cell[axis]);
      first[axis] = (static_cast<T>(origin[axis]) + T{0.5}) * step[axis] - T{0.5};
    }
  }

  PHIDECON_PIXEL void operator()(int z, int y, int x) const {
    const Span planes = span_at(kZ, z, cells.depth);
    const Span rows = span_at(kY, y, cells.height);
    const Span columns = span_at(kX, x, cells.width);
    const auto in_row = [&](int plane, int row) PHIDECON_INLINE {
      return columns.mix(cells(plane, row, columns.below), cells(plane, row, columns.above));
    };
    const auto in_plane = [&](int plane) PHIDECON_INLINE {
      return rows.mix(in_row(plane, rows.below), in_row(plane, rows.above));
    };
    const T below = in_plane(planes.below);
    result(z, y, x) += factor * (planes.share > 0 ? planes.mix(below, in_plane(planes.above)) : below);
  }

 private:
  struct Span {
    int below;
    int above;
    T share;

    PHIDECON_PIXEL T mix(T a, T b) const { return a + share * (b - a); }
  };

  PHIDECON_PIXEL Span span_at(Axis axis, int position, int count) const {
    const T place = first[axis] + static_cast<T>(position) * step[axis];
    const int below = place > 0 ? static_cast<int>(place) : 0;
    if (below + 1 >= count) return {count - 1, count - 1, 0};
    return {below, below + 1, place > 0 ? place - static_cast<T>(below) : 0};
  }
};

}  // namespace phidecon
