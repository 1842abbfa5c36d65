// How a formula sees its pixel on the GPU; formulas/pixel.hpp has the interface. A thread has one pixel, or four
// floats of a row, which share their addresses and move in 16 bytes at a time.
#pragma once

#include "kernels/cuda/quad.cuh"
#include "kernels/cuda/tiles.cuh"

namespace phidecon {

// The neighbours along z and y, which are the same for every pixel of a row.
class RowPlace {
 public:
  PHIDECON_PIXEL RowPlace(const Region& region, const Point& position)
      : region_(region), position_(position), offset_(region.offset(position)) {}

 protected:
  PHIDECON_PIXEL bool is_first(Axis axis) const { return along(position_, axis) == 0; }
  PHIDECON_PIXEL bool is_last(Axis axis) const { return along(position_, axis) + 1 >= along(region_.domain, axis); }
  PHIDECON_PIXEL Index to_next(Axis axis) const { return is_last(axis) ? 0 : stride(axis); }
  PHIDECON_PIXEL Index stride(Axis axis) const { return axis == kZ ? region_.plane : axis == kY ? region_.row : 1; }
  PHIDECON_PIXEL static int along(const Point& p, Axis axis) { return axis == kZ ? p.z : axis == kY ? p.y : p.x; }

  const Region& region_;
  Point position_;
  Index offset_;
};

template <class T, bool kMaximum>
class PixelCursor : public RowPlace {
 public:
  using Value = T;

  PHIDECON_PIXEL PixelCursor(const Region& region, const Point& position, T* totals)
      : RowPlace(region, position), totals_(totals) {}

  PHIDECON_PIXEL T load(const T* image) const { return image[offset_]; }
  PHIDECON_PIXEL void store(T* image, T value) const { image[offset_] = value; }
  PHIDECON_PIXEL T filtered() const { return convolution; }
  PHIDECON_PIXEL void add(int term, T value) { totals_[term] = Combine<kMaximum>()(totals_[term], value); }

  PHIDECON_PIXEL T next(const T* image, Axis axis) const { return load(image + to_next(axis)); }
  PHIDECON_PIXEL T next(const T* image, Axis a, Axis b) const { return next(image + to_next(a), b); }
  PHIDECON_PIXEL T previous(const T* image, Axis axis) const {
    return is_first(axis) ? T{0} : load(image - stride(axis));
  }
  PHIDECON_PIXEL T previous(const T* image, Axis a, Axis b) const {
    return is_first(a) ? T{0} : previous(image - stride(a), b);
  }
  PHIDECON_PIXEL T inside(Axis axis, T value) const { return is_first(axis) || is_last(axis) ? T{0} : value; }

  T convolution = 0;

 private:
  T* totals_;
};

// It starts at a multiple of 4, as every row does. Lanes outside the region are computed, but not stored or added.
template <bool kMaximum>
class QuadCursor : public RowPlace {
 public:
  using Value = Quad;

  PHIDECON_PIXEL QuadCursor(const Region& region, const Point& position, float* totals)
      : RowPlace(region, position), totals_(totals) {}

  PHIDECON_PIXEL Quad load(const float* image) const { return *reinterpret_cast<const Quad*>(image + offset_); }
  PHIDECON_PIXEL Quad filtered() const { return convolution; }

  PHIDECON_PIXEL void store(float* image, Quad value) const {
    if (is_active(0) && is_active(Quad::kLanes - 1)) {
      *reinterpret_cast<Quad*>(image + offset_) = value;
      return;
    }
    PHIDECON_UNROLL
    for (int i = 0; i < Quad::kLanes; ++i) {
      if (is_active(i)) image[offset_ + i] = value.lanes[i];
    }
  }

  PHIDECON_PIXEL void add(int term, Quad value) {
    PHIDECON_UNROLL
    for (int i = 0; i < Quad::kLanes; ++i)
      totals_[term] = Combine<kMaximum>()(totals_[term], is_active(i) ? value.lanes[i] : 0);
  }

  PHIDECON_PIXEL Quad next(const float* image, Axis axis) const {
    if (axis != kX) return load(image + to_next(axis));
    const Quad here = load(image);
    return Quad::of_each([&](int i) {
      if (!has_next(i)) return here.lanes[i];
      return i + 1 < Quad::kLanes ? here.lanes[(i + 1) % Quad::kLanes] : image[offset_ + Quad::kLanes];
    });
  }
  PHIDECON_PIXEL Quad next(const float* image, Axis a, Axis b) const { return next(image + to_next(a), b); }

  PHIDECON_PIXEL Quad previous(const float* image, Axis axis) const {
    if (axis != kX) return is_first(axis) ? Quad() : load(image - stride(axis));
    const Quad here = load(image);
    const float before = is_first(kX) ? 0 : image[offset_ - 1];
    return Quad::of_each([&](int i) { return i > 0 ? here.lanes[(i + Quad::kLanes - 1) % Quad::kLanes] : before; });
  }
  PHIDECON_PIXEL Quad previous(const float* image, Axis a, Axis b) const {
    return is_first(a) ? Quad() : previous(image - stride(a), b);
  }

  PHIDECON_PIXEL Quad inside(Axis axis, Quad value) const {
    if (axis != kX) return is_first(axis) || is_last(axis) ? Quad() : value;
    return Quad::of_each([&](int i) { return has_next(i) && (i > 0 || !is_first(kX)) ? value.lanes[i] : 0; });
  }

  Quad convolution;

 private:
  PHIDECON_PIXEL bool has_next(int lane) const { return position_.x + lane + 1 < region_.domain.x; }
  PHIDECON_PIXEL bool is_active(int lane) const {
    return position_.x + lane >= region_.first.x && position_.x + lane < region_.last.x;
  }

  float* totals_;
};

}  // namespace phidecon
