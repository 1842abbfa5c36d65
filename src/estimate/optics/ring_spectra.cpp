#include "src/estimate/optics/ring_spectra.hpp"

#include <numbers>
#include <numeric>

#include "kernels/cpu/parallel.hpp"
#include "src/numeric/crops.hpp"
#include "src/problem/screen/screen.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {
namespace {

constexpr Index kWindowSide = 96;
constexpr Index kLeastSide = 40;
constexpr Index kFewestPlanes = 8;
constexpr Index kMostPlanes = 44;
constexpr Index kCandidates = 64;
constexpr std::size_t kMostWindows = 12;
// Lower rings hold mostly what the window leaks from the brightest frequencies.
constexpr Index kFirstRing = 3;
constexpr double kMostGaps = 0.1;  // of a plane's pixels; with more it is left out

// Side by side, each overlapping the last by half.
std::vector<Crop> windows_over(const ImageSet& images, Index side) {
  const Shape& shape = images.shape;
  const auto count = [&](Index length) { return (4 * (length - side) + side) / (2 * side) + 1; };
  const Shape grid = {1, count(shape.height), count(shape.width)};
  std::vector<Crop> windows = spread_crops({grid, images.count}, {}, kCandidates);
  for (Crop& window : windows) {
    for (std::size_t axis = 1; axis < kAxes; ++axis) {
      Index& start = window.box.origin[axis];
      start = grid[axis] > 1 ? start * (shape[axis] - side) / (grid[axis] - 1) : (shape[axis] - side) / 2;
    }
    window.box.shape = {shape.depth, side, side};
  }
  return windows;
}

// Gaps take the mean of their neighbours. False if there are too many.
bool fill_gaps_in(Image<float>& plane) {
  const Index side = plane.shape().width;
  const auto is_gap = [](float value) { return std::isnan(value); };
  if (static_cast<double>(std::ranges::count_if(plane, is_gap)) > kMostGaps * static_cast<double>(side * side))
    return false;
  while (std::ranges::any_of(plane, is_gap)) {
    const Image<float> before = plane;
    for_each_pixel(plane.shape(), [&](Index, Index y, Index x) {
      if (!is_gap(before(0, y, x))) return;
      float sum = 0;
      float count = 0;
      for (const auto& [row, column] : {std::pair{y - 1, x}, {y + 1, x}, {y, x - 1}, {y, x + 1}}) {
        if (std::min(row, column) < 0 || std::max(row, column) >= side || is_gap(before(0, row, column))) continue;
        sum += before(0, row, column);
        ++count;
      }
      if (count > 0) plane(0, y, x) = sum / count;
    });
  }
  return true;
}

// The planes of a window, each empty if it is left out.
struct Window {
  Crop place;
  std::vector<Matrix> planes;
  std::vector<double> detail;  // of each plane, in multiples of its noise

  Index observed() const {
    return std::ranges::count_if(planes, [](const Matrix& plane) { return plane.rows() > 0; });
  }
  double worth() const {
    return 4 * observed() < 3 * std::ssize(planes) ? 0 : std::accumulate(detail.begin(), detail.end(), 0.0);
  }
};

Window read_window(const Frame& frame, Index stride, const SharpnessBounds& sharpness, const Options& options) {
  const Index side = frame.image.shape.width;
  const auto planes = static_cast<std::size_t>(frame.image.shape.depth / stride);
  Window window = {.planes = std::vector<Matrix>(planes), .detail = std::vector<double>(planes)};
  Options on_one_thread = options;
  on_one_thread.threads = 1;
  parallel_for(std::ssize(window.planes), threads_for(options), [&](Index i, std::size_t) {
    const Index first = i * stride;
    LeftOut counts;
    Matrix sum = Matrix::Constant(side, side, static_cast<double>(stride) * read_noise_shift(options));
    for (Index z = first; z < first + stride && sum.rows() > 0; ++z) {
      Image<float> plane = screened_plane(frame, z, sharpness, on_one_thread, counts);
      if (!fill_gaps_in(plane)) sum = Matrix();
      if (sum.rows() > 0) sum += Eigen::Map<const Eigen::MatrixXf>(plane.data(), side, side).transpose().cast<double>();
    }
    double differences = 0;
    double light = 0;
    for_each_pixel({1, sum.rows() - 3, sum.rows() - 3}, [&](Index, Index y, Index x) {
      differences += std::pow(sum(y + 3, x + 3) - sum(y, x), 2);
      light += std::abs(sum(y, x));
    });
    window.detail[i] = light > 0 ? differences / light : 0;
    window.planes[i] = std::move(sum);
  });
  return window;
}

// The edge of a specimen tells the most: there its light goes out of focus, and nothing else comes in.
Index most_telling_planes(const std::vector<Window>& windows, Index planes) {
  std::vector<double> detail(windows[0].detail.size(), 1e-30);
  for (const Window& window : windows) std::ranges::transform(detail, window.detail, detail.begin(), std::plus<>());
  Index best = 0;
  double widest = 0;
  for (Index first = 0; first + planes <= std::ssize(detail); ++first) {
    const std::span run(detail.begin() + first, static_cast<std::size_t>(planes));
    const double mean = std::accumulate(run.begin(), run.end(), 0.0) / static_cast<double>(planes);
    const double spread = std::accumulate(run.begin(), run.end(), 0.0,
                                          [mean](double sum, double each) { return sum + std::abs(each - mean); });
    if (spread > widest) std::tie(best, widest) = std::pair{first, spread};
  }
  return best;
}

class RingSums {
 public:
  RingSums(Index side, Index planes, double highest)
      : side_(side),
        top_(static_cast<Index>(std::min(highest, 0.48) * static_cast<double>(side))),
        taper_(side, 1),
        waves_(2 * top_, side) {
    const auto length = static_cast<double>(side);
    for (Index i = 0; i < side; ++i)
      taper_(i, 0) = std::pow(std::sin(std::numbers::pi * (static_cast<double>(i) + 0.5) / length), 2);
    for_each_pixel({1, top_, side}, [&](Index, Index k, Index i) {
      const double angle = 2 * std::numbers::pi * static_cast<double>(k * i) / length;
      waves_(k, i) = taper_(i, 0) * std::cos(angle);
      waves_(top_ + k, i) = taper_(i, 0) * std::sin(angle);
    });
    // Rings widen with the frequency, as the blur changes ever more slowly with it.
    std::vector<double> starts;
    for (Index radius = kFirstRing; radius < top_; radius += 1 + radius / 14)
      starts.push_back(static_cast<double>(radius) - 0.5);
    members_.resize(starts.size());
    for_each_pixel({1, 2 * top_, 2 * top_}, [&](Index, Index y, Index x) {
      const double radius = std::hypot(y % top_, x % top_);
      const auto after = std::ranges::upper_bound(starts, radius);
      if (after == starts.begin() || radius > static_cast<double>(top_) - 0.5 || y == top_ || x == top_) return;
      members_[after - starts.begin() - 1].emplace_back(y, x);
    });
    spectra_.rings.resize(starts.size(), {.covariance = Matrix::Zero(planes, planes)});
    spectra_.noise.resize(static_cast<std::size_t>(planes));
    spectra_.side = side;
  }

  void add(std::span<const Matrix> planes, int threads) {
    const Matrix weights = taper_ * taper_.transpose();
    const Matrix squares = weights.cwiseAbs2();
    // The products of a cosine or a sine along y with one along x: four real samples for each pair of frequencies.
    std::vector<Matrix> transforms(planes.size(), Matrix::Zero(2 * top_, 2 * top_));
    parallel_for(std::ssize(planes), threads, [&](Index z, std::size_t) {
      const Matrix& plane = planes[z];
      spectra_.noise[z] += plane.rows() > 0 ? std::max(inner(plane, squares), 0.0) / 4 : HUGE_VAL;
      if (plane.rows() > 0)
        transforms[z] = waves_ * (plane.array() - inner(plane, weights) / weights.sum()).matrix() * waves_.transpose();
    });
    parallel_for(std::ssize(members_), threads, [&](Index number, std::size_t) {
      Ring& ring = spectra_.rings[number];
      Matrix columns(std::ssize(planes), std::ssize(members_[number]));
      for (Index i = 0; const auto& [y, x] : members_[number]) {
        const double weight = std::sqrt((y == 0 ? 0.5 : 1) * (x == 0 ? 0.5 : 1));
        for (Index z = 0; z < columns.rows(); ++z) columns(z, i) = weight * transforms[z](y, x);
        ring.frequency += std::hypot(y % top_, x % top_) / static_cast<double>(side_);
        ++ring.samples;
        ++i;
      }
      ring.covariance.noalias() += columns * columns.transpose();
    });
    independent_share_ = std::pow(squares.sum(), 2) / squares.squaredNorm() / static_cast<double>(side_ * side_);
    ++windows_;
  }

  // In units of the mean noise.
  RingSpectra finish() {
    double unit = 0;
    for (const double variance : spectra_.noise)
      unit += std::isfinite(variance) ? variance / static_cast<double>(spectra_.planes()) : 0;
    for (double& variance : spectra_.noise) variance = std::clamp(variance / unit, 1e-3, 1e9);
    for (Ring& ring : spectra_.rings) {
      ring.frequency /= ring.samples;
      ring.covariance *= windows_ / unit / ring.samples;
      ring.samples *= independent_share_;
    }
    if (!(unit > 0)) spectra_.rings.clear();
    return spectra_;
  }

 private:
  Index side_;
  Index top_;
  Matrix taper_;
  Matrix waves_;
  std::vector<std::vector<std::pair<Index, Index>>> members_;  // of each ring, in a transform
  RingSpectra spectra_;
  double independent_share_ = 1;
  double windows_ = 0;
};

}  // namespace

std::optional<RingSpectra> measure_rings(const ImageSet& images, const Image<double>& psf, const Options& options,
                                         const RingLimits& limits, const TrialSettings& settings) {
  const Shape& shape = images.shape;
  const Index side = std::min({kWindowSide, shape.height, shape.width});
  if (side < kLeastSide || shape.depth < kFewestPlanes) return std::nullopt;
  const Index stride = std::clamp<Index>(divide_up(shape.depth, kMostPlanes), 1, limits.stride);
  const SharpnessBounds sharpness = sharpness_of(psf);

  std::vector<Window> windows;
  for (const Crop& crop : windows_over(images, side)) {
    settings.stop_if_asked();
    windows.push_back(read_window(read_crop(images, crop), stride, sharpness, options));
    windows.back().place = crop;
    std::ranges::stable_sort(windows, std::greater<>(), &Window::worth);
    if (windows.size() > kMostWindows || windows.back().worth() == 0) windows.pop_back();
  }
  // One with a plane left out takes that plane from them all.
  std::erase_if(windows, [most = windows.empty() ? 0 : windows[0].observed()](const Window& each) {
    return each.observed() < most;
  });
  if (windows.empty()) return std::nullopt;

  const Index planes = std::min(shape.depth / stride, kMostPlanes);
  const Index first = most_telling_planes(windows, planes);
  RingSums sums(side, planes, limits.frequency);
  for (const Window& window : windows)
    sums.add({window.planes.begin() + first, static_cast<std::size_t>(planes)}, settings.backend.threads);
  RingSpectra spectra = sums.finish();
  spectra.best_window = windows[0].place;
  spectra.stride = stride;
  spectra.first_plane = first * stride;
  return spectra.rings.size() >= 4 ? std::optional(spectra) : std::nullopt;
}

}  // namespace phidecon
