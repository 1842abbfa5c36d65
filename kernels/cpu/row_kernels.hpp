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

// The rows [begin, end), which are at most kRowsInStrip.
struct Strip {
  Index begin;
  Index end;
};

template <class T>
struct Columns {
  const Index* offsets;  // of each column's top, the shortest columns first
  const T* weights;      // down each column in turn
  const Index* counts;   // of the columns of height 1, 2 and so on to kTallestColumn
  Index stride;          // between the input's rows
};

template <class T>
struct SpectrumKernels;

template <class T>
struct RowKernels {
  RowFunction<T> formulas[Formulas<T>::kCount];
  const SpectrumKernels<T>* spectra;
  // These work in whole vectors, so may pass `count` by up to kRowOverrun.
  void (*correlate)(const Taps<T>& taps, const T* input, T* output, Index count);
  void (*correlate_strip)(const Columns<T>& columns, const T* input, T* output, Index output_stride, Index count);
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
