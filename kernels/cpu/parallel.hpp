#pragma once

#include <phidecon/image.hpp>

#include "kernels/cpu/thread_pool.hpp"
#include "src/platform/processor.hpp"

namespace phidecon {

// Calls work(item, thread) for every item. `work` must not throw.
template <class Work>
void parallel_for(Index count, int threads, Work work) {
  share_work(count, threads, [&work](Items& items, std::size_t thread) {
    const FlushSubnormals flush;
    for (Index item = items.take(); item >= 0; item = items.take()) work(item, thread);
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
