#include <algorithm>

#include "kernels/samples.hpp"
#include "src/io/formats.hpp"
#include "src/io/npy_header.hpp"

namespace phidecon {

std::unique_ptr<ImageSource> read_npy(File file) {
  constexpr Index kLongestHeader = Index{1} << 20;
  std::array<std::byte, 12> lead = {};
  file.read(0, std::ssize(lead), lead.data());
  const int version = std::to_integer<int>(lead[6]);
  if (version < 1 || version > 3) throw InputError("NPY version " + std::to_string(version) + " is not supported");
  const Encoding length_field = {.bits = version == 1 ? 16 : 32, .order = std::endian::little};
  double length = 0;
  length_field.decode(&lead[8], 0, 1, 1, &length);
  const Index start = 8 + length_field.bits / 8;
  const Index offset = start + static_cast<Index>(length);
  file.require(0, offset);
  if (offset > kLongestHeader) throw InputError("its NPY header is beyond the limit of 1 MiB");
  const NpyHeader header = parse_npy_header(file.head(offset).substr(static_cast<std::size_t>(start)));

  ImageInfo info = {"NPY", default_axes(header.shape.size()), header.shape, header.encoding.type()};
  file.require(offset, checked_count(info.shape) * (header.encoding.bits / 8));
  std::vector<Index> strides = packed_strides(info.shape);
  if (header.fortran_order) {
    strides = packed_strides({info.shape.rbegin(), info.shape.rend()});
    std::ranges::reverse(strides);
  }
  auto read = [shared = std::make_shared<File>(std::move(file)), offset](Index at, Index bytes, std::byte* to) {
    shared->read(offset + at, bytes, to);
  };
  return raw_source(std::move(info), {.encoding = header.encoding, .strides = strides, .read = read});
}

void write_npy(const File& file, SampleStream& samples) {
  std::string header = "{'descr': '";
  header += std::endian::native == std::endian::little ? '<' : '>';
  header += type_name(samples.type())[0] + std::to_string(sample_bytes(samples.type()));
  header += "', 'fortran_order': False, 'shape': (";
  for (const Index length : samples.info().shape) header += std::to_string(length) + ", ";
  header += "), }";
  header.append(63 - (10 + header.size()) % 64, ' ').push_back('\n');  // the data start on a multiple of 64
  const std::array<char, 4> version_and_length = {1, 0, static_cast<char>(header.size() % 256),
                                                  static_cast<char>(header.size() / 256)};
  file.append("\x93NUMPY" + std::string(version_and_length.begin(), version_and_length.end()) + header);
  samples.for_each_band(samples.info().axes, [&](std::span<std::byte> band) {
    file.append({reinterpret_cast<const char*>(band.data()), band.size()});
  });
}

}  // namespace phidecon
