// The inner loops of the CPU back end, as a table that is chosen at run time for the processor.
#pragma once

#include <phidecon/image.hpp>

#include "kernels/formulas/list.hpp"

namespace phidecon {

// The pixels [begin, end) of one row of the domain.
template <class T>
struct Row {
  Index offset;  // of its pixel x = 0
  Index begin;
  Index end;
  Index width;
  Index to_next[2];      // along z and y; 0 at the last index
  Index to_previous[2];  // 0 at the first index
  Index look_ahead;      // to the pixels to prefetch, or 0
  const T* filtered;     // the convolution, from `begin` on
};

// Applies a formula to a row, and adds to its totals.
template <class T>
using RowFunction = void (*)(const void* formula, const Row<T>& row, double* totals);

// Filters the outermost axis of a stack of spectra, in place:
// slice(s) = sum over k of weight(k) slice(s + k), complex numbers being interleaved.
template <class T>
struct SliceFilter {
  T* slices;
  Index slice_stride;
  Index outputs;
  const T* weights;  // for each cache line of a slice, one line for each tap
  Index taps;
  bool is_adjoint;  // conjugates the weights; otherwise their order is reversed
  // Slices outside these count as zero, and those within kSlicesAtOnce of them must be zero.
  Index first_input;
  Index end_input;
};

// Slices are filtered this many at a time, so a stack needs this many more than it holds.
inline constexpr Index kSlicesAtOnce = 8;
inline constexpr Index kCacheLineBytes = 64;

template <class T>
inline constexpr Index kRowOverrun = 2 * kCacheLineBytes / Index{sizeof(T)};

// output(i) = sum over k of weights(k) input(i + offsets(k))
template <class T>
struct Taps {
  const Index* offsets;
  const T* weights;
  Index count;
};

// A stencil cut into upright runs of taps. A strip of rows is filtered at once, so that the taps of a run share loads.
inline constexpr int kRowsInStrip = 4;
inline constexpr int kTallestColumn = 6;

template <class T>
struct Columns {
  const Index* offsets;  // of each column's top, the shortest columns first
  const T* weights;      // down each column in turn
  const Index* counts;   // of the columns of height 1, 2 and so on to kTallestColumn
  Index stride;          // between the input's rows
};

template <class T>
struct RowKernels {
  RowFunction<T> formulas[Formulas<T>::kCount];
  // These work in whole vectors, so may pass `count` by up to kRowOverrun.
  void (*correlate)(const Taps<T>& taps, const T* input, T* output, Index count);
  void (*correlate_strip)(const Columns<T>& columns, const T* input, T* output, Index output_stride, Index count);
  void (*interleave)(const T* real, const T* imaginary, T* complex, Index count);
  void (*deinterleave)(const T* complex, T* real, T* imaginary, Index count);
  // From the spectrum of a + i b, with `length` frequencies and a copy of the first after them, to the first halves of
  // the spectra of 2 a and 2 b.
  void (*split_spectra)(const T* both, Index length, T* first, T* second);
  // The reverse, for `count` reals at one frequency f: a + i b for f, and conj(a - i b) for -f.
  void (*join_spectra)(const T* first, const T* second, T* positive, T* negative, Index count);
  void (*filter_slices)(const SliceFilter<T>& filter, Index first_line, Index lines);
  // spectrum *= kernel, or its conjugate, over `count` reals.
  void (*multiply_spectra)(T* spectrum, const T* kernel, Index count, bool conjugate);
};

struct InstructionSet {
  const char* name;
  RowKernels<float> for_float;
  RowKernels<double> for_double;
};

// The best that the processor has. The environment variable PHIDECON_SIMD (avx2 or portable) sets a lower limit.
const InstructionSet& best_instruction_set();

template <class T>
const RowKernels<T>& row_kernels() {
  if constexpr (sizeof(T) == sizeof(float)) {
    return best_instruction_set().for_float;
  } else {
    return best_instruction_set().for_double;
  }
}

}  // namespace phidecon
