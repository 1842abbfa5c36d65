#include <algorithm>
#include <utility>

#include "kernels/cuda/cuda_convoy.cuh"

namespace phidecon {

std::unique_ptr<Convoy> make_convoy(const BackendSettings& settings) { return std::make_unique<CudaConvoy>(settings); }

std::size_t CudaConvoy::add_member() {
  const std::scoped_lock lock(mutex_);
  ++members_;
  return tickets_++;
}

void CudaConvoy::remove_member() {
  const std::scoped_lock lock(mutex_);
  --members_;
  changed_.notify_all();
}

bool CudaConvoy::run(std::size_t ticket, std::deque<Segment> segments) {
  Request own = {ticket, std::move(segments)};
  std::unique_lock lock(mutex_);
  requests_.push_back(&own);
  changed_.wait(lock, [&] { return own.is_done || requests_.size() == members_; });
  if (!own.is_done) {
    std::exception_ptr error;
    try {
      run_round();
    } catch (...) {
      error = std::current_exception();
    }
    for (Request* request : std::exchange(requests_, {})) *request = {.is_done = true, .error = error};
    changed_.notify_all();
  }
  if (own.error) std::rethrow_exception(own.error);
  return launcher_.has_fallen_back();
}

// The longest queue leads, so that all reach their last segment, which is often the same check, together.
void CudaConvoy::run_round() {
  if (!stream_) {
    own_stream_ = create_stream();
    stream_ = own_stream_.get();
  }
  // Threads arrive in any order. A fixed one keeps the graphs' arguments as they were.
  std::ranges::sort(requests_, {}, &Request::ticket);
  while (true) {
    Request* lead = std::ranges::max(requests_, {}, [](const Request* request) { return request->segments.size(); });
    if (lead->segments.empty()) break;
    const Segment model = lead->segments.front();
    std::vector<Segment> alike;
    for (Request* request : requests_) {
      if (request->segments.empty() || !are_alike(request->segments.front(), model)) continue;
      alike.push_back(std::move(request->segments.front()));
      request->segments.pop_front();
    }
    launcher_.launch(alike, *stream_);
  }
  check(cudaStreamSynchronize(*stream_), "running kernels");
}

}  // namespace phidecon
