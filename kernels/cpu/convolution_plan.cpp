#include "kernels/cpu/convolution_plan.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <phidecon/error.hpp>

#include "kernels/cpu/kernel_structure.hpp"
#include "kernels/cpu/spectrum_kernels.hpp"
#include "kernels/separable.hpp"

namespace phidecon {
namespace {

// Nanoseconds a sample in float, fitted to `phidecon bench --convolution` on an AVX-512 Xeon.
constexpr double kProductCost = 0.015;
constexpr double kLoadCost = 0.028;
constexpr double kTapCost = kProductCost + kLoadCost;
constexpr double kSliceTapCost = 0.05;
constexpr double kCopyCost = 0.45;
constexpr double kRowCost = 60;             // for each row of a block: calls, and streams that start cold
constexpr double kLaneTransformCost = 0.1;  // of a complex transform in lanes, times log2 of the length
constexpr double kTransposeCost = 0.3;      // of a complex sample
constexpr Index kLanes = 16;                // the most of any processor, so that all choose alike
constexpr Index kCachedLength = 256;        // of a transform in lanes, for the first cache
constexpr double kUncachedCost = 1;
constexpr Index kCachedSamples = 150'000;
constexpr Index kSamplesForSharer = 32'000;
constexpr Index kMostSamplesForOneThread = 8'000'000;

double real(Index value) { return static_cast<double>(value); }

double direct_cost(const Image<double>& kernel) {
  double cost = 0;
  for_each_column(kernel, [&](const TapColumn& column) {
    cost += kProductCost * real(column.height) + kLoadCost * real(column.height + kRowsInStrip - 1) / kRowsInStrip;
  });
  return cost;
}

double lane_transform_cost(Index length) {
  Index rest = length;
  for (const Index factor : {2, 3, 5}) {
    while (rest % factor == 0) rest /= factor;
  }
  if (rest > 1) return std::numeric_limits<double>::infinity();
  return kLaneTransformCost * std::log2(real(length)) * std::pow(std::max(real(length) / kCachedLength, 1.0), 0.3);
}

Index spectrum_samples(const Shape& window) { return 2 * round_up(window.height / 2 + 1, kLanes) * window.width; }

// Of a window of which this many columns are read, or written.
double plane_cost(const Shape& window, Index columns) {
  const double strips = real(round_up(std::min(columns, window.width), 2 * kLanes));
  const double bands = real(round_up(window.height / 2 + 1, kLanes));
  const double cost =
      real(window.height) * (kRowCost / 2 + strips * (kCopyCost + lane_transform_cost(window.height) / 2)) +
      bands * (strips * kTransposeCost + real(window.width) * (kTransposeCost + lane_transform_cost(window.width)));
  return cost * (window.height * window.width > 2 * kCachedSamples / 3 ? 1.3 : 1);
}

struct AxisChoice {
  Index window;
  Index step;
  bool covers_axis;
};

// Equal blocks of at most `most` outputs, as many as a multiple of `sharers`.
AxisChoice direct_choice(const Geometry& geometry, std::size_t axis, Index most, Index sharers = 1) {
  const Index extent = geometry.domain().shape[axis];
  const Index step = divide_up(extent, round_up(divide_up(extent, most), sharers));
  return {step + geometry.kernel().shape()[axis] - 1, step, false};
}

// The lengths that transform quickly, below `end`. A stack's sums across planes cost more than its transforms, so it
// gains from a closer fit.
std::vector<Index> quick_lengths(Index end, bool is_stack = false) {
  std::vector<Index> lengths;
  for (const Index odd : {1, 3, 5, 9, 15, 25, 27, 45, 75}) {
    if (odd > 27 && !is_stack) break;
    for (Index length = 4 * odd; length < end; length *= 2) lengths.push_back(length);
  }
  return lengths;
}

std::vector<AxisChoice> transform_choices(const Geometry& geometry, std::size_t axis) {
  const Index extent = geometry.domain().shape[axis];
  const Index taps = geometry.kernel().shape()[axis];
  std::vector<AxisChoice> choices;
  if (geometry.is_periodic() || extent == 1) choices.push_back({extent, extent, true});
  for (const Index window : quick_lengths(2 * (extent + taps) + 4, geometry.has_depth())) {
    if (!geometry.is_periodic() && window >= geometry.period()[axis]) {
      choices.push_back({window, extent, true});
    } else if (window >= taps) {
      choices.push_back({window, window - taps + 1, false});
    }
  }
  return choices;
}

// Any window will do, but a line does not wrap around within a row.
std::vector<AxisChoice> line_choices(const Geometry& geometry, std::size_t axis) {
  const Index extent = geometry.domain().shape[axis];
  std::vector<AxisChoice> choices = {geometry.is_periodic() ? direct_choice(geometry, axis, extent)
                                                            : AxisChoice{geometry.period()[axis], extent, true}};
  for (Index most = 2 * geometry.kernel().shape()[axis]; most < extent; most *= 4)
    choices.push_back(direct_choice(geometry, axis, most, 2));
  return choices;
}

ConvolutionPlan combine(ConvolutionKind kind, const std::array<AxisChoice, kAxes>& choices) {
  ConvolutionPlan plan = {.kind = kind};
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    plan.window[axis] = choices[axis].window;
    plan.step[axis] = choices[axis].step;
    plan.covers_axis[axis] = choices[axis].covers_axis;
  }
  return plan;
}

ConvolutionPlan plan_direct(const Geometry& geometry, ConvolutionKind kind, int threads) {
  const Shape& taps = geometry.kernel().shape();
  const Shape most = geometry.has_depth() ? Shape{std::max<Index>(8, taps.depth), std::max<Index>(16, taps.height), 512}
                                          : Shape{1, std::max<Index>(32, 3 * taps.height), 2304};
  ConvolutionPlan plan = combine(kind, {direct_choice(geometry, 0, most.depth),
                                        direct_choice(geometry, 1, most.height, geometry.has_depth() ? 1 : threads),
                                        direct_choice(geometry, 2, most.width)});
  const double overlap = real(plan.window.count()) / real(plan.step.count());
  const double per_pixel = kind == ConvolutionKind::kDirect
                               ? direct_cost(geometry.kernel())
                               : overlap * (kTapCost * real(taps.depth + taps.height + taps.width) + 1.5 * kCopyCost);
  plan.cost = real(geometry.domain().shape.count()) * per_pixel;
  return plan;
}

// Of A^T. A has its inputs and outputs the other way round, and costs about the same.
double planes_cost(const ConvolutionPlan& plan, const Geometry& geometry) {
  const Shape counts = Blocks(geometry.domain(), plan.step).counts();
  const Shape& domain = geometry.domain().shape;
  const Shape& frame = geometry.frame().shape;
  const Index taps = geometry.kernel().shape().depth;
  const Index inputs = counts.depth > 1 || geometry.is_periodic() ? counts.depth * plan.window.depth : frame.depth;
  const double spectrum = real(spectrum_samples(plan.window));
  const double across = geometry.has_depth() ? kSliceTapCost * real(std::min(taps, inputs + kSlicesAtOnce)) +
                                                   (plan.window.count() > kCachedSamples ? kUncachedCost : 0)
                                             : kCopyCost / 2;
  // One tile, or three, cannot be dealt evenly to two threads, which then pass it between their caches.
  const double sharing = !geometry.has_depth() && counts.count() < 4 && counts.count() != 2 ? 1.2 : 1;
  return sharing * real(counts.height * counts.width) *
         (real(inputs) * plane_cost(plan.window, frame.width) +
          real(domain.depth) * (spectrum * across + plane_cost(plan.window, plan.step.width)));
}

// Also chooses the fold.
double folded_cost(ConvolutionPlan& plan, const Geometry& geometry) {
  const Index samples = plan.window.count();
  double least = std::numeric_limits<double>::infinity();
  for (Index fold = 2 * kLanes; fold == 2 * kLanes || fold * fold < 2 * samples; fold *= 2) {
    const Index rows = divide_up(samples, fold);
    for (const Index height : quick_lengths(2 * rows + 4)) {
      if (height < rows) continue;
      const Shape folded = {1, height, 2 * fold};
      const double cost = plane_cost(folded, 2 * fold) + plane_cost(folded, fold);
      if (cost >= least) continue;
      least = cost;
      plan.folded = folded;
    }
  }
  const Index rows = (samples / plan.window.width + plan.step.count() / plan.step.width);
  return real(Blocks(geometry.domain(), plan.step).count()) *
         (least + 3 * kCopyCost * real(samples) + kRowCost / 2 * real(rows));
}

void price_fourier(ConvolutionPlan& plan, const Geometry& geometry, int threads) {
  const Index blocks = Blocks(geometry.domain(), plan.step).count();
  // A block's stages keep only so many threads busy.
  const Index sharers = std::min<Index>(threads, std::max<Index>(plan.window.count() / kSamplesForSharer, 2));
  plan.threads_share_blocks =
      plan.window.count() > kMostSamplesForOneThread || real(divide_up(blocks, threads) * sharers) > 1.1 * real(blocks);
  plan.cost = plan.kind == ConvolutionKind::kFourier ? folded_cost(plan, geometry) : planes_cost(plan, geometry);
}

ConvolutionPlan plan_fourier(const Geometry& geometry, ConvolutionKind kind, int threads) {
  std::array<std::vector<AxisChoice>, kAxes> choices;
  for (std::size_t axis = 0; axis < kAxes; ++axis)
    choices[axis] = (kind == ConvolutionKind::kFourier ? line_choices : transform_choices)(geometry, axis);
  if (!geometry.has_depth()) choices[0] = {{1, 1, true}};
  if (kind == ConvolutionKind::kFourierSlices && geometry.has_depth()) {
    choices[0].clear();
    for (const Index most : {64, 96, 128, 192, 256, 384}) choices[0].push_back(direct_choice(geometry, 0, most));
  }
  ConvolutionPlan best = {.cost = std::numeric_limits<double>::infinity()};
  for (const AxisChoice& z : choices[0]) {
    for (const AxisChoice& y : choices[1]) {
      for (const AxisChoice& x : choices[2]) {
        ConvolutionPlan plan = combine(kind, {z, y, x});
        price_fourier(plan, geometry, threads);
        if (plan.cost < best.cost) best = plan;
      }
    }
  }
  return best;
}

}  // namespace

ConvolutionPlan plan_convolution(const Geometry& geometry, const BackendSettings& settings) {
  std::vector<ConvolutionPlan> plans = {plan_direct(geometry, ConvolutionKind::kDirect, settings.threads),
                                        plan_fourier(geometry, ConvolutionKind::kFourierSlices, settings.threads),
                                        plan_fourier(geometry, ConvolutionKind::kFourier, settings.threads)};
  if (separate(geometry.kernel(), settings.precision)) {
    plans.push_back(plan_direct(geometry, ConvolutionKind::kSeparable, settings.threads));
  }
  if (settings.convolution != ConvolutionKind::kAuto) {
    std::erase_if(plans, [&](const ConvolutionPlan& plan) { return plan.kind != settings.convolution; });
    if (plans.empty()) throw InputError("the PSF is not separable");
  }
  return std::ranges::min(plans, {}, &ConvolutionPlan::cost);
}

std::string ConvolutionPlan::describe() const {
  if (kind == ConvolutionKind::kDirect) return "direct";
  if (kind == ConvolutionKind::kSeparable) return "separable";
  const std::string size = (window.depth > 1 ? std::to_string(window.depth) + "x" : "") +
                           std::to_string(window.height) + "x" + std::to_string(window.width);
  if (kind == ConvolutionKind::kFourierSlices)
    return (window.depth > 1 ? "FFT of slices in blocks of " : "FFT of tiles of ") + size;
  return "FFT of folded blocks of " + size;
}

Index ConvolutionPlan::scratch_samples(const Geometry& geometry, int threads) const {
  Shape padded = {window.depth, window.height, window.width + 32};
  if (kind == ConvolutionKind::kDirect || kind == ConvolutionKind::kSeparable) return 2 * padded.count() * threads;
  const Index blocks = threads_share_blocks ? 1 : threads;
  if (kind == ConvolutionKind::kFourierSlices) {
    const Index plane = window.height * (round_up(window.width, 2 * kLanes) + kLanes);
    const Index weights = divide_up(geometry.kernel().shape().depth, geometry.has_symmetric_planes() ? 2 : 1);
    const Index spectra = weights + (geometry.has_depth() ? slices_held(geometry) * blocks + threads : 0);
    return spectra * (spectrum_samples(window) + 2 * kLanes) + plane * (geometry.has_depth() ? threads : blocks) +
           2 * kLanes * (window.width + 2 * kLanes) * threads;
  }
  const Index plane = folded.height * (folded.width + kLanes);
  return spectrum_samples(folded) + 3 * plane / 2 * blocks + 2 * kLanes * (folded.width + 2 * kLanes) * threads;
}

}  // namespace phidecon
