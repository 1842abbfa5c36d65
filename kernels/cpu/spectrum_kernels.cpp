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

// Calls store(j, column j) for the square whose rows are load(i).
template <class T, class Load, class Store>
PHIDECON_PIXEL void transpose(Load load, Store store) {
  using V = Lanes<T>;
  constexpr Index kLanes = V::kCount;
  V rows[kLanes];
  PHIDECON_UNROLL_LANES for (Index i = 0; i < kLanes; ++i) rows[i] = load(i);
  PHIDECON_UNROLL for (Index round = 1; round < kLanes; round *= 2) {
    V dealt[kLanes];
    PHIDECON_UNROLL for (Index i = 0; i < kLanes / 2; ++i) {
      dealt[i] = hn::ConcatEven(typename V::Tag(), rows[2 * i + 1].raw, rows[2 * i].raw);
      dealt[i + kLanes / 2] = hn::ConcatOdd(typename V::Tag(), rows[2 * i + 1].raw, rows[2 * i].raw);
    }
    PHIDECON_UNROLL_LANES for (Index i = 0; i < kLanes; ++i) rows[i] = dealt[i];
  }
  PHIDECON_UNROLL_LANES for (Index i = 0; i < kLanes; ++i) store(i, rows[i]);
}

template <class T>
void clear_columns(T* work, Index begin, Index end) {
  for (Index i = 2 * begin; i < 2 * end; ++i) Lanes<T>().store(work + i * Lanes<T>::kCount);
}

// With z the spectrum of a + i b:  2 a(k) = z(k) + conj(z(-k)),  2 b(k) = -i (z(k) - conj(z(-k)))
template <class T>
void band_to_work(const PlaneFft<T>& fft, Index band, ColumnRange columns, const T* plane, T* work) {
  using V = Lanes<T>;
  constexpr Index kLanes = V::kCount;
  const Index* rows = fft.rows + band * kLanes;
  const Index* mirror_rows = fft.mirror_rows + band * kLanes;
  for (Index x = columns.begin; x < columns.end; x += 2 * kLanes, plane += 2 * kLanes) {
    // In the order: a's real part, a's imaginary part, and then b's.
    for (Index part = 0; part < 4; ++part) {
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
void work_to_band(const PlaneFft<T>& fft, Index band, ColumnRange columns, T* work, T* plane) {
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

template <class T>
PHIDECON_PIXEL ComplexLanes<T> deinterleaved(const T* pairs) {
  using V = Lanes<T>;
  const V low = V::load(pairs);
  const V high = V::load(pairs + V::kCount);
  return {hn::ConcatEven(typename V::Tag(), high.raw, low.raw), hn::ConcatOdd(typename V::Tag(), high.raw, low.raw)};
}

template <class T>
void transform_band(const PlaneFft<T>& fft, Index band, ColumnRange columns, const T* plane, T* work, T* spectrum) {
  using V = Lanes<T>;
  band_to_work(fft, band, columns, plane, work);
  for (Index i = 0; i < 2 * fft.along_x.length * V::kCount; i += 2 * V::kCount)
    hn::StoreInterleaved2(V::load(work + i).raw, V::load(work + i + V::kCount).raw, typename V::Tag(), spectrum + i);
}

template <class T>
void invert_band(const PlaneFft<T>& fft, Index band, ColumnRange columns, const T* spectrum, T* work, T* plane) {
  constexpr Index kLanes = Lanes<T>::kCount;
  for (Index i = 0; i < 2 * fft.along_x.length * kLanes; i += 2 * kLanes) {
    const ComplexLanes<T> value = deinterleaved(spectrum + i);
    value.re.store(work + i);
    value.im.store(work + i + kLanes);
  }
  work_to_band(fft, band, columns, work, plane);
}

template <class T>
void filter_band(const PlaneFft<T>& fft, Index band, const BandFilter<T>& filter, T* work, T* plane) {
  using V = Lanes<T>;
  band_to_work(fft, band, filter.read, plane, work);
  const Index size = 2 * fft.along_x.length * V::kCount;
  const T* kernel = filter.kernel + band * size;
  const V sign = filter.is_adjoint ? T{-1} : T{1};
  for (Index i = 0; i < size; i += 2 * V::kCount) {
    const ComplexLanes<T> weight = deinterleaved(kernel + i);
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

template <class T>
constexpr SpectrumKernels<T> make_kernels() {
  return {Lanes<T>::kCount, transform_strip<T>, transform_band<T>,  invert_band<T>,
          filter_band<T>,   filter_slices<T>,   multiply_spectra<T>};
}

}  // namespace

extern const SpectrumKernels<float> kFloatSpectra;
extern const SpectrumKernels<double> kDoubleSpectra;
constexpr SpectrumKernels<float> kFloatSpectra = make_kernels<float>();
constexpr SpectrumKernels<double> kDoubleSpectra = make_kernels<double>();

}  // namespace phidecon::PHIDECON_INSTRUCTION_SET
