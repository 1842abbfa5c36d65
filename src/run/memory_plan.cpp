#include "src/run/memory_plan.hpp"

#include <algorithm>
#include <phidecon/error.hpp>
#include <set>

#include "src/data/frame_buffers.hpp"
#include "src/estimate/stars/star_layer.hpp"
#include "src/plan/request.hpp"
#include "src/problem/outer_light.hpp"
#include "src/problem/restorer.hpp"
#include "src/problem/screen/screen.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kMebibyte = Index{1} << 20;
// The program and its libraries, stacks, and the buffers that files pass through.
constexpr Index kProgramBytes = 40 * kMebibyte;
constexpr Index kFileBufferBytes = 26 * kMebibyte;  // of those, what is not in use while lambda is chosen

bool fits(const MemoryPlan& plan, const MemoryRequest& request) {
  return plan.host_bytes <= request.host_budget && plan.gpu_bytes <= request.gpu_budget;
}

class Tiler {
 public:
  explicit Tiler(const MemoryRequest& request) : request_(request), problem_(request.problem()) {
    std::set<const Image<double>*> psfs;
    Index kept = 0;
    for (const auto& [psf, options, terms] : request.channels) {
      Offset overlap = finds_outer_light(options) ? overlap_beside_outer_light(*psf) : overlap_for(*psf);
      for (Index& length : overlap) length += length > 0 ? static_cast<Index>(options.output_fwhm) : 0;
      for (std::size_t axis = 0; axis < kAxes; ++axis) overlap_[axis] = std::max(overlap_[axis], overlap[axis]);
      if (psfs.insert(psf).second) fixed_bytes_ += terms * psf->shape().count() * kBytesForPsfSample;
      if (!finds_outer_light(options)) continue;
      kept = std::max(kept, OuterLight::kept_bytes(request.image, psf->shape(), options));
      coarse_bytes_ = std::max(coarse_bytes_, OuterLight::solve_bytes(request.image, *psf, options, request.device));
    }
    overlap_ = request.overlap.value_or(overlap_);
    fixed_bytes_ += kProgramBytes + request.reader_bytes + request.workers * kept;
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
    MemoryPlan plan = {
        {request_.image, problem_, core, overlap_, request_.channels[0].options.boundary, coarse_bytes_ > 0},
        is_in_place};
    const Shape& region = plan.grid.region_shape();
    const Index sample = bytes_in(request_.precision());
    const Index workers = std::min(parts(core), request_.workers);
    // Each worker reads its next part while it solves one. A result in memory is solved where it lies.
    const Index buffers =
        workers * (parts(core) > 1 ? 2 : 1) * (request_.images_in_frame - 1 + (is_in_place ? 0 : request_.layers));
    const Index result =
        is_in_place || !request_.has_disk ? request_.layers * request_.volumes * plan.grid.store_shape().count() : 0;
    plan.host_bytes = fixed_bytes_ + (buffers * region.count() + result) * sample;
    if (request_.screens) plan.host_bytes += workers * screening_bytes(region);

    // What cannot fit is not priced exactly: cuFFT might refuse to plan it.
    const Index budget = uses_gpu() ? request_.gpu_budget : request_.host_budget;
    Index solver = coarse_bytes_;
    Index beside_solver = 0;
    for (const auto& [psf, options, terms] : request_.channels) {
      if (options.stars > 0 || options.output_fwhm > 0)
        beside_solver = std::max(beside_solver, workers * region.count() *
                                                    (options.stars > 0 ? kStarLayerBytes : 2 * Index{sizeof(double)}));
      ExtraImages extras = request_.extras;
      extras.background = extras.background || finds_outer_light(options) || options.stars > 0;
      extras.weights = extras.weights || options.stars > 0;
      const int images = images_needed(options, problem_.depth > 1, extras);
      solver = std::max(solver, images * region.count() * sample);
      if (solver > std::max(4 * budget, Index{1} << 30)) break;
      BackendSettings device = request_.device;
      device.blur_terms = terms;
      solver = std::max(solver, backend_bytes({region, *psf, edges_of(options, plan.grid.boundary())}, device, images));
    }
    (uses_gpu() ? plan.gpu_bytes : plan.host_bytes) += solver;
    plan.host_bytes += beside_solver;
    plan.spare_bytes = uses_gpu() ? budget : budget - fixed_bytes_ + kFileBufferBytes;
    return plan;
  }

  const MemoryRequest& request_;
  Shape problem_;
  Offset overlap_ = {};
  Index fixed_bytes_ = 0;
  Index coarse_bytes_ = 0;  // of the solve for the outer light, which comes before the tiles'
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
  std::string text =
      "plan: " + (problems > 1 ? std::to_string(problems) + " images of " : "") + shape_text(request.problem());
  if (grid.is_tiled()) {
    const Offset& overlap = grid.overlap();
    text += " in " + std::to_string(grid.tiles_in_problem()) + " tiles of " + shape_text(grid.core_shape()) +
            " with an overlap of " +
            shape_text({request.channels[0].psf->shape().depth > 1 ? overlap[0] : 1, overlap[1], overlap[2]});
  } else {
    text += " solved whole";
  }
  text += "; " + bytes_text(host_bytes) + " of " + bytes_text(request.host_budget) + " host memory";
  if (gpu_bytes > 0) text += ", " + bytes_text(gpu_bytes) + " of " + bytes_text(request.gpu_budget) + " GPU memory";
  return text;
}

}  // namespace phidecon
