// Decides, before anything large is allocated, whether an image is solved whole or in tiles, and where the result
// waits.
#pragma once

#include <phidecon/error.hpp>

#include "src/problem/restorer.hpp"
#include "src/run/tile_grid.hpp"

namespace phidecon {

struct ChannelNeeds {
  const Image<double>* psf = nullptr;
  Options options;
  int blur_terms = 1;
};

struct MemoryRequest {
  Shape image;
  Index volumes = 1;
  std::vector<ChannelNeeds> channels;
  ExtraImages extras;
  BackendSettings device;
  Index workers = 1;  // at most
  int images_in_frame = 1;
  int layers = 1;        // of the result
  bool screens = false;  // for outliers or fill
  Index reader_bytes = 0;
  Index host_budget = 0;
  Index gpu_budget = 0;  // for each GPU
  // What the user or a checkpoint imposes.
  std::optional<Shape> core;
  std::optional<Offset> overlap;
  bool needs_checkpoint = false;
  bool has_disk = true;  // for the result to wait on

  Precision precision() const { return channels[0].options.precision; }
  Shape problem() const { return problem_shape(image, channels[0].psf->shape()); }
};

struct MemoryPlan {
  TileGrid grid;
  bool is_in_place = true;  // parts are solved where the result lies, in memory; otherwise they are copied to a store
  Index host_bytes = 0;
  Index gpu_bytes = 0;    // on each GPU
  Index spare_bytes = 0;  // on the solving device, before the solver is made: for choosing lambda

  std::string describe(const MemoryRequest& request) const;
};

// What plan_memory throws if the host has room, and the GPU has not.
class GpuBudgetError : public InputError {
 public:
  using InputError::InputError;
};

// Throws InputError, naming the least budget that works, if no useful tile fits.
MemoryPlan plan_memory(const MemoryRequest& request);

}  // namespace phidecon
