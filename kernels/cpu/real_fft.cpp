#include "kernels/cpu/real_fft.hpp"

#include <algorithm>

#include "kernels/cpu/parallel.hpp"

namespace phidecon {
namespace {

Index quick_length(Index least) {
  for (Index length = round_up(least, 4);; length += 4) {
    Index rest = length;
    for (const Index factor : {2, 3, 5}) {
      while (rest % factor == 0) rest /= factor;
    }
    if (rest == 1) return length;
  }
}

}  // namespace

RealFft::RealFft(const Shape& least)
    : shape_{1, quick_length(least.height), quick_length(least.width)},
      transform_(shape_.height, shape_.width),
      plane_(transform_.make_plane()),
      work_(transform_.make_work()),
      spectrum_(transform_.bands() * transform_.band_size()) {}

// The kernels give twice the transform, and leave the inverse unscaled.
Spectrum RealFft::forward(const Image<float>& image, const Offset& centre) {
  const Shape& own = image.shape();
  std::fill_n(plane_.data(), shape_.height * transform_.stride(), 0.0F);
  for (Index y = 0; y < own.height; ++y) {
    float* row = plane_.data() + wrap(y - centre[1], shape_.height) * transform_.stride();
    std::copy_n(&image(0, y, 0), centre[2], row + shape_.width - centre[2]);
    std::copy_n(&image(0, y, 0) + centre[2], own.width - centre[2], row);
  }
  transform_.transform_plane(plane_.data(), work_.data(), spectrum_.data());
  Spectrum spectrum(static_cast<std::size_t>(transform_.bands() * transform_.band_size() / 2));
  for (const float* parts = spectrum_.data(); std::complex<float> & value : spectrum) {
    value = {parts[0] / 2, parts[1] / 2};
    parts += 2;
  }
  return spectrum;
}

Image<float> RealFft::inverse(const Spectrum& spectrum) {
  const float scale = 1 / static_cast<float>(shape_.count());
  for (float* parts = spectrum_.data(); const std::complex<float>& value : spectrum) {
    *parts++ = scale * value.real();
    *parts++ = scale * value.imag();
  }
  const ColumnRange all = {0, shape_.width};
  for (Index band = 0; band < transform_.bands(); ++band)
    transform_.invert_band(band, all, spectrum_.data() + band * transform_.band_size(), work_.data(), plane_.data());
  Image<float> image(shape_);
  transform_.unload(all, 0, shape_.height, plane_.data(), OnThread{},
                    [&](Index y, const float* values) { std::copy_n(values, shape_.width, &image(0, y, 0)); });
  return image;
}

}  // namespace phidecon
