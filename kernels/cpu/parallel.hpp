#pragma once

#include <algorithm>
#include <exception>
#include <mutex>
#include <phidecon/image.hpp>

#include "kernels/cpu/thread_pool.hpp"
#include "src/platform/processor.hpp"

namespace phidecon {

// Calls work(item, thread) for every item. If some throw, the earliest item's exception is thrown, and later items may
// be left out.
template <class Work>
void parallel_for(Index count, int threads, Work work) {
  std::mutex mutex;
  std::exception_ptr failure;
  std::atomic<Index> failed = count;
  share_work(count, threads, [&](Items& items, std::size_t thread) {
    const FlushSubnormals flush;
    for (Index item = items.take(); item >= 0; item = items.take()) {
      try {
        if (item < failed.load(std::memory_order_relaxed)) work(item, thread);
      } catch (...) {
        const std::scoped_lock lock(mutex);
        if (item >= failed) continue;
        failed = item;
        failure = std::current_exception();
      }
    }
  });
  if (failure) std::rethrow_exception(failure);
}

// Calls work(begin, end) on runs of `length` items, for those that are too cheap to be handed out singly.
template <class Work>
void parallel_runs(Index count, Index length, int threads, Work work) {
  parallel_for((count + length - 1) / length, threads,
               [&](Index run, std::size_t) { work(run * length, std::min((run + 1) * length, count)); });
}

// Calls work(i) for each pixel's number.
template <class Work>
void parallel_pixels(const Shape& shape, int threads, Work work) {
  constexpr Index kPixelsInRun = Index{1} << 14;
  parallel_runs(shape.count(), kPixelsInRun, threads, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) work(i);
  });
}

// Calls work(z, y, x) for each pixel, a row at a time.
template <class Work>
void parallel_grid(const Shape& shape, int threads, const Work& work) {
  parallel_for(shape.depth * shape.height, threads, [&](Index row, std::size_t) {
    const Work own = work;  // which its stores cannot then be taken to change
    const auto [z, y] = std::pair{static_cast<int>(row / shape.height), static_cast<int>(row % shape.height)};
    for (int x = 0; x < shape.width; ++x) own(z, y, x);
  });
}

// Like parallel_for, but all on the calling thread.
struct OnThread {
  std::size_t thread = 0;

  template <class Work>
  void operator()(Index count, Work work) const {
    for (Index item = 0; item < count; ++item) work(item, thread);
  }
};

// Calls work(block, buffer, for_each), where for_each(count, stage) runs a stage of the block like parallel_for.
// Either each thread takes whole blocks, in a buffer of its own, or all share each block's stages, in buffer 0.
template <class Work>
void for_each_block(Index blocks, bool threads_share_blocks, int threads, Work work) {
  if (threads_share_blocks) {
    for (Index block = 0; block < blocks; ++block) {
      work(block, 0, [threads](Index count, auto stage) { parallel_for(count, threads, stage); });
    }
    return;
  }
  parallel_for(blocks, threads, [&](Index block, std::size_t thread) { work(block, thread, OnThread{thread}); });
}

}  // namespace phidecon
