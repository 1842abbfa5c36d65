// Restoring arrays, and making and measuring PSFs.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <phidecon/phidecon.hpp>

#include "kernels/devices.hpp"
#include "kernels/samples.hpp"
#include "python/native/bindings.hpp"
#include "src/imaging/options/table.hpp"
#include "src/imaging/options/validation.hpp"
#include "src/imaging/problem/restorer.hpp"
#include "src/imaging/psf/mending.hpp"
#include "src/imaging/psf/spec.hpp"
#include "src/imaging/sources/measurement.hpp"
#include "src/support/stopwatch.hpp"

namespace nb = nanobind;

namespace phidecon {
namespace {

using Array = nb::ndarray<nb::ro>;
using Arrays = std::array<std::optional<Array>, 4>;  // image, background, mask and truth

using Names = std::vector<std::string>;

bool is_on_gpu(const Array& array) {
  return array.device_type() == nb::device::cuda::value || array.device_type() == nb::device::cuda_managed::value;
}

SampleType type_of(const Array& array) {
  if (array.dtype() == nb::dtype<bool>()) return SampleType::kUint8;
  for (int i = 0; i <= static_cast<int>(SampleType::kFloat64); ++i) {
    const auto type = static_cast<SampleType>(i);
    if (with_sample_type(type, [&]<class T>(T) { return array.dtype() == nb::dtype<T>(); })) return type;
  }
  throw nb::type_error("a GPU array must hold integers, float32 or float64");
}

ImageView view_of(const std::optional<Array>& array) {
  ImageView view;
  if (!array) return view;
  const std::size_t rank = array->ndim();
  if (rank < 2 || rank > 3)
    throw InputError("an array must be 2-D (YX) or 3-D (ZYX), not " + std::to_string(rank) + "-D");
  if (!is_on_gpu(*array) && array->device_type() != nb::device::cpu::value &&
      array->device_type() != nb::device::cuda_host::value) {
    throw nb::type_error("an array must be in host or CUDA memory");
  }
  view.data = array->data();
  view.type = type_of(*array);
  view.memory = is_on_gpu(*array) ? Memory::kDevice : Memory::kHost;
  for (std::size_t axis = 0; axis < rank; ++axis) {
    view.shape[3 - rank + axis] = static_cast<Index>(array->shape(axis));
    view.strides[3 - rank + axis] = array->stride(axis) * static_cast<Index>(array->itemsize());
  }
  return view;
}

Frame frame_of(const Arrays& arrays) {
  Frame frame(view_of(arrays[0]));
  frame.background = view_of(arrays[1]);
  frame.mask = view_of(arrays[2]);
  frame.truth = view_of(arrays[3]);
  return frame;
}

// The array owns `memory`.
template <class Framework>
nb::object array_over(std::shared_ptr<void> memory, const Shape& shape, std::size_t rank, SampleType type,
                      std::optional<int> gpu = {}) {
  const std::array<std::size_t, 3> lengths = {static_cast<std::size_t>(shape.depth),
                                              static_cast<std::size_t>(shape.height),
                                              static_cast<std::size_t>(shape.width)};
  void* data = memory.get();
  const nb::capsule owner(new std::shared_ptr<void>(std::move(memory)),
                          [](void* held) noexcept { delete static_cast<std::shared_ptr<void>*>(held); });
  return nb::ndarray<Framework>(data, rank, &lengths[3 - rank], owner, nullptr,
                                type == SampleType::kFloat32 ? nb::dtype<float>() : nb::dtype<double>(),
                                gpu ? nb::device::cuda::value : nb::device::cpu::value, gpu.value_or(0))
      .cast();
}

nb::object array_of_psf(Image<double> psf) {
  const auto kept = std::make_shared<Image<double>>(std::move(psf));
  return array_over<nb::numpy>({kept, kept->data()}, kept->shape(), kept->shape().depth > 1 ? 3 : 2,
                               SampleType::kFloat64);
}

// Given the names of the stated options, it works out the others, as `restore` does.
nb::tuple solve(const Arrays& arrays, const Array& psf, Options options, const nb::object& callback,
                const std::optional<Names>& stated) {
  const Frame frame = frame_of(arrays);
  const ImageView taps = view_of(psf);
  const Shape& shape = frame.image.shape;
  std::optional<int> gpu;
  for (const std::optional<Array>& array : arrays) {
    if (array && is_on_gpu(*array) && !gpu) gpu = array->device_id();
  }
  if (gpu && (options.device == "auto" || options.device == "cuda")) options.device = "cuda:" + std::to_string(*gpu);
  if (gpu && options.device == "cpu") throw InputError("an array is in GPU memory, but device is cpu");

  const Memory memory = frame.image.memory;
  const SampleType type = options.precision == Precision::kFloat ? SampleType::kFloat32 : SampleType::kFloat64;
  std::shared_ptr<void> pixels;
  std::shared_ptr<void> points;
  std::string summary;
  {
    const nb::gil_scoped_release released;
    const Stopwatch clock;
    Survey found = {options};
    if (stated) {
      validate(frame, shape);
      found = survey(shape, [&](const Box& box) { return crop(frame, box); }, taps, options,
                     {stated->begin(), stated->end()});
      options = found.options;
    }
    // The package has asked each array's producer to order its work before the legacy default stream.
    Solver solver = gpu ? Solver(shape, taps, options, nullptr) : Solver(shape, taps, options);
    const Index bytes = shape.count() * sample_bytes(type);
    const auto allocate = [&](std::shared_ptr<void>& held) {
      held = memory == Memory::kDevice
                 ? allocate_gpu_bytes(gpu.value_or(0), bytes)
                 : std::make_shared_for_overwrite<double[]>(static_cast<std::size_t>(bytes / 8 + 1));
      return type == SampleType::kFloat32 ? MutableImageView(static_cast<float*>(held.get()), shape, 0, memory)
                                          : MutableImageView(static_cast<double*>(held.get()), shape, 0, memory);
    };
    Watch watch(callback);
    const Index planes = shape.count() / problem_shape(shape, taps.shape).count();
    Index begun = 0;
    SolveControl control = {.callback = [&](const Progress& progress) {
      if (!progress.choosing_lambda && progress.iteration == 1) ++begun;
      const bool is_trial = progress.choosing_lambda && !std::isnan(progress.work_left);
      return watch.goes_on(std::max<Index>(begun - 1, 0), is_trial ? 0 : planes, progress);
    }};
    if (options.prior == Prior::kPoints || options.prior == Prior::kAuto) control.points = allocate(points);
    Summary outcome = solver.solve(frame, allocate(pixels), control);
    if (outcome.options.prior != Prior::kPoints) points.reset();
    found.annotate(outcome);
    outcome.total_seconds = clock.seconds();
    summary = to_json(outcome);
  }
  const std::size_t rank = arrays[0] ? arrays[0]->ndim() : 0;
  const auto array_of = [&](const std::shared_ptr<void>& held) -> nb::object {
    if (!held) return nb::none();
    return memory == Memory::kDevice ? array_over<nb::array_api>(held, shape, rank, type, gpu)
                                     : array_over<nb::numpy>(held, shape, rank, type);
  };
  return nb::make_tuple(array_of(pixels), summary, array_of(points));
}

// Calls work(shape, reader, psf) without the GIL, which the reader takes for each box.
template <class Work>
auto with_reader(const Offset& shape, const nb::callable& read, const Array& psf, Work work) {
  Arrays held;
  const ImageView taps = view_of(psf);
  const nb::gil_scoped_release released;
  const auto read_box = [&](const Box& box) {
    const nb::gil_scoped_acquire gil;
    held = nb::cast<Arrays>(read(box.origin, Offset{box.shape.depth, box.shape.height, box.shape.width}));
    return frame_of(held);
  };
  return work(Shape{shape[0], shape[1], shape[2]}, read_box, taps);
}

Options choose_in_parts(const Offset& shape, const nb::callable& read, const Array& psf, const Options& options) {
  return with_reader(shape, read, psf, [&](const auto&... image) { return choose_options(image..., options); });
}

nb::tuple survey_in_parts(const Offset& shape, const nb::callable& read, const Array& psf, const Options& options,
                          const Names& stated) {
  const Survey found = with_reader(shape, read, psf, [&](const auto&... image) {
    return survey(image..., options, {stated.begin(), stated.end()});
  });
  return nb::make_tuple(found.options, found.findings);
}

// If `is_to_restore`, the PSF and its description are those that `restore` takes.
nb::tuple measure(const Arrays& arrays, const PsfMeasurement& settings, bool is_to_restore) {
  const Frame frame = frame_of(arrays);
  MeasuredPsf measured;
  {
    const nb::gil_scoped_release released;
    measured = measure_psf(frame, settings);
  }
  nb::list sources;
  for (const PointSource& source : measured.sources)
    sources.append(nb::make_tuple(source.position, source.height, to_string(source.verdict)));
  auto [psf, description] = is_to_restore ? cautious_psf(measured) : PsfToRestoreWith{measured.psf, describe(measured)};
  return nb::make_tuple(array_of_psf(std::move(psf)), measured.widths, measured.variation, sources, description,
                        measured.warnings);
}

}  // namespace

void bind_arrays(nb::module_& module) {
  module.def("solve", solve, nb::arg("arrays"), nb::arg("psf"), nb::arg("options"), nb::arg("callback").none(),
             nb::arg("stated").none());
  module.def("choose_options", choose_in_parts);
  module.def("survey", survey_in_parts);
  module.def(
      "measure_psf",
      [](const Arrays& arrays, std::optional<double> saturation, double bead_diameter, double z_weight,
         bool is_to_restore) {
        return measure(arrays, {saturation, bead_diameter, z_weight}, is_to_restore);
      },
      nb::arg("arrays"), nb::arg("saturation").none(), nb::arg("bead_diameter"), nb::arg("z_weight"),
      nb::arg("is_to_restore"));
  module.def("sampling_warning", [](std::string_view spec) { return sampling_warning(parse_psf_spec(spec)); });
  module.def("tile_overlap",
             [](const Array& psf, const Options& options) { return tile_overlap(mended_psf(view_of(psf), options)); });
  module.def("fit_psf_spec", [](std::string_view spec, const Offset& shape) {
    return nb::make_tuple(fit_psf_spec(spec, {shape[0], shape[1], shape[2]}), z_weight_of_spec(spec));
  });
  module.def("make_psf", [](std::string_view spec) { return array_of_psf(make_psf(spec)); });
}

}  // namespace phidecon
