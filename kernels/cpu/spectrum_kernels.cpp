// Compiled once for each instruction set, under the same rule as row_kernels.cpp.
#include "kernels/cpu/spectrum_kernels.hpp"

#include "kernels/cpu/lane_fft.hpp"

#define PHIDECON_UNROLL_LANES _Pragma("GCC unroll 16")

namespace phidecon::PHIDECON_INSTRUCTION_SET {
namespace {

// A strip's two vectors are the real and imaginary parts of one complex column.
template <class T>
void transform_strip(const PlaneFft<T>& fft, T* strip, bool inverse) {
  if (inverse) {
    transform_lanes<T, true>(fft.along_y, strip, fft.stride);
  } else {
    transform_lanes<T, false>(fft.along_y, strip, fft.stride);
  }
}

template <class V, Index kLanes>
PHIDECON_PIXEL void transpose_by_dealing(V (&rows)[kLanes]) {
  PHIDECON_UNROLL for (Index round = 1; round < kLanes; round *= 2) {
    V dealt[kLanes];
    PHIDECON_UNROLL for (Index i = 0; i < kLanes / 2; ++i) {
      dealt[i] = hn::ConcatEven(typename V::Tag(), rows[2 * i + 1].raw, rows[2 * i].raw);
      dealt[i + kLanes / 2] = hn::ConcatOdd(typename V::Tag(), rows[2 * i + 1].raw, rows[2 * i].raw);
    }
    PHIDECON_UNROLL_LANES for (Index i = 0; i < kLanes; ++i) rows[i] = dealt[i];
  }
}

// AVX2 is slow to shuffle across the halves of a vector. So each quarter of the square is transposed where it is, and
// then two of them change places.
template <class V, Index kLanes>
PHIDECON_PIXEL void transpose_by_quarters(V (&rows)[kLanes]) {
  constexpr Index kHalf = kLanes / 2;
  const typename V::Tag tag;
  PHIDECON_UNROLL for (Index round = 1; round < kHalf; round *= 2) {
    V woven[kLanes];
    PHIDECON_UNROLL for (Index i = 0; i < kLanes; i += 2) {
      const Index first = i / kHalf * kHalf + i % kHalf / 2;
      woven[i] = hn::InterleaveLower(tag, rows[first].raw, rows[first + kHalf / 2].raw);
      woven[i + 1] = hn::InterleaveUpper(tag, rows[first].raw, rows[first + kHalf / 2].raw);
    }
    PHIDECON_UNROLL for (Index i = 0; i < kLanes; ++i) rows[i] = woven[i];
  }
  PHIDECON_UNROLL for (Index i = 0; i < kHalf; ++i) {
    const V upper = hn::ConcatUpperUpper(tag, rows[i + kHalf].raw, rows[i].raw);
    rows[i] = hn::ConcatLowerLower(tag, rows[i + kHalf].raw, rows[i].raw);
    rows[i + kHalf] = upper;
  }
}

// Calls store(j, column j) for the square whose rows are load(i).
template <class T, class Load, class Store>
PHIDECON_PIXEL void transpose(Load load, Store store) {
  using V = Lanes<T>;
  constexpr Index kLanes = V::kCount;
  V rows[kLanes];
  PHIDECON_UNROLL_LANES for (Index i = 0; i < kLanes; ++i) rows[i] = load(i);
  if constexpr (HWY_TARGET == HWY_AVX2) {
    transpose_by_quarters(rows);
  } else {
    transpose_by_dealing(rows);
  }
  PHIDECON_UNROLL_LANES for (Index i = 0; i < kLanes; ++i) store(i, rows[i]);
}

template <class T>
void clear_columns(T* work, Index begin, Index end) {
  for (Index i = 2 * begin; i < 2 * end; ++i) Lanes<T>().store(work + i * Lanes<T>::kCount);
}

// The share of a band's spectrum that goes with one transposed square. Asked for a little at a time, it comes from
// memory while the processor is busy.
template <class T>
PHIDECON_PIXEL void prefetch_square(const T* spectrum, Index x, Index part) {
  constexpr Index kLanes = Lanes<T>::kCount;
  constexpr Index kLine = kCacheLineBytes / Index{sizeof(T)};
  PHIDECON_UNROLL_LANES for (Index i = 0; i < kLanes * kLanes; i += kLine)
      __builtin_prefetch(spectrum + (2 * x + part * kLanes) * kLanes + i, 0, 2);
}

// With z the spectrum of a + i b:  2 a(k) = z(k) + conj(z(-k)),  2 b(k) = -i (z(k) - conj(z(-k)))
template <class T>
void band_to_work(const PlaneFft<T>& fft, Index band, ColumnRange columns, const T* plane, T* work,
                  const T* needed_next) {
  using V = Lanes<T>;
  constexpr Index kLanes = V::kCount;
  const Index* rows = fft.rows + band * kLanes;
  const Index* mirror_rows = fft.mirror_rows + band * kLanes;
  for (Index x = columns.begin; x < columns.end; x += 2 * kLanes, plane += 2 * kLanes) {
    // In the order: a's real part, a's imaginary part, and then b's.
    for (Index part = 0; part < 4; ++part) {
      prefetch_square(needed_next, x - columns.begin, part);
      const T* from = plane + (part == 1 || part == 2 ? kLanes : 0);
      T* to = work + (2 * (x + part / 2 * kLanes) + part % 2) * kLanes;
      const V sign = part % 2 == 0 ? T{1} : T{-1};
      const Index* first = part == 3 ? mirror_rows : rows;
      const Index* second = part == 3 ? rows : mirror_rows;
      transpose<T>([&](Index i) PHIDECON_INLINE { return V::load(from + first[i]) + V::load(from + second[i]) * sign; },
                   [&](Index i, V column) PHIDECON_INLINE { column.store(to + 2 * i * kLanes); });
    }
  }
  const Index width = fft.along_x.length;
  clear_columns(work, 0, columns.begin);
  clear_columns(work, columns.end, width);
  transform_lanes<T, false>(fft.along_x, work, 2 * kLanes);
}

// z(k) = a(k) + i b(k),  z(-k) = conj(a(k)) + i conj(b(k))
template <class T>
void work_to_band(const PlaneFft<T>& fft, Index band, ColumnRange columns, T* work, T* plane,
                  const T* needed_next = nullptr) {
  using V = Lanes<T>;
  constexpr Index kLanes = V::kCount;
  const Index width = fft.along_x.length;
  transform_lanes<T, true>(fft.along_x, work, 2 * kLanes);
  clear_columns(work, width, width + 2 * kLanes);
  for (Index x = columns.begin; x < columns.end; x += 2 * kLanes, plane += 2 * kLanes) {
    const T* a = work + 2 * x * kLanes;
    const T* b = a + 2 * kLanes * kLanes;
    // In the order: z(k)'s real part, its imaginary part, and then z(-k)'s.
    for (Index part = 0; part < 4; ++part) {
      if (needed_next != nullptr) prefetch_square(needed_next, x - columns.begin, part);
      const T* real = part % 2 == 0 ? a : b;
      const T* imaginary = (part % 2 == 0 ? b : a) + kLanes;
      const V sign = part == 1 || part == 2 ? T{1} : T{-1};
      const Index* rows = (part < 2 ? fft.rows : fft.mirror_rows) + band * kLanes;
      T* to = plane + part % 2 * kLanes;
      transpose<T>(
          [&](Index i)
              PHIDECON_INLINE { return V::load(real + 2 * i * kLanes) + V::load(imaginary + 2 * i * kLanes) * sign; },
          [&](Index i, V row) PHIDECON_INLINE { row.store(to + rows[i]); });
    }
  }
}

// From a vector of real parts and one of imaginary parts to two of interleaved numbers, or back.
template <class T>
PHIDECON_PIXEL ComplexLanes<T> regrouped(const T* vectors) {
  using V = Lanes<T>;
  const auto first = V::load(vectors).raw;
  const auto second = V::load(vectors + V::kCount).raw;
  return {hn::OddEven(hn::DupEven(second), first), hn::OddEven(second, hn::DupOdd(first))};
}

template <class T>
void copy_regrouped(const T* from, Index length, T* to) {
  constexpr Index kLanes = Lanes<T>::kCount;
  for (Index i = 0; i < 2 * length * kLanes; i += 2 * kLanes) {
    const ComplexLanes<T> value = regrouped(from + i);
    value.re.store(to + i);
    value.im.store(to + i + kLanes);
  }
}

template <class T>
void transform_band(const PlaneFft<T>& fft, Index band, ColumnRange columns, const T* plane, T* work, T* spectrum) {
  band_to_work(fft, band, columns, plane, work, spectrum);
  copy_regrouped(work, fft.along_x.length, spectrum);
}

template <class T>
void invert_band(const PlaneFft<T>& fft, Index band, ColumnRange columns, const T* spectrum, T* work, T* plane) {
  copy_regrouped(spectrum, fft.along_x.length, work);
  work_to_band(fft, band, columns, work, plane, spectrum + 2 * fft.along_x.length * Lanes<T>::kCount);
}

template <class T>
void filter_band(const PlaneFft<T>& fft, Index band, const BandFilter<T>& filter, T* work, T* plane) {
  using V = Lanes<T>;
  const Index size = 2 * fft.along_x.length * V::kCount;
  const T* kernel = filter.kernel + band * size;
  band_to_work(fft, band, filter.read, plane, work, kernel);
  const V sign = filter.is_adjoint ? T{-1} : T{1};
  for (Index i = 0; i < size; i += 2 * V::kCount) {
    const ComplexLanes<T> weight = regrouped(kernel + i);
    const auto product = ComplexLanes<T>{V::load(work + i), V::load(work + i + V::kCount)} *
                         ComplexLanes<T>{weight.re, weight.im * sign};
    product.re.store(work + i);
    product.im.store(work + i + V::kCount);
  }
  work_to_band(fft, band, filter.written, work, plane);
}

// Interleaved complex numbers, at least one to a vector.
template <class T>
struct Complexes {
  using V = Lanes<T>;
  using Tag = typename V::Tag;

  PHIDECON_PIXEL static V real_parts(V a) { return hn::DupEven(a.raw); }
  PHIDECON_PIXEL static V imaginary_parts(V a) { return hn::DupOdd(a.raw); }
  // a + i b, or a - i b.
  PHIDECON_PIXEL static V combine(V a, V b, bool subtracts) {
    const V sign = subtracts ? T{-1} : T{1};
    return a + V(hn::OddEven(sign.raw, (-sign).raw)) * V(hn::Reverse2(Tag(), b.raw));
  }
};

// sums[i] = the sum of weights[k] values[k + i] for k from `first` to `end`. Each value that is loaded serves four
// taps.
template <class T>
PHIDECON_PIXEL void sum_taps(const T* values, const T* weights, Index first, Index end,
                             Lanes<T> (&sums)[kSlicesAtOnce]) {
  using V = Lanes<T>;
  const auto at = [](const T* vectors, Index i) PHIDECON_INLINE { return V::load(vectors + i * V::kCount); };
  Index k = first;
  for (; k + 4 <= end; k += 4) {
    const V four[4] = {at(weights, k), at(weights, k + 1), at(weights, k + 2), at(weights, k + 3)};
    // Seeing that the next turn loads some of these again, GCC would keep them in registers, and spill the sums.
    const T* window = values + k * V::kCount;
    asm("" : "+r"(window));
    PHIDECON_UNROLL_LANES for (Index i = 0; i < kSlicesAtOnce + 3; ++i) {
      const V value = at(window, i).in_register();
      PHIDECON_UNROLL_LANES for (Index j = 0; j < 4; ++j) {
        if (i >= j && i - j < kSlicesAtOnce) sums[i - j] = sums[i - j] + value * four[j];
      }
    }
  }
  for (; k < end; ++k) {
    const V weight = at(weights, k);
    PHIDECON_UNROLL_LANES for (Index i = 0; i < kSlicesAtOnce; ++i) sums[i] = sums[i] + at(values, k + i) * weight;
  }
}

// One column of weights, in the order of use: each tap's real part twice in `real`, and likewise in `imaginary`.
template <class T>
PHIDECON_PIXEL void spread_weights(const SliceFilter<T>& filter, const T* stored, T* real, T* imaginary) {
  using V = Lanes<T>;
  constexpr Index kLine = kCacheLineBytes / Index{sizeof(T)};
  const Index step = filter.is_adjoint ? V::kCount : -V::kCount;
  Index place = filter.is_adjoint ? 0 : (filter.taps - 1) * V::kCount;
  for (Index line = 0; line < filter.weight_lines; ++line, place += filter.is_real ? 2 * step : step) {
    const V pair = V::load(stored + line * kLine);
    Complexes<T>::real_parts(pair).store(real + place);
    Complexes<T>::imaginary_parts(pair).store(filter.is_real ? real + place + step : imaginary + place);
  }
}

// One kernel's part of a column's outputs. The first kernel's replaces what is there.
template <class T>
PHIDECON_PIXEL void filter_column(const SliceFilter<T>& filter, Index kernel, const T* weights, const T* values,
                                  T* slices, T* work) {
  using V = Lanes<T>;
  constexpr Index kLine = kCacheLineBytes / Index{sizeof(T)};
  constexpr Index kRows = kSlicesAtOnce;
  const Index stride = filter.slice_stride;
  const Index inputs = filter.end_input - filter.first_input;
  const Index rounds = (filter.outputs + kRows - 1) / kRows;
  T* real = work + V::kCount;
  T* imaginary = real + (filter.taps + 1) * V::kCount;
  spread_weights(filter, weights, real, imaginary);
  for (Index round = 0; round < rounds; ++round) {
    const Index slice = round * kRows;
    // The walk down a column is too widely strided for the hardware to foresee, so later lines are asked for.
    for (Index i = round; kernel == 0 && (i < inputs || i < filter.outputs); i += rounds)
      __builtin_prefetch(slices + i * stride + 2 * kLine, 0, 2);
    for (Index i = round; i < filter.weight_lines; i += rounds)
      __builtin_prefetch(weights + (2 * filter.weight_lines + i) * kLine, 0, 2);
    const Index first = filter.first_input > slice + kRows ? filter.first_input - slice - kRows + 1 : 0;
    const Index end = filter.end_input - slice < filter.taps ? filter.end_input - slice : filter.taps;
    V sums[kRows];
    sum_taps(values + slice * V::kCount, real, first, end, sums);
    if (!filter.is_real) {
      V turned[kRows];
      sum_taps(values + slice * V::kCount, imaginary, first, end, turned);
      PHIDECON_UNROLL_LANES for (Index i = 0; i < kRows; ++i) sums[i] =
          Complexes<T>::combine(sums[i], turned[i], filter.is_adjoint);
    }
    PHIDECON_UNROLL_LANES for (Index i = 0; i < kRows; ++i) {
      if (slice + i >= filter.outputs) continue;
      T* output = slices + (slice + i) * stride;
      if (filter.shares != nullptr && filter.is_adjoint)
        sums[i] = sums[i] * filter.shares[kernel * filter.shares_stride + slice + i];
      (kernel == 0 ? sums[i] : sums[i] + V::load(output)).store(output);
    }
  }
}

// A column is gathered first, so that it is summed in the first cache and its outputs can take its inputs' places.
template <class T>
void filter_slices(const SliceFilter<T>& filter, Index first_line, Index lines, T* work) {
  using V = Lanes<T>;
  constexpr Index kLine = kCacheLineBytes / Index{sizeof(T)};
  const Index inputs = filter.end_input - filter.first_input;
  const Index padded = (filter.outputs + kSlicesAtOnce - 1) / kSlicesAtOnce * kSlicesAtOnce + filter.taps;
  const bool weighs_inputs = filter.shares != nullptr && !filter.is_adjoint;
  T* values = work + (2 * filter.taps + 2) * V::kCount;
  T* known = values + filter.first_input * V::kCount;
  T* gathered = weighs_inputs ? values + padded * V::kCount : known;
  for (Index i = 0; i < padded; ++i) V().store(values + i * V::kCount);
  for (Index column = first_line * kLine; column < (first_line + lines) * kLine; column += V::kCount) {
    T* slices = filter.slices + column;
    const T* weights = filter.weights + column / kLine * filter.weight_lines * kLine + column % kLine;
    for (Index i = 0; i < inputs; ++i) V::load(slices + i * filter.slice_stride).store(gathered + i * V::kCount);
    for (Index kernel = 0; kernel < filter.kernels; ++kernel) {
      for (Index i = 0; weighs_inputs && i < inputs; ++i)
        (V::load(gathered + i * V::kCount) * filter.shares[kernel * filter.shares_stride + i])
            .store(known + i * V::kCount);
      filter_column(filter, kernel, weights + kernel * filter.kernel_stride, values, slices, work);
    }
  }
}

template <class T>
constexpr SpectrumKernels<T> make_kernels() {
  return {Lanes<T>::kCount, transform_strip<T>, transform_band<T>, invert_band<T>, filter_band<T>, filter_slices<T>};
}

}  // namespace

extern const SpectrumKernels<float> kFloatSpectra;
extern const SpectrumKernels<double> kDoubleSpectra;
constexpr SpectrumKernels<float> kFloatSpectra = make_kernels<float>();
constexpr SpectrumKernels<double> kDoubleSpectra = make_kernels<double>();

}  // namespace phidecon::PHIDECON_INSTRUCTION_SET
