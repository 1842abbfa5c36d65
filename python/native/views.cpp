#include "python/native/views.hpp"

#include "kernels/devices.hpp"
#include "kernels/samples.hpp"
#include "src/data/frame_buffers.hpp"

namespace nb = nanobind;

namespace phidecon {
namespace {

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

}  // namespace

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
  frame.background = view_of(arrays[2]);
  frame.mask = view_of(arrays[3]);
  frame.truth = view_of(arrays[4]);
  frame.weights = view_of(arrays.back());
  return frame;
}

ArrayView array_view_of(const std::optional<Array>& array) {
  if (!array) return {};
  if (is_on_gpu(*array))
    throw nb::type_error("with axes, srgb, info, quality or a camera's maps, every array must be in host memory");
  ArrayView view = {array->data(), type_of(*array)};
  for (std::size_t axis = 0; axis < array->ndim(); ++axis) {
    view.shape.push_back(static_cast<Index>(array->shape(axis)));
    view.strides.push_back(array->stride(axis) * static_cast<Index>(array->itemsize()));
  }
  return view;
}

std::optional<int> take_gpu_of(const Arrays& arrays, Options& options) {
  for (const std::optional<Array>& array : arrays) {
    if (!array || !is_on_gpu(*array)) continue;
    if (options.device == "cpu") throw InputError("an array is in GPU memory, but device is cpu");
    if (options.device == "auto" || options.device == "cuda")
      options.device = "cuda:" + std::to_string(array->device_id());
    return array->device_id();
  }
  return std::nullopt;
}

NewArray::NewArray(const std::vector<Index>& shape, Precision precision, std::optional<int> gpu)
    : lengths_(shape.begin(), shape.end()), gpu_(gpu) {
  Shape planes;
  for (const Index length : shape) planes = {planes.depth * planes.height, planes.width, length};
  const Index bytes = planes.count() * bytes_in(precision);
  memory_ = gpu ? allocate_gpu_bytes(*gpu, bytes)
                : std::make_shared_for_overwrite<double[]>(static_cast<std::size_t>(bytes / 8 + 1));
  view_ = packed_view(memory_.get(), planes, precision);
  if (gpu) view_.memory = Memory::kDevice;
}

nb::object NewArray::of(const Image<double>& image) {
  const Shape& shape = image.shape();
  std::vector lengths = {shape.height, shape.width};
  if (shape.depth > 1) lengths.insert(lengths.begin(), shape.depth);
  const NewArray array(lengths, Precision::kDouble);
  copy_pixels(image, array.view());
  return array.object();
}

nb::object NewArray::object() const {
  const nb::capsule owner(new std::shared_ptr<void>(memory_),
                          [](void* held) noexcept { delete static_cast<std::shared_ptr<void>*>(held); });
  const auto type = view_.type == SampleType::kFloat32 ? nb::dtype<float>() : nb::dtype<double>();
  if (!gpu_) return nb::ndarray<nb::numpy>(view_.data, lengths_.size(), lengths_.data(), owner, nullptr, type).cast();
  return nb::ndarray<nb::array_api>(view_.data, lengths_.size(), lengths_.data(), owner, nullptr, type,
                                    nb::device::cuda::value, *gpu_)
      .cast();
}

}  // namespace phidecon
