// Helper threads for the CPU back end. Each calling thread has its own, and a forked child starts new ones.
//
// OpenMP is not used, for two reasons that a library cannot mend from inside: its barrier waits for every thread,
// even one that a busy machine has not let start, and GCC's runtime hangs in a forked child.
#pragma once

#include <atomic>
#include <functional>
#include <phidecon/image.hpp>
#include <span>

namespace phidecon {

// A run of items. It fills a cache line, so that threads do not contend for their own.
struct alignas(64) Share {
  std::atomic<Index> next = 0;
  Index end = 0;
};

// One thread's way through a job: its own share first, which its cache still holds, and then what is left of others'.
class Items {
 public:
  Items(std::span<Share> shares, std::size_t own) : shares_(shares), own_(own) {}

  // -1 when none is left.
  Index take() {
    for (; finished_ < shares_.size(); ++finished_) {
      Share& share = shares_[(own_ + finished_) % shares_.size()];
      if (const Index item = share.next.fetch_add(1, std::memory_order_relaxed); item < share.end) return item;
    }
    return -1;
  }

 private:
  std::span<Share> shares_;
  std::size_t own_;
  std::size_t finished_ = 0;
};

using SharedWork = std::function<void(Items& items, std::size_t thread)>;

// Runs `work` on this thread, and on those of `threads` - 1 helpers that arrive before the items run out.
void share_work(Index count, int threads, const SharedWork& work);

}  // namespace phidecon
