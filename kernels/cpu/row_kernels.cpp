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

template <class T, class... Formula>
constexpr RowKernels<T> make_kernels(FormulaList<Formula...> /*list*/, const SpectrumKernels<T>* spectra) {
  return {{apply_to_row<T, Formula>...}, spectra, correlate<T>, correlate_strip<T>};
}

}  // namespace

#define PHIDECON_QUOTE(name) #name
#define PHIDECON_NAME(name) PHIDECON_QUOTE(name)

extern const SpectrumKernels<float> kFloatSpectra;
extern const SpectrumKernels<double> kDoubleSpectra;
extern const InstructionSet kInstructionSet;
constexpr InstructionSet kInstructionSet = {PHIDECON_NAME(PHIDECON_INSTRUCTION_SET),
                                            make_kernels<float>(Formulas<float>{}, &kFloatSpectra),
                                            make_kernels<double>(Formulas<double>{}, &kDoubleSpectra)};

}  // namespace phidecon::PHIDECON_INSTRUCTION_SET
