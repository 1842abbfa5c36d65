// The devices that solve a job's parts.
#pragma once

#include <deque>
#include <future>
#include <memory>
#include <vector>

#include "src/problem/outer_light.hpp"
#include "src/problem/restorer.hpp"

namespace phidecon {

// One device. It keeps its solver, with its plans and memory, for as long as the parts are alike: from file to file
// too.
class Worker {
 public:
  explicit Worker(DeviceChoice choice);

  Restorer& restorer(const Shape& shape, const std::shared_ptr<const Image<double>>& psf, const Edges& edges,
                     bool varies = false);
  // That of the last volume that it was asked for is kept.
  const OuterLight& outer_light(Index volume, const std::function<OuterLight()>& find);
  void forget_outer_light() { outer_light_.reset(); }
  void release() { restorer_.reset(); }
  Index solvers_made() const { return solvers_made_; }
  bool has_solver() const { return restorer_ != nullptr; }

  const DeviceChoice device;
  // Before it had a solver, whose memory the next plan may use again. 0 for the CPU, and a GPU that cannot be used.
  const Index free_device_bytes;
  std::shared_ptr<Convoy> convoy;  // with its twins, if it has any

 private:
  struct Key {
    Shape shape;
    Edges edges = Boundary::kOpen;
    bool varies = false;

    bool operator==(const Key&) const = default;
  };

  Key key_;
  std::shared_ptr<const Image<double>> psf_;
  std::unique_ptr<Restorer> restorer_;
  Index solvers_made_ = 0;
  std::optional<std::pair<Index, OuterLight>> outer_light_;
};

// Every device that the options allow. A GPU is opened only when there is work for it.
class Workers {
 public:
  // With a stream, all work on a GPU is queued on that.
  explicit Workers(const Options& options, std::optional<CUstream_st*> stream = std::nullopt);

  // For the next job, whose device is that of the options, or `cpu`. A GPU starts on a thread of its own.
  void prepare(const Options& job);
  // Whether lead() would have to wait for that.
  bool is_starting() const;
  // Plans are made for this one. Throws InputError if the options name a GPU that cannot be had.
  Worker& lead();
  // How many could share a job.
  Index most();
  const std::deque<Worker>& opened() const { return opened_; }

  // Each changes the lead, or returns false. The first takes a GPU with more free memory.
  bool prefer_roomier_gpu();
  bool fall_back_to_cpu(const std::string& reason);

  // The lead, and other GPUs with this much free memory: at most `count` in all. The lead's GPU also gets `twins` more
  // workers in a convoy with it, so that parts too small to fill it share their launches.
  std::vector<Worker*> team(Index count, Index gpu_bytes, Index twins);
  void release();
  // On the CPU: the lead, or in its place several twins with equal shares of its threads.
  std::vector<Worker*> share_threads(Index count);
  void dismiss_twins();

  const Index free_host_bytes;  // before any had a solver

 private:
  void finish_starting();
  // Null if every GPU has been opened.
  Worker* open_next();

  Options options_;
  std::optional<CUstream_st*> stream_;
  std::deque<Worker> opened_;
  std::deque<Worker> twins_;
  std::shared_future<DeviceChoice> starting_;  // the device that the options name
  bool uses_it_ = true;                        // for this job
  Worker* lead_ = nullptr;                     // once it has started
  Worker* for_small_jobs_ = nullptr;           // the CPU
  std::deque<int> unopened_;
};

}  // namespace phidecon
