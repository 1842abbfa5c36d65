#include "src/data/image_source.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "kernels/cpu/parallel.hpp"
#include "kernels/geometry.hpp"
#include "kernels/samples.hpp"

namespace phidecon {
namespace {

constexpr Index kSamplesInBand = Index{1} << 17;
constexpr int kMostReaders = 16;

}  // namespace

std::unique_ptr<ImageSource> source_of(Image<double> image) {
  ImageInfo info = {.format = "memory", .type = SampleType::kFloat64};
  for (std::size_t axis = 0; axis < kAxes; ++axis) info.add_axis("ZYX"[axis], image.shape()[axis]);
  const Index bytes = image.shape().count() * Index{sizeof(double)};
  auto read = [pixels = std::move(image)](const PlaneIndex& plane, const Rectangle& region, double* values) {
    const Index z = pixels.shape().depth > 1 ? plane.z : 0;
    for (Index y = 0; y < region.height; ++y) {
      std::copy_n(&pixels(z, region.y + y, region.x), region.width, values + y * region.width);
    }
  };
  return std::make_unique<FunctionSource>(std::move(info), std::move(read), bytes, ImageSource::kAnyThreads);
}

void read_volume(ImageSource& source, PlaneIndex volume, const Offset& origin, const MutableImageView& output,
                 int threads) {
  const Shape whole = source.info.volume();
  const Shape& shape = output.shape;
  threads = std::min({threads, source.most_threads(), kMostReaders});
  const Index rows = divide_up(threads > 1 ? kSamplesInBand / 8 : kSamplesInBand, shape.width);
  const Blocks bands({.shape = shape}, {1, rows, shape.width});
  std::vector<std::vector<double>> buffers(static_cast<std::size_t>(threads));
  parallel_for(bands.count(), threads, [&](Index i, std::size_t thread) {
    const auto [first, size] = bands[i];
    std::vector<double>& values = buffers[thread];
    values.resize(std::max(values.size(), static_cast<std::size_t>(size.count())));
    PlaneIndex plane = volume;
    plane.z = wrap(origin[0] + first[0], whole.depth);
    Rectangle region;
    for (Index y = first[1]; y < first[1] + size.height; y += region.height) {
      region.y = wrap(origin[1] + y, whole.height);
      region.height = std::min(first[1] + size.height - y, whole.height - region.y);
      for (Index x = 0; x < shape.width; x += region.width) {
        region.x = wrap(origin[2] + x, whole.width);
        region.width = std::min(shape.width - x, whole.width - region.x);
        source.read(plane, region, values.data());
        const Shape part = {1, region.height, region.width};
        copy_pixels({values.data(), part}, output.crop({{first[0], y, x}, part}));
      }
    }
  });
}

Image<double> read_volume(ImageSource& source, const PlaneIndex& volume) {
  Image<double> image(source.info.volume());
  read_volume(source, volume, {0, 0, 0}, image);
  return image;
}

Statistics measure(ImageSource& source, bool with_alpha) {
  const Shape shape = source.info.volume();
  const Index rows = std::min(shape.height, divide_up(kSamplesInBand, shape.width));
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  Statistics statistics = {kInfinity, -kInfinity};
  double finite = 0;
  std::vector<double> band;
  for (const PlaneIndex& plane : planes_along(source.info, "TCZS")) {
    if (!with_alpha && source.info.is_alpha(plane)) continue;
    for (Index y = 0; y < shape.height; y += rows) {
      const Rectangle region = {y, 0, std::min(rows, shape.height - y), shape.width};
      band.resize(static_cast<std::size_t>(region.height * region.width));
      source.read(plane, region, band.data());
      statistics.not_finite += static_cast<Index>(std::erase_if(band, [](double v) { return !std::isfinite(v); }));
      finite += static_cast<double>(band.size());
      for (const double value : band) {
        statistics.least = std::min(statistics.least, value);
        statistics.most = std::max(statistics.most, value);
        statistics.mean += value;
        statistics.has_fractions = statistics.has_fractions || value != std::floor(value);
      }
    }
  }
  if (finite == 0) statistics.least = statistics.most = statistics.mean = std::numeric_limits<double>::quiet_NaN();
  statistics.mean /= std::max(finite, 1.0);
  return statistics;
}

}  // namespace phidecon
