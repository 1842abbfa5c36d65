#include "kernels/cpu/thread_pool.hpp"

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#include "kernels/devices.hpp"
#include "src/platform/process.hpp"
#include "src/platform/processor.hpp"

namespace phidecon {
namespace {

// Waits for a condition that another thread makes true.
class Signal {
 public:
  // On an idle machine the next job follows within microseconds, sooner than a sleeper could wake. So it polls
  // for a short while first. Yielding meanwhile would be worse: a busy machine then keeps the core for milliseconds.
  template <class Condition>
  void await(Condition holds) {
    constexpr std::chrono::microseconds kPolling(150);
    for (const auto start = std::chrono::steady_clock::now(); !holds();) {
      if (std::chrono::steady_clock::now() - start < kPolling) {
        relax_core();
        continue;
      }
      std::unique_lock lock(mutex_);
      ++sleepers_;
      wake_.wait(lock, holds);
      --sleepers_;
      return;
    }
  }

  // After the condition has changed.
  void notify() {
    if (sleepers_ == 0) return;
    { const std::scoped_lock lock(mutex_); }
    wake_.notify_all();
  }

 private:
  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<int> sleepers_ = 0;
};

// It and its helpers last as long as the process. To end them with a thread would deadlock in Windows' loader.
class Pool {
 public:
  void run(Index count, std::size_t threads, const SharedWork& work) {
    if (shares_.size() < threads) shares_ = std::vector<Share>(threads);
    for (; helpers_ + 1 < threads; ++helpers_) std::thread([this, thread = helpers_ + 1] { help(thread); }).detach();
    for (std::size_t i = 0; i < threads; ++i) {
      shares_[i].next.store(count * static_cast<Index>(i) / static_cast<Index>(threads), std::memory_order_relaxed);
      shares_[i].end = count * static_cast<Index>(i + 1) / static_cast<Index>(threads);
    }
    work_ = &work;
    threads_ = threads;
    is_open_ = true;
    ++jobs_;
    posted_.notify();
    take_part(0);
    is_open_ = false;
    left_.await([this] { return inside_ == 0; });
  }

 private:
  void take_part(std::size_t thread) {
    Items items({shares_.data(), threads_}, thread);
    (*work_)(items, thread);
  }

  // A helper counts itself in before it looks at the job, so either the job waits for it, or it finds the job closed.
  [[noreturn]] void help(std::size_t thread) {
    for (std::uint64_t seen = 0;;) {
      posted_.await([&] { return jobs_ != seen && thread < threads_; });
      seen = jobs_;
      ++inside_;
      if (is_open_ && thread < threads_) take_part(thread);
      if (--inside_ == 0) left_.notify();
    }
  }

  std::size_t helpers_ = 0;
  std::vector<Share> shares_;
  const SharedWork* work_ = nullptr;
  std::atomic<std::size_t> threads_ = 0;
  std::atomic<std::uint64_t> jobs_ = 0;
  std::atomic<bool> is_open_ = false;
  std::atomic<int> inside_ = 0;
  Signal posted_;
  Signal left_;
};

// Each job borrows one, so that threads which solve at the same time have helpers of their own.
class IdlePools {
 public:
  Pool* borrow() {
    const std::scoped_lock lock(mutex_);
    if (pools_.empty()) return new Pool();
    Pool* pool = pools_.back();
    pools_.pop_back();
    return pool;
  }

  void give_back(Pool* pool) {
    const std::scoped_lock lock(mutex_);
    pools_.push_back(pool);
  }

 private:
  std::mutex mutex_;
  std::vector<Pool*> pools_;
};

IdlePools* idle_pools = nullptr;

// A forked child does this again, since the helpers do not exist in it.
void start_without_pools() { idle_pools = new IdlePools(); }

}  // namespace

void share_work(Index count, int threads, const SharedWork& work) {
  if (threads <= 1 || count <= 1) {
    Share all = {.end = count};
    Items items({&all, 1}, 0);
    work(items, 0);
    return;
  }
  [[maybe_unused]] static const bool is_ready = (start_without_pools(), call_in_forked_children(start_without_pools));
  const auto give_back = [](Pool* borrowed) { idle_pools->give_back(borrowed); };
  const std::unique_ptr<Pool, decltype(give_back)> pool(idle_pools->borrow(), give_back);
  pool->run(count, static_cast<std::size_t>(std::min<Index>(threads, count)), work);
}

// Batch systems and Dask limit a job's threads through OpenMP's variable.
int default_thread_count() {
  constexpr long kMost = 1024;
  const char* variable = std::getenv("OMP_NUM_THREADS");
  const long asked = variable != nullptr ? std::strtol(variable, nullptr, 10) : 0;
  return static_cast<int>(std::min<long>(asked > 0 ? asked : allowed_processors(), kMost));
}

}  // namespace phidecon
