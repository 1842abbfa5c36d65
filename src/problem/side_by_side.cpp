#include "src/problem/side_by_side.hpp"

#include <algorithm>
#include <future>

namespace phidecon {

Index problems_to_fill_gpu(const Shape& shape) {
  constexpr Index kMost = 8;
  constexpr Index kPixelsToFillGpu = Index{1} << 21;
  return std::clamp<Index>(kPixelsToFillGpu / shape.count(), 1, kMost);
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
