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

class Pool {
 public:
  Pool() = default;
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;

  ~Pool() {
    is_ending_ = true;
    posted_.notify();
    for (std::thread& helper : helpers_) helper.join();
  }

  void run(Index count, std::size_t threads, const SharedWork& work) {
    if (shares_.size() < threads) shares_ = std::vector<Share>(threads);
    while (helpers_.size() + 1 < threads) helpers_.emplace_back([this, thread = helpers_.size() + 1] { help(thread); });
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
  void help(std::size_t thread) {
    for (std::uint64_t seen = 0;;) {
      posted_.await([&] { return is_ending_ || (jobs_ != seen && thread < threads_); });
      if (is_ending_) return;
      seen = jobs_;
      ++inside_;
      if (is_open_ && thread < threads_) take_part(thread);
      if (--inside_ == 0) left_.notify();
    }
  }

  std::vector<std::thread> helpers_;
  std::vector<Share> shares_;
  const SharedWork* work_ = nullptr;
  std::atomic<std::size_t> threads_ = 0;
  std::atomic<std::uint64_t> jobs_ = 0;
  std::atomic<bool> is_open_ = false;
  std::atomic<int> inside_ = 0;
  std::atomic<bool> is_ending_ = false;
  Signal posted_;
  Signal left_;
};

thread_local std::unique_ptr<Pool> pool;

// The helpers do not exist in a child, so their pool can be neither used nor destroyed.
void abandon_pool() { [[maybe_unused]] const Pool* abandoned = pool.release(); }

}  // namespace

void share_work(Index count, int threads, const SharedWork& work) {
  if (threads <= 1 || count <= 1) {
    Share all = {.end = count};
    Items items({&all, 1}, 0);
    work(items, 0);
    return;
  }
  [[maybe_unused]] static const bool is_registered = call_in_forked_children(abandon_pool);
  if (!pool) pool = std::make_unique<Pool>();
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
