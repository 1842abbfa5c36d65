// The passes of a convolution by overlapping windows. Each reads and writes its data once.
//
// Rows are transformed window by window along x, into strips that have a row of frequencies for each row of the image.
// Then the strips' columns are transformed window by window along y.
#pragma once

#include "kernels/cuda/command.cuh"
#include "kernels/cuda/line_transform.cuh"

namespace phidecon {

// Positions along an axis of the domain.
struct Extent {
  int first;
  int end;

  __host__ __device__ int length() const { return end - first; }
  __device__ bool holds(int position) const { return position >= first && position < end; }
  __device__ Extent from(int origin) const { return {first - origin, end - origin}; }
};

// Window i starts `lead` before i * step, and gives the outputs from there up to (i + 1) * step.
struct AxisWindows {
  LinePlan plan;
  int count;
  int step;
  int lead;
  Extent input;  // beyond it are zeros
  Extent output;

  __device__ int start(int window) const { return window * step - lead; }
  // These two are positions within the window.
  __device__ Extent input_in(int window) const { return input.from(start(window)); }
  __device__ Extent output_in(int window) const {
    return Extent{max(output.first, window * step), min(output.end, (window + 1) * step)}.from(start(window));
  }
};

template <class T>
struct PassJob {
  const T* from;
  T* to;
  const Complex<T>* twiddles;
  const void* table;  // of a row, the positions of each frequency and its opposite; of a column, a kernel's spectrum
};

struct RowPass {
  AxisWindows windows;
  Extent rows;
  Divisor frequencies;  // a multiple of 8
  Index row;            // in the image, whose first plane the job gives
  Index plane;
};

struct ColumnPass {
  AxisWindows windows;
  int frequencies;
  int has_real_taps;
  int is_adjoint;
};

template <class T>
inline constexpr int kResidentPasses = sizeof(T) == sizeof(float) ? 4 : 2;

// A block's rows. Two real rows are the parts of one complex line, Z = A + i B.
template <class T>
class RowBlock {
 public:
  __device__ explicit RowBlock(const RowPass& pass) : pass_(pass) {
    const int in_block = 2 * pass.windows.plan.lines();
    const unsigned groups = (pass.rows.length() + in_block - 1) / in_block;
    const unsigned band = blockIdx.x / pass.windows.count;
    const Index z = band / groups;
    const int top = static_cast<int>(band % groups) * in_block;
    window = static_cast<int>(blockIdx.x % pass.windows.count);
    rows = pass.rows.length() - top;
    in_image = z * pass.plane + (pass.rows.first + top) * pass.row + pass.windows.start(window);
    in_strips = ((z * pass.windows.count + window) * pass.rows.length() + top) * pass.frequencies.value;
  }

  // So many lines at once keep 64 bytes of a thread's loads in flight.
  static constexpr int kLinesForThread = 16 / sizeof(T);

  // Calls visit(the first of its lines, the frequency's column, the positions of it and its opposite). Those are
  // negative in the columns that only round a strip's width up.
  template <class Visit>
  __device__ __forceinline__ void for_each_frequency(const void* positions, Visit visit) const {
    const int count = pass_.frequencies.value;
#pragma unroll 1
    for (int item = static_cast<int>(threadIdx.x); item * kLinesForThread < count * pass_.windows.plan.lines();
         item += kThreadsInBlock) {
      const int group = pass_.frequencies.quotient(item);
      const int column = item - group * count;
      visit(group * kLinesForThread, column, __ldg(static_cast<const int2*>(positions) + column));
    }
  }

  int window;
  int rows;  // from its first to the last of all
  Index in_image;
  Index in_strips;

 private:
  const RowPass& pass_;
};

// Twice the transform: 2 A(k) = Z(k) + conj Z(-k), and 2 i B(k) = Z(k) - conj Z(-k).
template <class T>
__global__ void __launch_bounds__(kThreadsInBlock, kResidentPasses<T>)
    transform_rows(const __grid_constant__ Jobs<PassJob<T>> jobs, const __grid_constant__ RowPass pass) {
  const PassJob<T>& job = jobs.each[blockIdx.y];
  const RowBlock<T> block(pass);
  const LineTransform<T> lines(pass.windows.plan, job.twiddles);
  const T* pixels = job.from + block.in_image;
  const Extent input = pass.windows.input_in(block.window);
  lines.template begin_forward<Threads::kAlong>([&](int line, int x) -> Complex<T> {
    // Past the last row, it is taken again: those transforms are not stored.
    const T* upper = pixels + min(2 * line, block.rows - 1) * pass.row;
    const T* lower = pixels + min(2 * line + 1, block.rows - 1) * pass.row;
    return input.holds(x) ? Complex<T>{__ldg(upper + x), __ldg(lower + x)} : Complex<T>{};
  });
  lines.for_each_last([&](auto& butterfly) {
    butterfly.read(lines.reader());
    transform_in_place(butterfly.x);
    butterfly.write(lines.writer());
  });
  __syncthreads();
  Complex<T>* strip = reinterpret_cast<Complex<T>*>(job.to) + block.in_strips;
  const int width = pass.frequencies.value;
  block.for_each_frequency(job.table, [&](int first, int column, int2 place) {
#pragma unroll
    for (int i = 0; i < RowBlock<T>::kLinesForThread; ++i) {
      const int y = 2 * (first + i);
      const Complex<T> z = place.x >= 0 ? lines.at(first + i, place.x) : Complex<T>{};
      const Complex<T> opposite = place.x >= 0 ? lines.at(first + i, place.y) : Complex<T>{};
      if (y < block.rows) strip[y * width + column] = {z.x + opposite.x, z.y - opposite.y};
      if (y + 1 < block.rows) strip[(y + 1) * width + column] = {z.y + opposite.y, opposite.x - z.x};
    }
  });
}

// Z(k) = A(k) + i B(k), and Z(-k) = conj A(k) + i conj B(k).
template <class T>
__global__ void __launch_bounds__(kThreadsInBlock, kResidentPasses<T>)
    invert_rows(const __grid_constant__ Jobs<PassJob<T>> jobs, const __grid_constant__ RowPass pass) {
  const PassJob<T>& job = jobs.each[blockIdx.y];
  const RowBlock<T> block(pass);
  const LineTransform<T> lines(pass.windows.plan, job.twiddles);
  const Complex<T>* strip = reinterpret_cast<const Complex<T>*>(job.from) + block.in_strips;
  block.for_each_frequency(job.table, [&](int first, int column, int2 place) {
    Complex<T> values[2 * RowBlock<T>::kLinesForThread];
#pragma unroll
    for (int i = 0; i < 2 * RowBlock<T>::kLinesForThread; ++i) {
      const int y = 2 * first + i;
      values[i] = y < block.rows ? __ldg(strip + (y * pass.frequencies.value + column)) : Complex<T>{};
    }
    if (place.x < 0) return;
#pragma unroll
    for (int i = 0; i < RowBlock<T>::kLinesForThread; ++i) {
      const Complex<T> a = values[2 * i];
      const Complex<T> b = values[2 * i + 1];
      lines.at(first + i, place.y) = {a.x + b.y, b.x - a.y};
      lines.at(first + i, place.x) = {a.x - b.y, a.y + b.x};
    }
  });
  __syncthreads();
  lines.for_each_last([&](auto& butterfly) {
    butterfly.read(lines.reader());
    invert_in_place(butterfly.x);
    butterfly.write(lines.writer());
  });
  T* pixels = job.to + block.in_image;
  const Extent output = pass.windows.output_in(block.window);
  lines.template finish_inverse<Threads::kAlong>([&](int line, int x, const Complex<T>& value) {
    T* upper = pixels + 2 * line * pass.row;
    T* lower = upper + pass.row;
    if (output.holds(x) && 2 * line < block.rows) upper[x] = value.x;
    if (output.holds(x) && 2 * line + 1 < block.rows) lower[x] = value.y;
  });
}

// A block's few columns of one window of a strip.
template <class T>
class ColumnBlock {
 public:
  __device__ ColumnBlock(const PassJob<T>& job, const ColumnPass& pass)
      : lines(pass.windows.plan, job.twiddles), job_(job), pass_(pass) {
    const unsigned groups = pass.frequencies >> pass.windows.plan.log2_lines;
    const unsigned number = blockIdx.x / groups;
    column = static_cast<int>(blockIdx.x % groups) << pass.windows.plan.log2_lines;
    in_spectra = Index{number} * pass.windows.plan.length * pass.frequencies + column;
    strip_ = number / pass.windows.count;
    window_ = static_cast<int>(number % pass.windows.count);
  }

  __device__ __forceinline__ void begin_forward() const {
    const Complex<T>* values = reinterpret_cast<const Complex<T>*>(job_.from) + in_strips(pass_.windows.input);
    const Extent input = pass_.windows.input_in(window_);
    lines.template begin_forward<Threads::kAcross>(
        [&](int line, int y) { return input.holds(y) ? __ldg(values + place(line, y)) : Complex<T>{}; });
  }

  __device__ __forceinline__ void finish_inverse() const {
    Complex<T>* values = reinterpret_cast<Complex<T>*>(job_.to) + in_strips(pass_.windows.output);
    const Extent output = pass_.windows.output_in(window_);
    lines.template finish_inverse<Threads::kAcross>([&](int line, int y, const Complex<T>& value) {
      if (output.holds(y)) values[place(line, y)] = value;
    });
  }

  __device__ int place(int line, int y) const { return y * pass_.frequencies + line; }

  LineTransform<T> lines;
  int column;
  Index in_spectra;

 private:
  __device__ Index in_strips(const Extent& rows) const {
    return (strip_ * rows.length() + pass_.windows.start(window_) - rows.first) * pass_.frequencies + column;
  }

  const PassJob<T>& job_;
  const ColumnPass& pass_;
  Index strip_;
  int window_;
};

template <class T>
__global__ void __launch_bounds__(kThreadsInBlock, kResidentPasses<T>)
    transform_columns(const __grid_constant__ Jobs<PassJob<T>> jobs, const __grid_constant__ ColumnPass pass) {
  const ColumnBlock<T> block(jobs.each[blockIdx.y], pass);
  Complex<T>* spectrum = reinterpret_cast<Complex<T>*>(jobs.each[blockIdx.y].to) + block.in_spectra;
  block.begin_forward();
  block.lines.for_each_last([&](auto& butterfly) {
    butterfly.read(block.lines.reader());
    transform_in_place(butterfly.x);
    butterfly.write([&](int line, int y, const Complex<T>& value) { spectrum[block.place(line, y)] = value; });
  });
}

template <class T>
__global__ void __launch_bounds__(kThreadsInBlock, kResidentPasses<T>)
    invert_columns(const __grid_constant__ Jobs<PassJob<T>> jobs, const __grid_constant__ ColumnPass pass) {
  const ColumnBlock<T> block(jobs.each[blockIdx.y], pass);
  const Complex<T>* spectrum = reinterpret_cast<const Complex<T>*>(jobs.each[blockIdx.y].from) + block.in_spectra;
  block.lines.for_each_last([&](auto& butterfly) {
    butterfly.read([&](int line, int y) { return __ldg(spectrum + block.place(line, y)); });
    invert_in_place(butterfly.x);
    butterfly.write(block.lines.writer());
  });
  block.finish_inverse();
}

// For a 2-D image: there, the product with the kernel's spectrum, and back, without leaving the multiprocessor.
template <class T>
__global__ void __launch_bounds__(kThreadsInBlock, kResidentPasses<T>)
    filter_columns(const __grid_constant__ Jobs<PassJob<T>> jobs, const __grid_constant__ ColumnPass pass) {
  const ColumnBlock<T> block(jobs.each[blockIdx.y], pass);
  const void* taps = jobs.each[blockIdx.y].table;
  block.begin_forward();
  block.lines.for_each_last([&](auto& butterfly) {
    auto factors = butterfly;
    if (pass.has_real_taps != 0) {
      const T* own = static_cast<const T*>(taps) + block.column;
      factors.read([&](int line, int y) { return Complex<T>{__ldg(own + block.place(line, y)), 0}; });
    } else {
      const Complex<T>* own = static_cast<const Complex<T>*>(taps) + block.column;
      factors.read([&](int line, int y) { return __ldg(own + block.place(line, y)); });
    }
    butterfly.read(block.lines.reader());
    transform_in_place(butterfly.x);
#pragma unroll
    for (unsigned i = 0; i < sizeof butterfly.x / sizeof butterfly.x[0]; ++i)
      butterfly.x[i] = times(butterfly.x[i], factors.x[i], pass.is_adjoint != 0 ? T{-1} : T{1});
    invert_in_place(butterfly.x);
    butterfly.write(block.lines.writer());
  });
  block.finish_inverse();
}

}  // namespace phidecon
