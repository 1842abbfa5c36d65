// A convoy works in rounds. Once every member needs a result, one of them launches the work of all, and waits for it.
#pragma once

#include <condition_variable>
#include <deque>
#include <exception>
#include <mutex>

#include "kernels/backend.hpp"
#include "kernels/cuda/launcher.cuh"

namespace phidecon {

class CudaConvoy final : public Convoy {
 public:
  explicit CudaConvoy(const BackendSettings& settings) : device_(settings.gpu.value_or(0)), stream_(settings.stream) {}
  ~CudaConvoy() override { enter_quietly(lifetime_scope_, device_); }
  CudaConvoy(const CudaConvoy&) = delete;
  CudaConvoy& operator=(const CudaConvoy&) = delete;

  // Returns its ticket.
  std::size_t add_member();
  void remove_member();
  // Returns when the segments have run. An error in a round is thrown to all of its members.
  // The result is that of Launcher::has_fallen_back.
  bool run(std::size_t ticket, std::deque<Segment> segments);

 private:
  struct Request {
    std::size_t ticket = 0;
    std::deque<Segment> segments;
    bool is_done = false;
    std::exception_ptr error;
  };

  void run_round();

  int device_;
  std::optional<DeviceScope> lifetime_scope_;  // while the members below are released
  OwnedStream own_stream_;
  std::optional<cudaStream_t> stream_;  // the caller's, or else its own from the first round
  Launcher launcher_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::size_t members_ = 0;
  std::size_t tickets_ = 0;
  std::vector<Request*> requests_;
};

}  // namespace phidecon
