// One back end's work, in order. Alone, it launches each segment on its stream when the next begins. In a convoy, it
// saves them up until it needs a result.
#pragma once

#include <string_view>
#include <utility>

#include "kernels/cuda/cuda_convoy.cuh"

namespace phidecon {

class WorkQueue {
 public:
  // Without the caller's stream, it makes its own.
  explicit WorkQueue(std::optional<cudaStream_t> stream)
      : own_stream_(stream ? nullptr : create_stream()), stream_(stream.value_or(own_stream_.get())) {}

  bool has_own_stream() const { return own_stream_ != nullptr; }
  bool graph_capture_fell_back() const { return convoy_fell_back_ || launcher_.has_fallen_back(); }

  void begin_segment(const char* name) {
    // Two iterations in a row share a segment, and so a graph. Longer runs would need a graph of each length.
    is_doubled_ = convoy_ != nullptr && is_open_ && !is_doubled_ && std::string_view(name) == name_;
    if (is_doubled_) return;
    if (convoy_ == nullptr || saved_.size() >= kMostSaved) submit();
    name_ = name;
    is_open_ = false;
  }

  void add(Command command) {
    if (!std::exchange(is_open_, true)) saved_.push_back({name_});
    saved_.back().commands.push_back(std::move(command));
  }

  // For other work, which will follow all that was added.
  cudaStream_t stream() {
    submit();
    is_stream_busy_ = true;
    return stream_;
  }

  void wait() {
    submit();
    finish_stream();
  }

  // The stream is finished here, as a per-thread one would be another stream on the member's thread.
  void join(Convoy& convoy) {
    finish_stream();
    convoy_ = &static_cast<CudaConvoy&>(convoy);  // NOLINT(cppcoreguidelines-pro-type-static-cast-downcast)
    ticket_ = convoy_->add_member();
  }

  void leave() {
    if (convoy_ != nullptr) std::exchange(convoy_, nullptr)->remove_member();
  }

 private:
  static constexpr std::size_t kMostSaved = 16;  // so that progress is not told far ahead of the work

  void submit() {
    if (saved_.empty()) return;
    is_open_ = false;
    std::deque<Segment> segments = std::exchange(saved_, {});
    if (convoy_ != nullptr) {
      finish_stream();
      convoy_fell_back_ = convoy_->run(ticket_, std::move(segments));
      return;
    }
    is_stream_busy_ = true;
    for (const Segment& segment : segments) launcher_.launch({&segment, 1}, stream_);
  }

  void finish_stream() {
    if (std::exchange(is_stream_busy_, false)) check(cudaStreamSynchronize(stream_), "running kernels");
  }

  OwnedStream own_stream_;
  cudaStream_t stream_;
  bool is_stream_busy_ = false;
  Launcher launcher_;
  CudaConvoy* convoy_ = nullptr;
  std::size_t ticket_ = 0;
  bool convoy_fell_back_ = false;
  std::deque<Segment> saved_;
  const char* name_ = "";
  bool is_open_ = false;  // the last saved segment takes more commands
  bool is_doubled_ = false;
};

}  // namespace phidecon
