#include <algorithm>
#include <vector>

#include "kernels/cuda/transfer.cuh"
#include "kernels/geometry.hpp"

namespace phidecon {
namespace {

template <class Byte>
struct StridedPixels {
  Byte* data;
  Index plane, row, pixel;

  __device__ Byte* at(Index z, Index y, Index x) const { return data + z * plane + y * row + x * pixel; }
};

// The types are chosen at run time: the copy is bound by memory, and one kernel compiles far sooner than twenty.
struct ConvertPixel {
  StridedPixels<const char> from;
  StridedPixels<char> to;
  SampleType from_type;
  bool to_double;
  Index height, width;
  bool takes_in;
  Intake intake;
  double not_a_number;

  template <class From>
  __device__ void convert_if(SampleType type, const char* source, char* destination) const {
    if (from_type != type) return;
    const From value = *reinterpret_cast<const From*>(source);
    if (takes_in) {
      const auto wide = static_cast<double>(value);
      store(wide < intake.saturation ? wide - intake.offset : not_a_number, destination);
    } else {
      store(value, destination);
    }
  }

  template <class From>
  __device__ void store(From value, char* destination) const {
    if (to_double) {
      *reinterpret_cast<double*>(destination) = static_cast<double>(value);
    } else {
      *reinterpret_cast<float*>(destination) = static_cast<float>(value);
    }
  }

  __device__ void operator()(Index i) const {
    const Index row = i / width;
    const char* source = from.at(row / height, row % height, i - row * width);
    char* destination = to.at(row / height, row % height, i - row * width);
    convert_if<std::uint8_t>(SampleType::kUint8, source, destination);
    convert_if<std::int8_t>(SampleType::kInt8, source, destination);
    convert_if<std::uint16_t>(SampleType::kUint16, source, destination);
    convert_if<std::int16_t>(SampleType::kInt16, source, destination);
    convert_if<std::uint32_t>(SampleType::kUint32, source, destination);
    convert_if<std::int32_t>(SampleType::kInt32, source, destination);
    convert_if<std::uint64_t>(SampleType::kUint64, source, destination);
    convert_if<std::int64_t>(SampleType::kInt64, source, destination);
    convert_if<float>(SampleType::kFloat32, source, destination);
    convert_if<double>(SampleType::kFloat64, source, destination);
  }
};

__global__ void convert_pixels(const ConvertPixel convert, Index count) {
  const Index stride = Index{gridDim.x} * blockDim.x;
  for (Index i = Index{blockIdx.x} * blockDim.x + threadIdx.x; i < count; i += stride) convert(i);
}

void convert_on_device(const ImageView& from, const MutableImageView& to, const Intake& intake, cudaStream_t stream) {
  constexpr unsigned kThreads = 256;
  constexpr Index kMostBlocks = 1 << 16;
  const ConvertPixel convert = {
      {static_cast<const char*>(from.data), from.strides[0], from.strides[1], from.strides[2]},
      {static_cast<char*>(to.data), to.strides[0], to.strides[1], to.strides[2]},
      from.type,
      to.type == SampleType::kFloat64,
      from.shape.height,
      from.shape.width,
      !intake.is_identity(),
      intake,
      std::nan("")};
  const auto blocks = static_cast<unsigned>(std::min(divide_up(from.shape.count(), kThreads), kMostBlocks));
  launch(convert_pixels, {blocks, kThreads}, stream, convert, from.shape.count());
}

// A kernel that is given a host or misaligned pointer would take the whole context down.
void check_device_view(const ImageView& view) {
  cudaPointerAttributes attributes = {};
  int device = 0;
  check(cudaPointerGetAttributes(&attributes, view.data), "examining a pointer");
  check(cudaGetDevice(&device), "asking for the current device");
  if (attributes.type == cudaMemoryTypeUnregistered) throw InputError("an image marked as device memory is not");
  if (attributes.type == cudaMemoryTypeDevice && attributes.device != device) {
    throw InputError("an image is on GPU " + std::to_string(attributes.device) + ", but the solver is on GPU " +
                     std::to_string(device));
  }
  const Index address_bits = reinterpret_cast<Index>(view.data) | view.strides[0] | view.strides[1] | view.strides[2];
  if (address_bits % sample_bytes(view.type) != 0) throw InputError("an image in device memory is misaligned");
}

bool has_plain_rows(const ImageView& view) {
  return view.strides[2] == sample_bytes(view.type) && view.strides[1] >= view.shape.width * view.strides[2];
}

void copy_plane(const ImageView& from, const MutableImageView& to, cudaStream_t stream) {
  const auto size = [](Index value) { return static_cast<std::size_t>(value); };
  check(cudaMemcpy2DAsync(to.data, size(to.strides[1]), from.data, size(from.strides[1]),
                          size(from.shape.width * from.strides[2]), size(from.shape.height),
                          to.memory == Memory::kHost ? cudaMemcpyDeviceToHost : cudaMemcpyHostToDevice, stream),
        "copying an image");
  check(cudaStreamSynchronize(stream), "copying an image");
}

bool is_packed(const ImageView& view) {
  const Index row = view.shape.width * sample_bytes(view.type);
  return has_plain_rows(view) && view.strides[1] == row && view.strides[0] == view.shape.height * row;
}

// They cross the bus as they are stored, several planes at a time, and are laid out and converted on the device.
void upload_packed(const ImageView& from, const MutableImageView& to, const Intake& intake, cudaStream_t stream) {
  constexpr Index kBytesInBand = Index{1} << 22;
  const Index row = from.strides[1];
  const Blocks bands({.shape = from.shape}, {std::max<Index>(kBytesInBand / from.strides[0], 1),
                                             divide_up(kBytesInBand, row), from.shape.width});
  const DeviceArray<std::byte> memory = allocate_on_device<std::byte>(bands[0].shape.count() * from.strides[2]);
  for (Index i = 0; i < bands.count(); ++i) {
    ImageView band = from.crop(bands[i]);
    upload_values(static_cast<const std::byte*>(band.data), band.shape.count() * from.strides[2], memory.get(), stream);
    band.data = memory.get();
    convert_on_device(band, to.crop(bands[i]), intake, stream);
  }
  check(cudaStreamSynchronize(stream), "copying an image");
}

// Host pixels of another type or layout pass through a small buffer, a band at a time.
void cross_bus(const ImageView& from, const MutableImageView& to, const Intake& intake, cudaStream_t stream) {
  const bool uploads = from.memory == Memory::kHost;
  const bool is_direct = from.type == to.type && intake.is_identity() && has_plain_rows(from) && has_plain_rows(to);
  const Shape& shape = from.shape;
  const Index rows = is_direct ? shape.height : std::min(shape.height, (Index{1} << 18) / shape.width + 1);
  std::vector<double> buffer(is_direct ? 0 : static_cast<std::size_t>(rows * shape.width));
  for (Index z = 0; z < shape.depth; ++z) {
    for (Index y = 0; y < shape.height; y += rows) {
      const Box band = {{z, y, 0}, {1, std::min(rows, shape.height - y), shape.width}};
      const MutableImageView staged = (uploads ? to.type : from.type) == SampleType::kFloat64
                                          ? MutableImageView(buffer.data(), band.shape)
                                          : MutableImageView(reinterpret_cast<float*>(buffer.data()), band.shape);
      if (is_direct) {
        copy_plane(from.crop(band), to.crop(band), stream);
      } else if (uploads) {
        copy_pixels(from.crop(band), staged, intake);
        copy_plane(staged, to.crop(band), stream);
      } else {
        copy_plane(from.crop(band), staged, stream);
        copy_pixels(staged, to.crop(band));
      }
    }
  }
}

}  // namespace

void transfer_pixels(const ImageView& from, const MutableImageView& to, const Intake& intake, cudaStream_t stream) {
  // The bus takes only plain rows of floats or doubles from a device, so a caller's other views are converted there.
  if (from.memory == Memory::kDevice && to.memory == Memory::kHost &&
      !(is_floating(from.type) && has_plain_rows(from))) {
    check_device_view(from);
    const DeviceArray<double> memory = allocate_on_device<double>(from.shape.count());
    const MutableImageView plain(memory.get(), from.shape, 0, Memory::kDevice);
    convert_on_device(from, plain, intake, stream);
    cross_bus(plain, to, {}, stream);
    return;
  }
  // Only the host says when a double is too large for a float.
  if (from.memory == Memory::kHost && is_packed(from) && from.type != SampleType::kFloat64 &&
      (from.shape.depth > 1 || from.type != to.type)) {
    upload_packed(from, to, intake, stream);
    return;
  }
  if (from.memory != to.memory) {
    cross_bus(from, to, intake, stream);
    return;
  }
  check_device_view(from);
  check_device_view(to);
  convert_on_device(from, to, intake, stream);
}

}  // namespace phidecon
