#include "src/run/worker.hpp"

#include <algorithm>
#include <utility>

#include "kernels/devices.hpp"
#include "src/platform/memory.hpp"

namespace phidecon {

Worker::Worker(DeviceChoice choice)
    : device(std::move(choice)),
      free_device_bytes(device.settings.gpu ? examine_gpu(*device.settings.gpu).free_bytes : 0) {}

Restorer& Worker::restorer(const Shape& shape, const std::shared_ptr<const Image<double>>& psf, const Edges& edges,
                           bool varies) {
  const Key key = {shape, edges, varies};
  const bool is_same_psf = psf == psf_ || (psf_ && psf->shape() == psf_->shape() && std::ranges::equal(*psf, *psf_));
  if (!restorer_ || key != key_ || !is_same_psf) {
    release();  // first, so that two are never in memory
    psf_ = psf;
    restorer_ = std::make_unique<Restorer>(shape, *psf_, edges, device);
    key_ = key;
    ++solvers_made_;
  }
  restorer_->travel_in(convoy);
  return *restorer_;
}

const OuterLight& Worker::outer_light(Index volume, const std::function<OuterLight()>& find) {
  if (!outer_light_ || outer_light_->first != volume) {
    release();  // first, so that two solves are never in memory
    outer_light_.reset();
    outer_light_.emplace(volume, find());
  }
  return outer_light_->second;
}

Workers::Workers(const Options& options, std::optional<CUstream_st*> stream)
    : free_host_bytes(available_host_bytes()), options_(options), stream_(stream) {
  if (options.device != "auto") prepare(options);
}

void Workers::prepare(const Options& job) {
  const bool uses_it = job.device == options_.device || stream_;
  if (std::exchange(uses_it_, uses_it) != uses_it) release();
  if (!uses_it || starting_.valid()) return;
  // The caller may have made a GPU current, which only its own thread can tell. The driver has started then, too.
  const bool is_quick = job.device == "cpu" || stream_ || !built_with_cuda() || cuda_driver_is_loaded();
  starting_ = std::async(is_quick ? std::launch::deferred : std::launch::async,
                         [options = options_, stream = stream_] { return choose_device(options, stream); });
}

// Within this time a machine with no GPU has said so.
bool Workers::is_starting() const {
  return uses_it_ && starting_.wait_for(std::chrono::milliseconds(20)) == std::future_status::timeout;
}

void Workers::finish_starting() {
  lead_ = &opened_.emplace_back(starting_.get());
  if (lead_->device.name != "cuda" || stream_) return;
  for (int gpu = 0; gpu < count_gpus().count; ++gpu) {
    if (gpu != lead_->device.settings.gpu) unopened_.push_back(gpu);
  }
}

Worker& Workers::lead() {
  if (uses_it_) {
    if (lead_ == nullptr) finish_starting();
    return *lead_;
  }
  if (for_small_jobs_ == nullptr) {
    Options on_cpu = options_;
    on_cpu.device = "cpu";
    for_small_jobs_ = &opened_.emplace_back(choose_device(on_cpu));
  }
  return *for_small_jobs_;
}

Index Workers::most() {
  if (!lead().device.settings.gpu) return 1;
  const auto is_gpu = [](const Worker& worker) { return worker.device.settings.gpu.has_value(); };
  return std::ranges::count_if(opened_, is_gpu) + std::ssize(unopened_);
}

Worker* Workers::open_next() {
  if (unopened_.empty()) return nullptr;
  DeviceChoice choice = starting_.get();
  choice.settings.gpu = unopened_.front();
  unopened_.pop_front();
  return &opened_.emplace_back(choice);
}

bool Workers::prefer_roomier_gpu() {
  if (!lead().device.settings.gpu) return false;
  for (std::size_t i = 0; i < opened_.size() || open_next() != nullptr; ++i) {
    if (opened_[i].free_device_bytes <= lead_->free_device_bytes) continue;
    lead_ = &opened_[i];
    return true;
  }
  return false;
}

bool Workers::fall_back_to_cpu(const std::string& reason) {
  if (options_.device != "auto" || stream_ || !lead().device.settings.gpu) return false;
  release();
  DeviceChoice choice = {lead_->device.settings, "cpu", reason};
  choice.settings.gpu.reset();
  lead_ = &opened_.emplace_back(choice);
  return true;
}

std::vector<Worker*> Workers::team(Index count, Index gpu_bytes, Index twins) {
  std::vector<Worker*> members = {&lead()};
  if (!lead().device.settings.gpu) return members;
  for (std::size_t i = 0; std::ssize(members) < count && (i < opened_.size() || open_next() != nullptr); ++i) {
    if (&opened_[i] != lead_ && opened_[i].free_device_bytes >= gpu_bytes) members.push_back(&opened_[i]);
  }
  for (; twins > 0 && std::ssize(members) < count; --twins) {
    if (!lead_->convoy) lead_->convoy = make_convoy(lead_->device.settings);
    members.push_back(&twins_.emplace_back(lead_->device));
    members.back()->convoy = lead_->convoy;
  }
  return members;
}

std::vector<Worker*> Workers::share_threads(Index count) {
  if (count <= 1) return {&lead()};
  DeviceChoice share = lead().device;
  share.settings.threads /= static_cast<int>(count);
  lead().release();
  std::vector<Worker*> members;
  while (std::ssize(members) < count) members.push_back(&twins_.emplace_back(share));
  return members;
}

void Workers::dismiss_twins() {
  twins_.clear();
  if (lead_ != nullptr) lead_->convoy.reset();
}

void Workers::release() {
  for (Worker& worker : opened_) worker.release();
  dismiss_twins();
}

}  // namespace phidecon
