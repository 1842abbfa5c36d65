#pragma once

#include "kernels/backend.hpp"
#include "src/solver/iteration.hpp"

namespace phidecon {

// The baseline. It minimises KL alone, so stopping early is its only regularisation.
class RichardsonLucy final : public Iteration {
 public:
  explicit RichardsonLucy(Backend& backend) : backend_(backend) { backend.begin_richardson_lucy(); }

  void step(Progress& /*progress*/) override { backend_.richardson_lucy_step(); }

 private:
  Backend& backend_;
};

}  // namespace phidecon
