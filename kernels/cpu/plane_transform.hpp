// The 2-D transform of a window of reals, whose sides have no prime factor above 5. It goes along y a strip of columns
// at a time, and along x a band of frequencies at a time; spectrum_kernels.hpp has the loops.
#pragma once

#include <vector>

#include "kernels/cpu/buffer.hpp"
#include "kernels/cpu/convolver.hpp"
#include "kernels/cpu/spectrum_kernels.hpp"

namespace phidecon {

template <class T>
class PlaneTransform {
 public:
  PlaneTransform(Index height, Index width);
  PlaneTransform(const PlaneTransform&) = delete;  // it points into its own tables

  Index bands() const { return divide_up(fft_.along_y.length / 2 + 1, kernels_.lanes); }
  Index band_size() const { return strip() * fft_.along_x.length; }
  Buffer<T> make_plane() const { return Buffer<T>(fft_.along_y.length * fft_.stride, 1); }
  Buffer<T> make_work() const { return Buffer<T>(band_size() + strip() * strip(), 2); }

  // The stages of a plane take a for_each as for_each_block gives.

  // Copies the window at `start` into `plane`, and transforms it along y. Returns the columns that are not all zeros.
  template <class ForEach>
  ColumnRange load(const ExtendedImage<T>& input, const Offset& start, T* plane, ForEach for_each) const {
    ColumnRange columns = {0, fft_.along_x.length};
    if (!input.is_periodic) {
      const Index left = input.box.origin[2] - start[2];
      columns = {std::clamp<Index>(left, 0, columns.end),
                 std::clamp<Index>(left + input.box.shape.width, 0, columns.end)};
    }
    for_each_row(fft_.along_y.length, for_each, [&](Index y) {
      input.prefetch_row({start[0], start[1] + y + kRowsAhead, start[2] + columns.begin}, columns.end - columns.begin);
      input.copy_row({start[0], start[1] + y, start[2] + columns.begin}, strips_in(columns) * strip(),
                     plane + y * fft_.stride);
    });
    transform_strips(columns, plane, false, for_each);
    return columns;
  }

  void transform_band(Index band, ColumnRange columns, const T* plane, T* work, T* spectrum) const {
    kernels_.transform_band(fft_, band, columns, plane, work, spectrum);
  }
  void invert_band(Index band, ColumnRange columns, const T* spectrum, T* work, T* plane) const {
    kernels_.invert_band(fft_, band, columns, spectrum, work, plane);
  }

  void filter_band(Index band, const BandFilter<T>& filter, T* work, T* plane) const {
    kernels_.filter_band(fft_, band, filter, work, plane);
  }

  // After every band has been written. Calls take(y, values) for `count` rows from `top` on, counting y from there.
  template <class ForEach, class Take>
  void unload(ColumnRange columns, Index top, Index count, T* plane, ForEach for_each, Take take) const {
    transform_strips(columns, plane, true, for_each);
    for_each_row(count, for_each, [&](Index y) { take(y, plane + (top + y) * fft_.stride); });
  }

  // The spectrum of one plane of the kernel.
  void transform_kernel(const Geometry& geometry, Index z, T* plane, T* work, T* spectrum) const;
  void transform_plane(T* plane, T* work, T* spectrum) const;
  // With its taps times this, a product with a kernel's spectrum transforms back to the convolution.
  double kernel_scale() const { return 1 / static_cast<double>(4 * fft_.along_y.length * fft_.along_x.length); }
  Index stride() const { return fft_.stride; }

  // A thread takes this many rows of a plane at a time.
  static constexpr Index kRowsAtOnce = 16;

 private:
  static constexpr Index kRowsAhead = 3;

  struct Tables {
    explicit Tables(Index length);
    // Where the transform leaves a frequency.
    Index place_of(Index frequency) const;

    std::vector<T> twiddles;
    std::vector<FftPass<T>> passes;
  };

  Index strip() const { return 2 * kernels_.lanes; }
  Index strips_in(ColumnRange columns) const { return divide_up(columns.end - columns.begin, strip()); }

  template <class ForEach, class Visit>
  static void for_each_row(Index count, ForEach for_each, Visit visit) {
    for_each(divide_up(count, kRowsAtOnce), [&](Index run, std::size_t) {
      for (Index y = run * kRowsAtOnce; y < std::min((run + 1) * kRowsAtOnce, count); ++y) visit(y);
    });
  }

  template <class ForEach>
  void transform_strips(ColumnRange columns, T* plane, bool inverse, ForEach for_each) const {
    for_each(strips_in(columns),
             [&](Index i, std::size_t) { kernels_.transform_strip(fft_, plane + i * strip(), inverse); });
  }

  const SpectrumKernels<T>& kernels_ = spectrum_kernels<T>();
  Tables along_y_;
  Tables along_x_;
  std::vector<Index> rows_;
  std::vector<Index> mirror_rows_;
  PlaneFft<T> fft_;
};

}  // namespace phidecon
