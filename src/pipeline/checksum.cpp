#include "src/pipeline/checksum.hpp"

#include <zlib.h>

#include "src/platform/file.hpp"
#include "src/support/text.hpp"

namespace phidecon {

std::string files_checksum(const std::vector<std::filesystem::path>& paths, const std::function<bool()>& keep_going) {
  std::vector<Bytef> block(std::size_t{1} << 20U);
  uLong checksum = 0;
  Index total = 0;
  for (const std::filesystem::path& path : paths) {
    const File file = File::open_input(path);
    const Index size = file.size();
    for (Index at = 0; at < size; at += std::ssize(block)) {
      if (!keep_going()) return "";
      const Index bytes = std::min(std::ssize(block), size - at);
      file.read(at, bytes, block.data());
      checksum = crc32_z(checksum, block.data(), static_cast<std::size_t>(bytes));
    }
    total += size;
  }
  return paths.empty() ? "" : std::to_string(total) + ":" + std::to_string(checksum);
}

std::string pixels_checksum(const Image<double>& image) {
  const auto bytes = static_cast<std::size_t>(image.shape().count()) * sizeof(double);
  return shape_text(image.shape()) + ":" +
         std::to_string(crc32_z(0, reinterpret_cast<const Bytef*>(image.data()), bytes));
}

}  // namespace phidecon
