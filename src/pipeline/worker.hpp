#pragma once

#include <memory>
#include <vector>

#include "src/imaging/restorer.hpp"

namespace phidecon {

// One device. It keeps its solver, with its plans and memory, for as long as the parts are alike: from file to file
// too.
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

}  // namespace phidecon
