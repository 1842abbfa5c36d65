#include <algorithm>

#include "kernels/cuda/plane_sums.cuh"
#include "kernels/cuda/window_convolver.cuh"

namespace phidecon {
namespace {

// Every `step`-th number, which with a step of 2 is the real parts.
template <class T>
__global__ void keep_spectrum(const T* from, int step, T* to, Index count) {
  if (const Index i = thread_number(); i < count) to[i] = from[i * step];
}

template <class To, class Values>
DeviceArray<To> uploaded(const Values& values, cudaStream_t stream) {
  const std::vector<To> narrowed(values.begin(), values.end());
  DeviceArray<To> array = allocate_on_device<To>(std::ssize(narrowed));
  upload_values(narrowed.data(), std::ssize(narrowed), array.get(), stream);
  return array;
}

template <class T>
class WindowConvolver final : public FourierConvolver<T> {
 public:
  WindowConvolver(const Geometry& geometry, const Layout& images, const WindowLayout& layout)
      : images_(images),
        layout_(layout),
        buffer_size_(layout.buffer_size(geometry, images)),
        first_(allocate_on_device<T>(buffer_size_)),
        second_(allocate_on_device<T>(buffer_size_)) {}

  void set_kernels(const std::vector<Geometry>& kernels, const Image<double>& weights, WorkQueue& queue) override {
    queue.wait();
    if (!positions_) set_up(queue.stream());
    kernels_ = kernels;
    is_real_ = std::ranges::all_of(kernels, &Geometry::has_symmetric_planes);
    taps_.clear();
    weights_ = weights.shape().count() > 0 ? uploaded<T>(weights, queue.stream()) : nullptr;
    std::vector<KernelSpectrum<T>> spectra;
    for (const Geometry& kernel : kernels) {
      const T* own_weights = weights_ ? weights_.get() + std::ssize(taps_) * weights.shape().width : nullptr;
      taps_.push_back(spectrum_of(kernel, queue));
      spectra.push_back({taps_.back().get(), own_weights, static_cast<int>(kernel.kernel().shape().depth),
                         static_cast<int>(kernel.centre()[0])});
    }
    spectra_ = uploaded<KernelSpectrum<T>>(spectra, queue.stream());
  }

  const T* convolve(Direction direction, const T* image, std::size_t number, WorkQueue& queue) override {
    const Geometry& kernel = kernels_[number];
    const bool is_adjoint = direction == Direction::kAdjoint;
    const Box& input = is_adjoint ? kernel.frame() : kernel.domain();
    const Box& output = is_adjoint ? kernel.domain() : kernel.frame();
    const AxisWindows along_x = layout_.rows.windows(2, kernel, direction);
    const ColumnPass columns = {layout_.columns.windows(1, kernel, direction), frequencies().value, is_real_ ? 1 : 0,
                                is_adjoint ? 1 : 0};
    queue.add(rows_command(transform_rows<T>,
                           {along_x, columns.windows.input, frequencies(), images_.row, images_.plane},
                           input.shape.depth, image + input.origin[0] * images_.plane, first_.get()));
    const auto add_columns = [&](auto kernel_function, const Box& planes) {
      queue.add(columns_command(kernel_function, columns, planes.shape.depth * along_x.count, taps_[number].get()));
    };
    if (kernel.has_depth()) {
      add_columns(transform_columns<T>, input);
      queue.add(planes_command(number, input, output, is_adjoint));
      add_columns(invert_columns<T>, output);
    } else {
      add_columns(filter_columns<T>, input);
    }
    queue.add(rows_command(invert_rows<T>, {along_x, columns.windows.output, frequencies(), images_.row, images_.plane},
                           output.shape.depth, second_.get(), first_.get() + output.origin[0] * images_.plane));
    return first_.get();
  }

 private:
  Divisor frequencies() const { return Divisor(static_cast<int>(layout_.rows.frequencies())); }

  // A formula reads a few pixels beyond those of a result.
  void set_up(cudaStream_t stream) {
    check(cudaMemsetAsync(first_.get(), 0, static_cast<std::size_t>(buffer_size_) * sizeof(T), stream),
          "clearing memory");
    row_twiddles_ = uploaded<T>(layout_.rows.twiddles(), stream);
    column_twiddles_ = uploaded<T>(layout_.columns.twiddles(), stream);
    positions_ = uploaded<int2>(layout_.rows.positions(), stream);
  }

  static LaunchShape shape_for(Index blocks, const LinePlan& plan) {
    return {static_cast<unsigned>(blocks), kThreadsInBlock,
            static_cast<std::size_t>(plan.lines() * plan.pitch) * sizeof(Complex<T>)};
  }

  Command rows_command(void (*kernel)(Jobs<PassJob<T>>, RowPass), const RowPass& pass, Index planes, const T* from,
                       T* to) const {
    const LinePlan& plan = pass.windows.plan;
    const Index blocks = planes * divide_up(pass.rows.length(), Index{2} * plan.lines()) * pass.windows.count;
    return command_for(kernel, shape_for(blocks, plan),
                       {from, to, reinterpret_cast<const Complex<T>*>(row_twiddles_.get()), positions_.get()}, pass);
  }

  // From the first buffer to the second.
  Command columns_command(void (*kernel)(Jobs<PassJob<T>>, ColumnPass), const ColumnPass& pass, Index strips,
                          const T* taps) const {
    const LinePlan& plan = pass.windows.plan;
    return command_for(kernel, shape_for(strips * pass.windows.count * (pass.frequencies / plan.lines()), plan),
                       {first_.get(), second_.get(), reinterpret_cast<const Complex<T>*>(column_twiddles_.get()), taps},
                       pass);
  }

  // From the second buffer to the first.
  Command planes_command(std::size_t number, const Box& input, const Box& output, bool is_adjoint) const {
    const Index windows = layout_.rows.count * layout_.columns.count;
    const Index groups = divide_up(output.shape.depth, kPlanesForThread);
    const Index warps = divide_up(groups, divide_up(groups, kWarpsInBlock));  // so that each has as many
    return command_for(
        is_real_ ? sum_across_planes<T, T> : sum_across_planes<T, Complex<T>>,
        {static_cast<unsigned>(windows * divide_up(layout_.in_window(), kWarp)), static_cast<unsigned>(warps * kWarp)},
        {spectra_.get() + number, reinterpret_cast<const Complex<T>*>(second_.get()),
         reinterpret_cast<Complex<T>*>(first_.get())},
        {windows * layout_.in_window(), static_cast<int>(layout_.in_window()), static_cast<int>(windows),
         weights_ ? static_cast<int>(kernels_.size()) : 1, extent_of(input, 0), extent_of(output, 0),
         is_adjoint ? 1 : 0});
  }

  // Of each plane, in one window. A kernel can be deeper than the buffers, and then takes several batches.
  DeviceArray<T> spectrum_of(const Geometry& geometry, WorkQueue& queue) {
    const Image<double>& kernel = geometry.kernel();
    const auto whole = [](const LinePlan& line) {
      return AxisWindows{line, 1, line.length, 0, {0, line.length}, {0, line.length}};
    };
    const AxisWindows along_x = whole(layout_.rows.line);
    const AxisWindows along_y = whole(layout_.columns.line);
    const Shape window = {1, along_y.step, along_x.step};
    // No transform is scaled, and the rows' doubles both the kernel and the image.
    const double scale = 1 / static_cast<double>(4 * window.count());
    DeviceArray<T> taps = allocate_on_device<T>(layout_.kernel_size(geometry, is_real_));
    const Index in_plane = (is_real_ ? 1 : 2) * layout_.in_window();
    const Blocks batches({.shape = kernel.shape()},
                         {buffer_size_ / (2 * layout_.in_window()), window.height, window.width});
    for (Index i = 0; i < batches.count(); ++i) {
      const auto [origin, size] = batches[i];
      place_taps(&kernel(origin[0], 0, 0), size, {0, geometry.centre()[1], geometry.centre()[2]}, scale, first_.get(),
                 second_.get(), {size.depth, window.height, window.width}, window.width, queue.stream());
      queue.add(rows_command(transform_rows<T>, {along_x, along_y.input, frequencies(), window.width, window.count()},
                             size.depth, second_.get(), first_.get()));
      queue.add(columns_command(transform_columns<T>, {along_y, frequencies().value, 0, 0}, size.depth, nullptr));
      launch(keep_spectrum<T>, one_thread_each(size.depth * in_plane), queue.stream(), second_.get(), is_real_ ? 2 : 1,
             taps.get() + origin[0] * in_plane, size.depth * in_plane);
    }
    return taps;
  }

  Layout images_;
  WindowLayout layout_;
  Index buffer_size_;
  DeviceArray<T> first_;
  DeviceArray<T> second_;
  DeviceArray<T> row_twiddles_;
  DeviceArray<T> column_twiddles_;
  DeviceArray<int2> positions_;
  std::vector<Geometry> kernels_;
  bool is_real_ = false;
  std::vector<DeviceArray<T>> taps_;
  DeviceArray<T> weights_;
  DeviceArray<KernelSpectrum<T>> spectra_;
};

}  // namespace

std::optional<WindowLayout> WindowLayout::of(const Geometry& geometry, Index sample_bytes) {
  const std::optional<WindowPlan> rows = WindowPlan::along(2, geometry, 2 * sample_bytes);
  const std::optional<WindowPlan> columns = WindowPlan::along(1, geometry, 2 * sample_bytes);
  return rows && columns ? std::optional(WindowLayout{*rows, *columns}) : std::nullopt;
}

// A 2-D image's windows never leave shared memory whole.
Index WindowLayout::buffer_size(const Geometry& geometry, const Layout& images) const {
  const Shape& domain = geometry.domain().shape;
  const Index height = geometry.has_depth() ? columns.count * columns.line.length : domain.height;
  return std::max({2 * domain.depth * rows.count * height * rows.frequencies(), 2 * in_window(), images.size});
}

template <class T>
std::unique_ptr<FourierConvolver<T>> make_window_convolver(const Geometry& geometry, const Layout& images,
                                                           const WindowLayout& layout) {
  return std::make_unique<WindowConvolver<T>>(geometry, images, layout);
}

template std::unique_ptr<FourierConvolver<float>> make_window_convolver(const Geometry&, const Layout&,
                                                                        const WindowLayout&);
template std::unique_ptr<FourierConvolver<double>> make_window_convolver(const Geometry&, const Layout&,
                                                                         const WindowLayout&);

}  // namespace phidecon
