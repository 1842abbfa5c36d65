#include "src/imaging/api/host_reader.hpp"

#include <phidecon/error.hpp>

#include "kernels/devices.hpp"
#include "src/imaging/options/validation.hpp"
#include "src/imaging/problem/device_choice.hpp"
#include "src/imaging/screen/screen.hpp"

namespace phidecon {

ImageSet read_on_host(const Shape& shape, const FrameReader& read, const Options& options) {
  const auto download = [options](const ImageView& from, const MutableImageView& to) {
    const std::optional<int> gpu = choose_device(options).settings.gpu;
    if (!gpu) throw InputError("an image is in GPU memory, but the device is the CPU");
    download_from_gpu(*gpu, from, to);
  };
  return {shape, 1, [&read, download, held = std::make_shared<std::optional<HostFrame>>()](Index, const Box& box) {
            const Frame frame = read(box);
            validate(frame, box.shape);
            return held->emplace(frame, download).frame();
          }};
}

}  // namespace phidecon
