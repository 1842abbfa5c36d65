// Compiled once for each instruction set. It must call no inline function that other files could share, or the
// linker might keep a copy that older processors cannot run; a test checks the object files for that.
#include "kernels/cpu/row_kernels.hpp"

#include "kernels/cpu/lane_pair.hpp"

namespace phidecon::PHIDECON_INSTRUCTION_SET {
namespace {

template <class T, class Formula>
void apply_to_row(const void* erased, const Row<T>& shared_row, double* totals) {
  using V = Lanes<T>;
  constexpr bool kMaximum = kTakesMaximum<Formula>;
  // Local copies cannot alias the images, so they stay in registers.
  const Formula formula = *static_cast<const Formula*>(erased);
  const Row<T> row = shared_row;
  V partial[Formula::kSums + 1];

  constexpr Index kStride = LanePair<T>::kCount;
  const Index interior_end = (row.end < row.width ? row.end : row.width - 1) - kStride;
  for (Index x = row.begin - row.begin % V::kCount; x < row.end;) {
    if (kRunsRarely<Formula> || x < row.begin || x == 0 || x > interior_end) {
      Cursor<T, true, kMaximum> edge(row, x, partial);
      formula(edge);
      x += V::kCount;
    }
    if constexpr (!kRunsRarely<Formula>) {
      for (; x <= interior_end; x += kStride) {
        if (row.look_ahead != 0) {
          Prefetcher<T> prefetcher(row.offset + x + row.look_ahead);
          formula(prefetcher);
        }
        PairCursor<T, kMaximum> interior(row, x, partial);
        formula(interior);
      }
    }
  }

  for (int term = 0; term < Formula::kSums; ++term) {
    if constexpr (kMaximum) {
      const double largest = hn::GetLane(hn::MaxOfLanes(typename V::Tag(), partial[term].raw));
      if (largest > totals[term]) totals[term] = largest;
    } else {
      totals[term] += hn::GetLane(hn::SumOfLanes(typename V::Tag(), partial[term].raw));
    }
  }
}

template <class T, int kVectors>
PHIDECON_PIXEL void correlate_vectors(const Taps<T>& taps, const T* input, T* output) {
  using V = Lanes<T>;
  V sums[kVectors];
  for (Index k = 0; k < taps.count; ++k) {
    const T* from = input + taps.offsets[k];
    for (int i = 0; i < kVectors; ++i) sums[i] = sums[i] + V::load(from + i * V::kCount) * taps.weights[k];
  }
  for (int i = 0; i < kVectors; ++i) sums[i].store(output + i * V::kCount);
}

template <class T>
void correlate(const Taps<T>& taps, const T* input, T* output, Index count) {
  constexpr Index kLanes = Lanes<T>::kCount;
  constexpr int kVectors = 8;  // enough independent sums to hide the latency of a multiply-add
  Index x = 0;
  for (; x + (kVectors - 2) * kLanes < count; x += kVectors * kLanes)
    correlate_vectors<T, kVectors>(taps, input + x, output + x);
  for (; x < count; x += 2 * kLanes) correlate_vectors<T, 2>(taps, input + x, output + x);
}

// Adds the columns of height kHeight, and then the taller ones.
template <class T, int kVectors, int kHeight = 1>
PHIDECON_PIXEL void add_columns(Columns<T> columns, const T* input, Lanes<T> (&sums)[kRowsInStrip][kVectors]) {
  using V = Lanes<T>;
  for (Index left = columns.counts[kHeight - 1]; left > 0; --left, columns.weights += kHeight) {
    const T* from = input + *columns.offsets++;
#pragma GCC unroll 16
    for (int y = 0; y < kHeight + kRowsInStrip - 1; ++y, from += columns.stride) {
      asm("" : "+r"(from));  // or the compiler keeps a register for every row, and spills them
      for (int i = 0; i < kVectors; ++i) {
        const V value = V::load(from + i * V::kCount).in_register();
        for (int row = 0; row < kRowsInStrip; ++row) {
          if (y >= row && y - row < kHeight) sums[row][i] = sums[row][i] + value * columns.weights[y - row];
        }
      }
    }
  }
  if constexpr (kHeight < kTallestColumn) add_columns<T, kVectors, kHeight + 1>(columns, input, sums);
}

template <class T, int kVectors>
PHIDECON_PIXEL void correlate_block(const Columns<T>& columns, const T* input, T* output, Index output_stride) {
  using V = Lanes<T>;
  V sums[kRowsInStrip][kVectors];
  add_columns(columns, input, sums);
  for (int row = 0; row < kRowsInStrip; ++row) {
    for (int i = 0; i < kVectors; ++i) sums[row][i].store(output + row * output_stride + i * V::kCount);
  }
}

template <class T>
void correlate_strip(const Columns<T>& shared_columns, const T* input, T* output, Index output_stride, Index count) {
  constexpr Index kLanes = Lanes<T>::kCount;
  const Columns<T> columns = shared_columns;
  Index x = 0;
  if constexpr (HWY_TARGET <= HWY_AVX3) {  // with registers for sixteen sums
    for (; x + 2 * kLanes < count; x += 4 * kLanes)
      correlate_block<T, 4>(columns, input + x, output + x, output_stride);
  }
  for (; x < count; x += 2 * kLanes) correlate_block<T, 2>(columns, input + x, output + x, output_stride);
}

template <class T>
void interleave(const T* real, const T* imaginary, T* complex, Index count) {
  using V = Lanes<T>;
  for (Index i = 0; i < count; i += V::kCount) {
    hn::StoreInterleaved2(V::load(real + i).raw, V::load(imaginary + i).raw, typename V::Tag(), complex + 2 * i);
  }
}

template <class T>
void deinterleave(const T* complex, T* real, T* imaginary, Index count) {
  using V = Lanes<T>;
  for (Index i = 0; i < count; i += V::kCount) {
    const V low = V::load(complex + 2 * i);
    const V high = V::load(complex + 2 * i + V::kCount);
    V(hn::ConcatEven(typename V::Tag(), high.raw, low.raw)).store(real + i);
    V(hn::ConcatOdd(typename V::Tag(), high.raw, low.raw)).store(imaginary + i);
  }
}

// Interleaved complex numbers, at least one to a vector.
template <class T>
struct Complexes {
  using V = Lanes<T>;
  using Tag = typename V::Tag;

  PHIDECON_PIXEL static V real_parts(V a) { return hn::DupEven(a.raw); }
  PHIDECON_PIXEL static V imaginary_parts(V a) { return hn::DupOdd(a.raw); }
  PHIDECON_PIXEL static V conjugate(V a) { return hn::OddEven((-a).raw, a.raw); }
  PHIDECON_PIXEL static V reversed(V a) { return hn::Reverse2(Tag(), hn::Reverse(Tag(), a.raw)); }
  // a + i b, or a - i b.
  PHIDECON_PIXEL static V combine(V a, V b, bool subtracts) {
    const V sign = subtracts ? T{-1} : T{1};
    return a + V(hn::OddEven(sign.raw, (-sign).raw)) * V(hn::Reverse2(Tag(), b.raw));
  }
};

template <class T>
void multiply_spectra(T* spectrum, const T* kernel, Index count, bool conjugate) {
  using V = Lanes<T>;
  using C = Complexes<T>;
  for (Index i = 0; i < count; i += V::kCount) {
    const V value = V::load(spectrum + i);
    const V weight = V::load(kernel + i);
    C::combine(value * C::real_parts(weight), value * C::imaginary_parts(weight), conjugate).store(spectrum + i);
  }
}

// With z the spectrum of a + i b:  2 a(f) = z(f) + conj(z(-f)),  2 b(f) = -i (z(f) - conj(z(-f)))
template <class T>
void split_spectra(const T* both, Index length, T* first, T* second) {
  using V = Lanes<T>;
  using C = Complexes<T>;
  for (Index i = 0; i <= length; i += V::kCount) {
    const V value = V::load(both + i);
    const V mirrored = C::conjugate(C::reversed(V::load(both + 2 * length + 2 - i - V::kCount)));
    (value + mirrored).store(first + i);
    C::combine(T{0}, value - mirrored, true).store(second + i);
  }
}

template <class T>
void join_spectra(const T* first, const T* second, T* positive, T* negative, Index count) {
  using V = Lanes<T>;
  using C = Complexes<T>;
  for (Index i = 0; i < count; i += V::kCount) {
    const V a = V::load(first + i);
    const V b = V::load(second + i);
    C::conjugate(C::combine(a, b, true)).store(negative + i);
    C::combine(a, b, false).store(positive + i);
  }
}

template <class T>
void filter_slices(const SliceFilter<T>& filter, Index first_line, Index lines) {
  using V = Lanes<T>;
  using C = Complexes<T>;
  constexpr Index kLine = kCacheLineBytes / Index{sizeof(T)};
  constexpr Index kRows = HWY_TARGET <= HWY_AVX3 ? kSlicesAtOnce : kSlicesAtOnce / 2;  // two registers each
  const Index stride = filter.slice_stride;
  const Index taps = filter.taps;
  const Index weight_step = filter.is_adjoint ? kLine : -kLine;
  for (Index column = first_line * kLine; column < (first_line + lines) * kLine; column += V::kCount) {
    const T* first_weight = filter.weights + (column / kLine * taps + (filter.is_adjoint ? 0 : taps - 1)) * kLine;
    // The next line's weights are asked for a few at a time, as a long kernel's do not stay in the cache.
    const T* next_weights = filter.weights + (column / kLine + 1) * taps * kLine;
    const Index share = taps * kRows / filter.outputs + 1;
    for (Index slice = 0, asked = 0; slice < filter.outputs; slice += kRows) {
      for (const Index end = asked + share; asked < end && asked < taps; ++asked)
        __builtin_prefetch(next_weights + asked * kLine, 0, 3);
      T* values = filter.slices + slice * stride + column;
      const Index first_tap = filter.first_input > slice + kRows ? filter.first_input - slice - kRows + 1 : 0;
      const Index end_tap = filter.end_input - slice < taps ? filter.end_input - slice : taps;
      // The walk down a column is too widely strided for the hardware to foresee.
      for (Index i = slice == 0 ? first_tap : taps - 1; i < end_tap + kRows - 1; ++i)
        __builtin_prefetch(values + i * stride + 2 * kLine, 0, 2);
      for (Index i = 0; i < kRows && i < first_tap; ++i) __builtin_prefetch(values + i * stride + 2 * kLine, 1, 2);
      V by_real[kRows];
      V by_imaginary[kRows];
      for (Index k = first_tap; k < end_tap; ++k) {
        const V weight = V::load(first_weight + k * weight_step + column % kLine);
        const V real = C::real_parts(weight);
        const V imaginary = C::imaginary_parts(weight);
        for (Index i = 0; i < kRows; ++i) {
          const V value = V::load(values + (k + i) * stride).in_register();
          by_real[i] = by_real[i] + value * real;
          by_imaginary[i] = by_imaginary[i] + value * imaginary;
        }
      }
      for (Index i = 0; i < kRows; ++i) {
        C::combine(by_real[i], by_imaginary[i], filter.is_adjoint).store(values + i * stride);
      }
    }
  }
}

template <class T, class... Formula>
constexpr RowKernels<T> make_kernels(FormulaList<Formula...> /*list*/) {
  return {{apply_to_row<T, Formula>...},
          correlate<T>,
          correlate_strip<T>,
          interleave<T>,
          deinterleave<T>,
          split_spectra<T>,
          join_spectra<T>,
          filter_slices<T>,
          multiply_spectra<T>};
}

}  // namespace

#define PHIDECON_QUOTE(name) #name
#define PHIDECON_NAME(name) PHIDECON_QUOTE(name)

extern const InstructionSet kInstructionSet;
constexpr InstructionSet kInstructionSet = {PHIDECON_NAME(PHIDECON_INSTRUCTION_SET),
                                            make_kernels<float>(Formulas<float>{}),
                                            make_kernels<double>(Formulas<double>{})};

}  // namespace phidecon::PHIDECON_INSTRUCTION_SET
