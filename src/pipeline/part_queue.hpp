// Solves the parts of a job: each tile of each plane, channel and time point. Workers, one for each device, take
// them from one queue, and each reads its next part and stores its last while it solves.
#pragma once

#include <map>

#include "src/imaging/restorer.hpp"
#include "src/imaging/tile_grid.hpp"
#include "src/pipeline/job_input.hpp"
#include "src/pipeline/result_store.hpp"

namespace phidecon {

// Keeps a worker's solver, with its plans and memory, for as long as the parts are alike: from file to file too.
class Worker {
 public:
  explicit Worker(DeviceChoice choice);

  // `psf` outlives the worker.
  Restorer& restorer(const Shape& shape, const Image<double>& psf, const Options& options);
  void release() { restorer_.reset(); }
  Index solvers_made() const { return solvers_made_; }

  bool has_solver() const { return restorer_ != nullptr; }

  const DeviceChoice device;
  // Before it had a solver, whose memory the next plan may use again.
  const Index free_host_bytes;
  const Index free_device_bytes;

 private:
  struct Key {
    Shape shape;
    const Image<double>* psf = nullptr;
    Boundary boundary = Boundary::kOpen;
    double z_weight = 1;

    bool operator==(const Key&) const = default;
  };

  Key key_;
  std::unique_ptr<Restorer> restorer_;
  Index solvers_made_ = 0;
};

// One for each GPU that the options allow, or one for the CPU.
std::vector<Worker> make_workers(const Options& options);

struct Parts {
  JobInput& input;
  const TileGrid& grid;
  const Options& options;
  const std::vector<double>& lambdas;  // by channel
  ResultStore& store;
  Listener& listener;
  bool trace = false;

  Index count() const { return std::ssize(input.volumes()) * grid.count(); }
};

// Adds to `outcomes` every part that it lacks, unless interrupted. The first error stops all workers, and is thrown.
void solve_parts(const Parts& parts, std::vector<Worker>& workers, std::map<Index, Outcome>& outcomes);

}  // namespace phidecon
