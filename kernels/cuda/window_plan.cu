#include <algorithm>
#include <cmath>
#include <map>

#include "kernels/cuda/window_plan.cuh"

namespace phidecon {
namespace {

constexpr Index kSharedBytes = Index{48} * 1024;  // which every card gives a block without being asked
constexpr Index kBankRowBytes = 128;
// A block that has half as many lines reads columns in half the bytes, which is slower.
constexpr Index kColumnBytes = 64;
constexpr double kCostOfNarrowBlock = 1.15;
constexpr Index kCostOfWindow = 16;  // in pixels

using Factors = std::array<int, 3>;

// For each length, the most even. The largest radix comes first, for the most loads in flight; and an odd one last,
// where an even one would make threads share banks.
template <int... kRadix>
std::map<int, Factors> factorisations(std::integer_sequence<int, kRadix...> /*radices*/) {
  constexpr std::array kAll = {kRadix...};
  std::map<int, Factors> best;
  for_each_pixel({kAll.size(), kAll.size(), kAll.size()}, [&](Index i, Index j, Index k) {
    const Factors factors = {kAll[i], kAll[j], kAll[k]};
    const auto rank = [](const Factors& each) {
      return std::tuple{std::ranges::min(each), each[2] % 2, each[0], -each[2]};
    };
    Factors& known = best[kAll[i] * kAll[j] * kAll[k]];
    if (rank(factors) > rank(known)) known = factors;
  });
  return best;
}

// The pitch puts the lines of one access in different banks.
LinePlan line_plan(int length, const Factors& factors, Index lines, Index number_bytes) {
  const Index banks = kBankRowBytes / number_bytes;
  const auto stage = [&](int radix, int stride, int twiddles) {
    return Stage{radix, Divisor(length / radix), Divisor(stride), twiddles};
  };
  return {.length = length,
          .pitch = static_cast<int>(round_up(length - banks / lines, banks) + banks / lines),
          .log2_lines = std::ilogb(lines),
          .first = stage(factors[0], length / factors[0], 0),
          .middle = stage(factors[1], factors[2], length - length / factors[0]),
          .last = stage(factors[2], 1, 0)};
}

}  // namespace

std::optional<WindowPlan> WindowPlan::along(std::size_t axis, const Geometry& geometry, Index number_bytes) {
  static const std::map<int, Factors> lengths = factorisations(Radices());
  const Index taps = geometry.kernel().shape()[axis];
  const Index extent = geometry.domain().shape[axis];
  std::optional<WindowPlan> best;
  double least = HUGE_VAL;
  for (const auto& [length, factors] : lengths) {
    const bool wraps = length >= geometry.period()[axis];
    if (!wraps && 2 * Index{length} < 3 * taps) continue;
    const Index count = wraps ? 1 : divide_up(extent, length - taps + 1);
    for (const Index bytes : {kColumnBytes, kColumnBytes / 2}) {
      const LinePlan line = line_plan(length, factors, bytes / number_bytes, number_bytes);
      const double cost =
          static_cast<double>(count * (length + kCostOfWindow)) * (bytes < kColumnBytes ? kCostOfNarrowBlock : 1);
      if (line.pitch * bytes > kSharedBytes || cost >= least) continue;
      least = cost;
      best = WindowPlan{line, count, divide_up(extent, count), wraps};
    }
  }
  return best;
}

AxisWindows WindowPlan::windows(std::size_t axis, const Geometry& kernel, Direction direction) const {
  const bool is_forward = direction == Direction::kForward;
  const Index centre = kernel.centre()[axis];
  const Index lead = is_forward ? kernel.kernel().shape()[axis] - 1 - centre : centre;
  return {line,
          static_cast<int>(count),
          static_cast<int>(step),
          wraps ? 0 : static_cast<int>(lead),
          extent_of(is_forward ? kernel.domain() : kernel.frame(), axis),
          extent_of(is_forward ? kernel.frame() : kernel.domain(), axis)};
}

std::vector<double> WindowPlan::twiddles() const {
  std::vector<double> parts;
  for (const Stage& stage : {line.first, line.middle}) {
    for (int point = 1; point < stage.radix; ++point) {
      for (int number = 0; number < stage.stride.value; ++number) {
        const double angle = -2 * std::numbers::pi * point * number / (stage.radix * stage.stride.value);
        parts.insert(parts.end(), {std::cos(angle), std::sin(angle)});
      }
    }
  }
  return parts;
}

std::vector<int2> WindowPlan::positions() const {
  const auto position_of = [&](int frequency) {
    int position = 0;
    for (const Stage& stage : {line.first, line.middle, line.last}) {
      position += frequency % stage.radix * stage.stride.value;
      frequency /= stage.radix;
    }
    return position;
  };
  std::vector<int2> pairs;
  for (int k = 0; 2 * k <= line.length; ++k)
    pairs.push_back({position_of(k), position_of((line.length - k) % line.length)});
  std::ranges::sort(pairs, {}, &int2::x);
  pairs.resize(static_cast<std::size_t>(frequencies()), {-1, -1});
  return pairs;
}

}  // namespace phidecon
