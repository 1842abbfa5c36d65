#include "src/problem/side_by_side.hpp"

#include <algorithm>
#include <cmath>
#include <future>

namespace phidecon {
namespace {

constexpr Index kLargePixels = Index{1} << 21;  // such a problem keeps any device busy by itself

}  // namespace

Index problems_to_fill_gpu(const Shape& shape) {
  constexpr Index kMost = 8;
  return std::clamp<Index>(kLargePixels / shape.count(), 1, kMost);
}

// Threads within one solve wait for each other at every step, which gains less than whole solves do.
Index problems_side_by_side(const Shape& shape, Index problems, Index most, int threads) {
  constexpr double kPixelsForThread = 1 << 17;
  constexpr double kThreadsPower = 0.8;
  const double useful = std::max(static_cast<double>(shape.count()) / kPixelsForThread, 1.0);
  const auto time_with = [&](Index at_once) {
    const Index each = threads / at_once;
    return static_cast<double>(divide_up(problems, at_once)) /
           std::pow(std::min(static_cast<double>(each), useful), kThreadsPower);
  };
  Index best = 1;
  for (Index at_once = 2; shape.count() <= kLargePixels && at_once <= std::min<Index>({problems, most, threads});
       ++at_once) {
    if (time_with(at_once) < time_with(best)) best = at_once;
  }
  return best;
}

Membership join(Backend& backend, Convoy* convoy) {
  if (convoy == nullptr) return nullptr;
  backend.join(*convoy);
  return Membership(&backend);
}

void side_by_side(const std::vector<Backend*>& backends, Convoy* convoy, std::atomic<bool>& is_abandoned,
                  const std::function<void(std::size_t)>& work) {
  if (convoy == nullptr || backends.size() < 2) {
    for (std::size_t i = 0; i < backends.size(); ++i) work(i);
    return;
  }
  const auto travel = [&](std::size_t i, Membership membership) {
    const Membership held = std::move(membership);
    try {
      work(i);
    } catch (...) {
      is_abandoned = true;
      throw;
    }
  };
  // Declared first, so that if a thread cannot start, its back end has left before the others are awaited.
  std::vector<std::future<void>> others;
  std::vector<Membership> members;
  members.reserve(backends.size());
  for (Backend* backend : backends) members.push_back(join(*backend, convoy));
  for (std::size_t i = 1; i < backends.size(); ++i)
    others.push_back(std::async(std::launch::async, travel, i, std::move(members[i])));
  travel(0, std::move(members[0]));
  for (std::future<void>& other : others) other.get();
}

}  // namespace phidecon
