#include "src/estimate/point_sources/peaks.hpp"

#include <algorithm>
#include <numeric>

#include "kernels/cpu/parallel.hpp"
#include "src/numeric/statistics.hpp"
#include "src/problem/screen/fill.hpp"
#include "src/problem/screen/screen.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {
namespace {

constexpr Index kCell = 32;          // pixels across, of the background's grid
constexpr double kSignificance = 6;  // of a peak in the smoothed image
constexpr double kBodyLevel = 0.3;   // of its height: the part above is its body
constexpr std::size_t kLargestBody = 20000;
constexpr double kLeastSupport = 0.12;  // of the height, in its neighbours along x, and along y
constexpr Index kMostPixels = Index{1} << 28;

// The median of each cell of each plane, interpolated. Unobserved pixels become 0.
void subtract_background(Image<float>& block) {
  const Shape& shape = block.shape();
  const Shape cells = {1, std::max<Index>(shape.height / kCell, 1), std::max<Index>(shape.width / kCell, 1)};
  const auto locate = [&](std::size_t axis, Index position) {
    const double at =
        (static_cast<double>(position) + 0.5) * static_cast<double>(cells[axis]) / static_cast<double>(shape[axis]) -
        0.5;
    const Index below = std::clamp<Index>(static_cast<Index>(at), 0, std::max<Index>(cells[axis] - 2, 0));
    return std::tuple{below, std::min(below + 1, cells[axis] - 1), at - static_cast<double>(below)};
  };
  std::vector<std::tuple<Index, Index, double>> columns;
  for (Index x = 0; x < shape.width; ++x) columns.push_back(locate(2, x));
  Image<double> levels(cells);
  for (Index z = 0; z < shape.depth; ++z) {
    for_each_pixel(cells, [&](Index, Index row, Index column) {
      std::vector<double> values;
      for (Index y = row * shape.height / cells.height; y < (row + 1) * shape.height / cells.height; y += 2) {
        for (Index x = column * shape.width / cells.width; x < (column + 1) * shape.width / cells.width; x += 2)
          values.push_back(block(z, y, x));
      }
      levels(0, row, column) = quantile(std::move(values), 0.5);
    });
    for (Index y = 0; y < shape.height; ++y) {
      const auto [top, bottom, down] = locate(1, y);
      for (Index x = 0; x < shape.width; ++x) {
        const auto [left, right, along] = columns[static_cast<std::size_t>(x)];
        const double upper = levels(0, top, left) + along * (levels(0, top, right) - levels(0, top, left));
        const double lower = levels(0, bottom, left) + along * (levels(0, bottom, right) - levels(0, bottom, left));
        float& value = block(z, y, x);
        value = std::isnan(value) ? 0 : static_cast<float>(value - upper - down * (lower - upper));
      }
    }
  }
}

// From differences two pixels apart, since neighbours may share their noise, and without the largest, which are light.
double noise_of(const Image<float>& block) {
  std::vector<double> squares;
  const Index stride = block.shape().count() / 20000 * 2 + 1;
  for (Index i = 0; i + 2 < block.shape().count(); i += stride) {
    if (const double step = block.data()[i + 2] - block.data()[i]; !std::isnan(step))
      squares.push_back(step * step / 2);
  }
  const double most = std::max(25 * quantile(squares, 0.5), quantile(squares, 0.97));
  std::erase_if(squares, [&](double square) { return square > most; });
  return std::sqrt(std::accumulate(squares.begin(), squares.end(), 0.0) /
                   std::max<double>(static_cast<double>(squares.size()), 1));
}

// By 1/4, 1/2, 1/4 along each axis, which adds 1/2 to a peak's variance. The outermost pixels are left as they are.
Image<float> smoothed(Image<float> image) {
  const Shape shape = image.shape();
  for (const Index step : {Index{1}, shape.width, shape.width * shape.height}) {
    const Image<float> old = image;
    for (Index i = step; i + step < shape.count(); ++i)
      image.data()[i] = 0.25F * (old.data()[i - step] + old.data()[i + step]) + 0.5F * old.data()[i];
  }
  return image;
}

class BlockSearch {
 public:
  // The block has a border of unobserved or neighbouring pixels, in which no peak is looked for.
  BlockSearch(Image<float> raw, double saturation)
      : raw_(std::move(raw)), light_(raw_), noise_(noise_of(raw_)), saturation_(saturation), claimed_(raw_.shape()) {
    subtract_background(light_);
    smooth_ = smoothed(light_);
    const Shape& shape = raw_.shape();
    const Index planes = shape.depth > 1 ? 1 : 0;
    for_each_pixel({2 * planes + 1, 3, 3}, [&](Index z, Index y, Index x) {
      if (const Index step = ((z - planes) * shape.height + y - 1) * shape.width + x - 1; step != 0)
        around_.push_back(step);
    });
  }

  // Higher peaks claim their bodies first, so that the bumps along a trail are one peak.
  std::vector<Peak> run() {
    // Each smoothing leaves sqrt(3/8) of the noise.
    const double least = kSignificance * noise_ * std::pow(0.375, raw_.shape().depth > 1 ? 1.5 : 1);
    std::vector<Index> tops;
    for (Index i = around_.back(); i + around_.back() < raw_.shape().count(); ++i) {
      const float value = smooth_.data()[i];
      if (value > least && std::ranges::all_of(around_, [&](Index step) { return smooth_.data()[i + step] <= value; }))
        tops.push_back(i);
    }
    std::ranges::stable_sort(tops, std::greater<>(), [&](Index i) { return smooth_.data()[i]; });
    std::vector<Peak> peaks;
    for (const Index top : tops) {
      if (claimed_.data()[top] == 0) peaks.push_back(describe(top));
    }
    return peaks;
  }

 private:
  std::vector<Index> claim_body(Index top, bool& touches_another) {
    const double level = kBodyLevel * smooth_.data()[top];
    std::vector<Index> body = {top};
    claimed_.data()[top] = ++bodies_;
    for (std::size_t i = 0; i < body.size() && body.size() < kLargestBody; ++i) {
      for (const Index step : around_) {
        const Index next = body[i] + step;
        if (next < 0 || next >= raw_.shape().count() || smooth_.data()[next] < level) continue;
        if (claimed_.data()[next] == 0) body.push_back(next);
        if (claimed_.data()[next] == 0) claimed_.data()[next] = bodies_;
        touches_another = touches_another || claimed_.data()[next] != bodies_;
      }
    }
    return body;
  }

  Peak describe(Index top) {
    bool touches_another = false;
    const std::vector<Index> body = claim_body(top, touches_another);
    const Shape& shape = raw_.shape();
    const auto place = [&](Index i) { return position_of(i, shape); };
    const Offset origin = place(top);
    Point first = {};
    Point second = {};
    double total = 0;
    for (const Index i : body) {
      const double weight = smooth_.data()[i] - kBodyLevel * smooth_.data()[top];
      total += weight;
      for (std::size_t axis = 0; axis < kAxes; ++axis) {
        const auto distance = static_cast<double>(place(i)[axis] - origin[axis]);
        first[axis] += weight * distance;
        second[axis] += weight * distance * distance;
      }
    }
    Peak peak = {{.height = smooth_.data()[top], .verdict = verdict_of(top, body, touches_another)}, 0, noise_};
    peak.is_hot = peak.source.verdict == Verdict::kTooSharp;
    // So weighted, a Gaussian's body has this share of its variance.
    const double share = shape.depth > 1 ? 0.31 : 0.36;
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      const double mean = first[axis] / total;
      // A flank of a brighter peak would pull the centroid away.
      peak.source.position[axis] = static_cast<double>(origin[axis]) + (touches_another ? 0 : mean);
      peak.widths[axis] = 2.355 * std::sqrt(std::max((second[axis] / total - mean * mean) / share - 0.5, 0.1));
    }
    return peak;
  }

  Verdict verdict_of(Index top, const std::vector<Index>& body, bool touches_another) const {
    const Index brightest = std::ranges::max(body, {}, [&](Index i) { return light_.data()[i]; });
    const auto is_unobserved = [&](Index i) {
      return i < 0 || i >= raw_.shape().count() || std::isnan(raw_.data()[i]);
    };
    const auto is_at_edge = [&](Index i) {
      return std::ranges::any_of(around_, [&](Index step) { return is_unobserved(i + step); });
    };
    if (raw_.data()[brightest] >= saturation_ || raw_.data()[top] >= saturation_) return Verdict::kSaturated;
    if (is_at_edge(brightest) || std::ranges::any_of(body, is_unobserved)) return Verdict::kCutOff;
    const float* light = light_.data() + brightest;
    const Index row = raw_.shape().width;
    if (std::min(light[-1] + light[1], light[-row] + light[row]) < 2 * kLeastSupport * light[0])
      return Verdict::kTooSharp;
    if (body.size() >= kLargestBody) return Verdict::kExtended;
    return touches_another ? Verdict::kBlended : Verdict::kUsed;
  }

  Image<float> raw_;
  Image<float> light_;  // less the background
  Image<float> smooth_;
  double noise_;
  double saturation_;
  Image<int> claimed_;  // the number of the body that each pixel is in
  int bodies_ = 0;
  std::vector<Index> around_;  // the steps to a pixel's neighbours
};

// With a border for bodies to reach into, of which one pixel may be outside the image.
Box with_border(const Box& core, const Shape& image) {
  Box box = core;
  for (std::size_t axis = image.depth > 1 ? 0 : 1; axis < kAxes; ++axis) {
    box.origin[axis] = std::max<Index>(core.origin[axis] - kCell, -1);
    box.shape[axis] = std::min(core.origin[axis] + core.shape[axis] + kCell, image[axis] + 1) - box.origin[axis];
  }
  return box;
}

}  // namespace

Image<float> read_observed(const ImageSet& images, Index image, const Box& box, const Options& screen) {
  const Box inside = overlap_of(box, {.shape = images.shape});
  const Frame frame = images.crop(image, inside);
  Image<float> values(box.shape, std::nanf(""));
  for (Index z = 0; z < inside.shape.depth; ++z) {
    Image<float> plane = observed_plane(frame, z);
    if (screen.fill) remove_fill(plane, static_cast<float>(*screen.fill));
    for (Index y = 0; y < inside.shape.height; ++y) {
      std::copy_n(&plane(0, y, 0), inside.shape.width,
                  &values(z + inside.origin[0] - box.origin[0], y + inside.origin[1] - box.origin[1],
                          inside.origin[2] - box.origin[2]));
    }
  }
  return values;
}

std::vector<Peak> find_peaks(const ImageSet& images, const Options& screen) {
  const Blocks blocks({.shape = images.shape}, images.shape.depth > 1 ? Shape{96, 256, 256} : Shape{1, 512, 512});
  const Index all = blocks.count() * images.count;
  const Index taken = std::clamp<Index>(kMostPixels / blocks[0].shape.count(), 1, all);
  constexpr Index kMostPixelsAtOnce = Index{1} << 21;
  const auto threads =
      static_cast<int>(std::clamp<Index>(kMostPixelsAtOnce / blocks[0].shape.count(), 1, threads_for(screen)));
  std::vector<std::vector<Peak>> found(static_cast<std::size_t>(taken));
  std::mutex reading;
  parallel_for(taken, threads, [&](Index i, std::size_t) {
    const Index image = i * all / taken / blocks.count();
    const Box core = blocks[i * all / taken % blocks.count()];
    const Box box = with_border(core, images.shape);
    std::unique_lock lock(reading);
    Image<float> pixels = read_observed(images, image, box, screen);
    lock.unlock();
    for (Peak& peak : BlockSearch(std::move(pixels), screen.saturation.value_or(HUGE_VAL)).run()) {
      bool is_in_core = true;
      for (std::size_t axis = 0; axis < kAxes; ++axis) {
        const double at = peak.source.position[axis] += static_cast<double>(box.origin[axis]);
        const Index from_core = std::llround(at) - core.origin[axis];
        is_in_core = is_in_core && from_core >= 0 && from_core < core.shape[axis];
      }
      peak.image = image;
      if (is_in_core) found[i].push_back(peak);
    }
  });
  std::vector<Peak> peaks;
  for (const std::vector<Peak>& of_block : found) peaks.insert(peaks.end(), of_block.begin(), of_block.end());
  std::ranges::stable_sort(peaks, std::greater<>(), [](const Peak& peak) { return peak.source.height; });
  return peaks;
}

}  // namespace phidecon
