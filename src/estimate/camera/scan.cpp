#include "src/estimate/camera/scan.hpp"

#include <algorithm>
#include <span>

#include "src/numeric/matrix.hpp"

namespace phidecon {
namespace {

constexpr Index kPixelsInBand = Index{1} << 18;
constexpr Index kWidestBand = 2048;
constexpr Index kMostPatches = 6000;
constexpr Index kMostLevels = 60000;
constexpr std::size_t kHighestValues = 32;

Shape band_shape(const Shape& image) {
  const auto even_part = [](Index length, Index most) {
    return std::min(length, round_up(divide_up(length, divide_up(length, most)), kPatchSide));
  };
  const Index width = even_part(image.width, kWidestBand);
  const Index height = even_part(image.height, kPixelsInBand / width);
  return {std::clamp<Index>(kPixelsInBand / (width * height), 1, image.depth), height, width};
}

// The least value that could join the highest.
float least_admitted(const RawScan& scan) {
  return scan.highest.size() < kHighestValues ? -std::numeric_limits<float>::infinity() : scan.highest.begin()->first;
}

// False for most pixels. It has no branch, so that it runs on vectors.
bool changes_extremes(std::span<const float> values, const RawScan& scan) {
  constexpr float kRounder = 1 << 23;  // a sum with it has no fraction
  const auto lowest = static_cast<float>(scan.lowest);
  const float admitted = least_admitted(scan);
  int is_extreme = 0;
  int has_fraction = 0;
  for (const float value : values) {
    is_extreme |= static_cast<int>(value < lowest) | static_cast<int>(value >= admitted);
    has_fraction |= static_cast<int>(std::abs(value) + kRounder - kRounder != std::abs(value));
  }
  return is_extreme != 0 || (has_fraction != 0 && !scan.has_fractions);
}

void note_value(float value, bool repeats_last, RawScan& scan) {
  if (value < scan.lowest) scan.lowest = value;
  if (!scan.has_fractions && std::abs(value - std::floor(value)) > 0) scan.has_fractions = true;
  if (!(value >= least_admitted(scan))) return;
  if (scan.highest.empty() || value > scan.highest.rbegin()->first) scan.has_flat_top = false;
  ++scan.highest[value];
  if (repeats_last && value == scan.highest.rbegin()->first) scan.has_flat_top = true;
  if (scan.highest.size() > kHighestValues) scan.highest.erase(scan.highest.begin());
}

void note_extremes(const Image<float>& plane, RawScan& scan) {
  constexpr std::size_t kGroup = 64;
  const std::span<const float> values(plane.begin(), plane.end());
  for (std::size_t first = 0; first < values.size(); first += kGroup) {
    const std::size_t end = std::min(first + kGroup, values.size());
    if (!changes_extremes(values.subspan(first, end - first), scan)) continue;
    for (std::size_t i = first; i < end; ++i) note_value(values[i], i > 0 && values[i] == values[i - 1], scan);
  }
}

}  // namespace

Scanner::Scanner(const ImageSet& images, Index most_pixels, int threads, std::function<bool()> keep_going)
    : images_(images), threads_(threads), keep_going_(std::move(keep_going)) {
  const Shape shape = band_shape(images.shape);
  const Blocks grid({.shape = images.shape}, shape);
  const Index most = std::max<Index>(most_pixels / shape.count(), 2);
  reads_all_ = grid.count() * images.count <= most;
  if (reads_all_) {
    for (Index i = 0; i < grid.count() * images.count; ++i)
      bands_.push_back({i / grid.count(), grid[i % grid.count()]});
    return;
  }
  // Padding and vignetting are at the corners.
  bands_ = spread_crops(images, shape, most);
  bands_.front() = {0, grid[0]};
  bands_.back() = {images.count - 1, grid[grid.count() - 1]};
}

template <class Visit>
void Scanner::for_each_plane(Visit visit) const {
  for (const Crop& band : bands_) {
    if (keep_going_ && !keep_going_()) throw Interrupted{};
    const Frame frame = read_crop(images_, band);
    for (Index z = 0; z < band.box.shape.depth; ++z) visit(frame, z);
  }
}

Index Scanner::patch_stride(Index most) const {
  return divide_up(std::ssize(bands_) * bands_[0].box.shape.count(), kPatchSide * kPatchSide * most);
}

RawScan Scanner::scan_raw() const {
  RawScan scan;
  const Index stride = patch_stride(kMostPatches);
  Index number = 0;
  for_each_plane([&](const Frame& frame, Index z) {
    const Image<float> plane = observed_plane(frame, z, 0, threads_);
    const double lowest_before = scan.lowest;
    note_extremes(plane, scan);
    if (scan.lowest < lowest_before) scan.lowest_runs = {};
    if (scan.lowest < 0) scan.lowest_runs.count_in(plane, static_cast<float>(scan.lowest));
    if (scan.lowest <= 0) scan.zero_runs.count_in(plane, 0);
    for_each_pixel({1, plane.shape().height / kPatchSide, plane.shape().width / kPatchSide},
                   [&](Index, Index y, Index x) {
                     if (!is_drawn(number++, stride)) return;
                     const Patch patch = measure_patch(plane, y * kPatchSide, x * kPatchSide);
                     if (patch.energy[0] > 0) scan.patches.push_back(patch);  // false too if many pixels are unobserved
                     if (patch.energy[0] == 0) scan.flat_levels.push_back(patch.level);
                   });
  });
  return scan;
}

CleanScan Scanner::scan_clean(const SharpnessBounds& bounds, const Options& options) const {
  CleanScan scan;
  const Index stride = patch_stride(kMostLevels);
  double background_pixels = 0;
  for_each_plane([&](const Frame& frame, Index z) {
    Image<float> plane = screened_plane(frame, z, bounds, options, scan.left_out);
    scan.pixels += plane.shape().count();
    scan.lowest = std::fmin(scan.lowest, array_of(plane).minCoeff<Eigen::PropagateNumbers>());
    if (frame.background) {
      const Image<float> background = observed_plane(frame.background, z);
      std::ranges::transform(plane, background, plane.begin(), std::minus<>());
      for (const double value : background) {
        if (!std::isnan(value)) scan.background += (value - scan.background) / ++background_pixels;
      }
    }
    for (const double level : patch_levels(plane, threads_)) {
      if (std::isnan(level)) continue;
      scan.darkest = std::min(scan.darkest, level);
      scan.brightest = std::max(scan.brightest, level);
      if (is_drawn(scan.patches++, stride)) scan.levels.push_back(level);
    }
  });
  return scan;
}

}  // namespace phidecon
