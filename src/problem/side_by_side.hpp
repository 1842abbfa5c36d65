// Small problems that share a GPU's launches (see Convoy), or the CPU's threads.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <vector>

#include "kernels/backend.hpp"

namespace phidecon {

// How many problems of this shape it takes to keep a GPU busy, up to what one launch holds.
Index problems_to_fill_gpu(const Shape& shape);
// Likewise on the CPU, where they share its threads.
Index problems_side_by_side(const Shape& shape, Index problems, Index most, int threads);

struct LeaveConvoy {
  void operator()(Backend* backend) const { backend->leave(); }
};
using Membership = std::unique_ptr<Backend, LeaveConvoy>;

// Until the result is dropped. It is empty if there is no convoy.
Membership join(Backend& backend, Convoy* convoy);

// Calls work(i) for each back end: in turn if there is no convoy, and otherwise all at once, the first on this thread.
// If one throws, `is_abandoned` tells the others, and the error is thrown once they have returned.
void side_by_side(const std::vector<Backend*>& backends, Convoy* convoy, std::atomic<bool>& is_abandoned,
                  const std::function<void(std::size_t)>& work);

}  // namespace phidecon
