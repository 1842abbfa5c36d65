#include "src/run/memory_plan.hpp"

#include <algorithm>
#include <phidecon/error.hpp>

#include "src/data/frame_buffers.hpp"
#include "src/imaging/problem/restorer.hpp"
#include "src/imaging/screen/screen.hpp"
#include "src/plan/request.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kMebibyte = Index{1} << 20;
// The program and its libraries, stacks, and the buffers that files pass through.
constexpr Index kProgramBytes = 40 * kMebibyte;

bool fits(const MemoryPlan& plan, const MemoryRequest& request) {
  return plan.host_bytes <= request.host_budget && plan.gpu_bytes <= request.gpu_budget;
}

class Tiler {
 public:
  explicit Tiler(const MemoryRequest& request)
      : request_(request), problem_(problem_shape(request.image, request.psfs[0]->shape())) {
    overlap_ = request.overlap ? *request.overlap : overlap_for(request.psfs);
    for (const Image<double>* psf : request.psfs) fixed_bytes_ += psf->shape().count() * kBytesForPsfSample;
    fixed_bytes_ += kProgramBytes + request.reader_bytes;
  }

  // The best that fits, or else the smallest.
  MemoryPlan plan() const {
    Shape core = problem_;
    if (request_.core) {
      for (std::size_t axis = 0; axis < kAxes; ++axis) core[axis] = std::min(core[axis], (*request_.core)[axis]);
    }
    if (core == problem_ && !request_.needs_checkpoint) {
      if (const MemoryPlan whole = price(core, true); fits(whole, request_)) return whole;
    }
    MemoryPlan least = price(core, core == problem_ && parts(core) == 1);
    for (MemoryPlan candidate = price(core, false);; candidate = price(core, false)) {
      if (fits(candidate, request_)) return candidate;
      if (std::max(candidate.host_bytes, candidate.gpu_bytes) < std::max(least.host_bytes, least.gpu_bytes))
        least = candidate;
      if (request_.core || !shrink(core)) return least;
    }
  }

 private:
  bool uses_gpu() const { return request_.device.gpu.has_value(); }
  Index parts(const Shape& core) const { return request_.volumes * Blocks({.shape = request_.image}, core).count(); }

  // Cuts the axis on which a cut wastes least. A core shorter than its overlap is mostly waste, so is not useful.
  bool shrink(Shape& core) const {
    std::optional<std::size_t> best;
    Shape next = core;
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      if (core[axis] == 1) continue;
      next[axis] = divide_up(problem_[axis], divide_up(problem_[axis], core[axis] - divide_up(core[axis], 32)));
      if (next[axis] < overlap_[axis]) continue;
      if (!best || next[axis] * overlap_[*best] > next[*best] * overlap_[axis]) best = axis;
    }
    if (best) core[*best] = next[*best];
    return best.has_value();
  }

  MemoryPlan price(const Shape& core, bool is_in_place) const {
    MemoryPlan plan = {{request_.image, problem_, core, overlap_, request_.options.boundary}, is_in_place};
    const Shape& region = plan.grid.region_shape();
    const Index sample = bytes_in(request_.options.precision);
    const Index workers = std::min(parts(core), request_.workers);
    // Each worker reads its next part while it solves one. A result in memory is solved where it lies.
    const Index buffers =
        workers * (parts(core) > 1 ? 2 : 1) * (request_.images_in_frame - 1 + (is_in_place ? 0 : request_.layers));
    const Index result =
        is_in_place || !request_.has_disk ? request_.layers * request_.volumes * request_.image.count() : 0;
    plan.host_bytes = fixed_bytes_ + (buffers * region.count() + result) * sample;
    if (request_.screens) plan.host_bytes += workers * region.count() * kScreeningBytes;

    // What cannot fit is not priced exactly: cuFFT might refuse to plan it.
    const int images = images_needed(request_.options, problem_.depth > 1, request_.extras);
    const Index budget = uses_gpu() ? request_.gpu_budget : request_.host_budget;
    Index solver = images * region.count() * sample;
    for (const Image<double>* psf : request_.psfs) {
      if (solver > std::max(4 * budget, Index{1} << 30)) break;
      const Geometry geometry(region, *psf, edges_of(request_.options, plan.grid.boundary()));
      solver = std::max(solver, backend_bytes(geometry, request_.device, images));
    }
    (uses_gpu() ? plan.gpu_bytes : plan.host_bytes) += solver;
    plan.spare_bytes = uses_gpu() ? budget : budget - fixed_bytes_;
    return plan;
  }

  const MemoryRequest& request_;
  Shape problem_;
  Offset overlap_ = {};
  Index fixed_bytes_ = 0;
};

}  // namespace

MemoryPlan plan_memory(const MemoryRequest& request) {
  MemoryPlan plan = Tiler(request).plan();
  if (fits(plan, request)) return plan;
  // A plan far above its budget was priced only roughly, so the budget is raised until one really fits.
  for (MemoryRequest raised = request; !fits(plan, raised); plan = Tiler(raised).plan()) {
    raised.host_budget = std::max(raised.host_budget, plan.host_bytes);
    raised.gpu_budget = std::max(raised.gpu_budget, plan.gpu_bytes);
  }
  const bool lacks_gpu = plan.gpu_bytes > request.gpu_budget && plan.host_bytes <= request.host_budget;
  const Index needed = lacks_gpu ? plan.gpu_bytes : std::max(plan.host_bytes, plan.gpu_bytes);
  const std::string message = std::string("the ") + (lacks_gpu ? "GPU " : "") + "memory budget of " +
                              bytes_text(lacks_gpu ? request.gpu_budget : request.host_budget) + " is too small for " +
                              (request.core ? "tiles of " + shape_text(plan.grid.core_shape()) : "any useful tile") +
                              "; the least that works is " + std::to_string(divide_up(needed, kMebibyte)) + "M";
  if (lacks_gpu) throw GpuBudgetError(message);
  throw InputError(message);
}

std::string MemoryPlan::describe(const MemoryRequest& request) const {
  const Index problems = request.volumes * grid.count() / grid.tiles_in_problem();
  std::string text = "plan: " + (problems > 1 ? std::to_string(problems) + " images of " : "") +
                     shape_text(problem_shape(request.image, request.psfs[0]->shape()));
  if (grid.is_tiled()) {
    const Offset& overlap = grid.overlap();
    text += " in " + std::to_string(grid.tiles_in_problem()) + " tiles of " + shape_text(grid.core_shape()) +
            " with an overlap of " +
            shape_text({request.psfs[0]->shape().depth > 1 ? overlap[0] : 1, overlap[1], overlap[2]});
  } else {
    text += " solved whole";
  }
  text += "; " + bytes_text(host_bytes) + " of " + bytes_text(request.host_budget) + " host memory";
  if (gpu_bytes > 0) text += ", " + bytes_text(gpu_bytes) + " of " + bytes_text(request.gpu_budget) + " GPU memory";
  return text;
}

}  // namespace phidecon
