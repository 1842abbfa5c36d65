// The inner loops of convolution by transforms. Like the row kernels, they are compiled for each instruction set.
#pragma once

#include "kernels/cpu/row_kernels.hpp"

namespace phidecon {

// One round of butterflies, each on `radix` elements that are `span` apart.
template <class T>
struct FftPass {
  Index radix;  // 2 to 6, or 8
  Index span;
  const T* twiddles;  // exp(-2 pi i j r / (radix span)) for j < span and 0 < r < radix, as (real, imaginary)
};

template <class T>
struct Fft {
  Index length;
  const FftPass<T>* passes;
  Index count;
};

// The transform of a plane of reals. A strip is two vectors wide, and a band is as many frequencies of y as a vector
// has lanes. A band's spectrum is interleaved complex numbers, in an order that only these kernels need to know.
template <class T>
struct PlaneFft {
  Fft<T> along_y;
  Fft<T> along_x;
  Index stride;  // between the plane's rows
  // Where the transform along y leaves the frequencies k and -k, for k up to half its length and on to a whole band.
  const Index* rows;
  const Index* mirror_rows;
};

// The columns of the window that a plane holds, from its own column 0 on. The others are zeros, or not wanted.
struct ColumnRange {
  Index begin;
  Index end;
};

// A product with the spectrum of a 2-D kernel.
template <class T>
struct BandFilter {
  const T* kernel;
  bool is_adjoint;  // conjugates it
  ColumnRange read;
  ColumnRange written;
};

// Filters the outermost axis of a stack of spectra, in place:
// output(s) = sum over k of weight(k) input(s + k), complex numbers being interleaved.
template <class T>
struct SliceFilter {
  T* slices;  // holds the inputs from first_input on, and then the outputs
  Index slice_stride;
  Index outputs;
  const T* weights;    // for each cache line of a slice, weight_lines lines
  Index weight_lines;  // one for each tap; or, if they are real, for each two, interleaved
  Index taps;
  bool is_adjoint;  // conjugates the weights; otherwise their order is reversed
  // Inputs outside these are zero.
  Index first_input;
  Index end_input;
  bool is_real;  // as the weights are if each plane of the kernel is symmetric about its centre
  // A blur that varies with depth sums several kernels. Each has a row of shares, which for A weigh its inputs, and for
  // the adjoint its outputs. They are null for one kernel.
  Index kernels;
  Index kernel_stride;
  const T* shares;
  Index shares_stride;
};

inline constexpr Index kSlicesAtOnce = 8;

template <class T>
struct SpectrumKernels {
  Index lanes;
  // Along y, in place. Neither direction is scaled.
  void (*transform_strip)(const PlaneFft<T>& fft, T* strip, bool inverse);
  // Along x, from transformed strips to twice a band's spectrum, and back. `work` holds two vectors for each column of
  // the window and of one more strip.
  void (*transform_band)(const PlaneFft<T>& fft, Index band, ColumnRange columns, const T* plane, T* work, T* spectrum);
  void (*invert_band)(const PlaneFft<T>& fft, Index band, ColumnRange columns, const T* spectrum, T* work, T* plane);
  // Both of those, with the product between. It works in place, as no other band has these rows.
  void (*filter_band)(const PlaneFft<T>& fft, Index band, const BandFilter<T>& filter, T* work, T* plane);
  // `work` holds 2 outputs + 4 taps + kSlicesAtOnce + 2 vectors.
  void (*filter_slices)(const SliceFilter<T>& filter, Index first_line, Index lines, T* work);
};

template <class T>
const SpectrumKernels<T>& spectrum_kernels() {
  return *row_kernels<T>().spectra;
}

}  // namespace phidecon
