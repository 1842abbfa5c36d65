#include "src/run/schedule.hpp"

#include <algorithm>

#include "src/data/calibration.hpp"
#include "src/problem/screen/screen.hpp"

namespace phidecon {
namespace {

// Of what is free. The rest is for other programs, the driver's own allocations, and their granularity.
constexpr double kUsableShare = 0.9;

Index usable(Index bytes) { return static_cast<Index>(kUsableShare * static_cast<double>(bytes)); }

void take_from(const Dataset& data, const Plan& plan, MemoryRequest& needs) {
  ExtraImages& extras = needs.extras;
  for (const Options& options : plan.channels) {
    const Reading reading = plan.reading(options);
    const Calibration calibration(data.sources(), reading);
    extras.background = extras.background || calibration.has_background();
    extras.weights = extras.weights || calibration.may_have_weights();
  }
  needs.images_in_frame =
      1 +
      static_cast<int>(std::ranges::count(
          std::array{extras.background, extras.weights, extras.truth, data.sources().mask.source != nullptr}, true));
  needs.screens = std::ranges::any_of(plan.channels, screens);
  needs.channels.clear();
  for (Index channel = 0; channel < plan.count(); ++channel) {
    const PlannedPsf& psf = plan.psfs[static_cast<std::size_t>(channel)];
    if (plan.copies(channel) && !plan.solved_channels().empty()) continue;
    needs.channels.push_back(
        {psf.taps.get(), plan.options_of(channel), psf.varying ? static_cast<int>(psf.varying->psfs.size()) : 1});
  }
}

MemoryRequest needs_of(const Dataset& data, const Request& request, const Plan& plan, Index free_bytes, bool has_disk) {
  MemoryRequest needs = {.image = data.info().volume(),
                         .volumes = std::ssize(data.volumes()),
                         .extras = {.truth = data.sources().truth.source != nullptr, .trace = request.traces},
                         .layers = request.keeps_points ? 2 : 1,
                         .host_budget = request.memory.value_or(usable(free_bytes)),
                         .core = request.tile,
                         .has_disk = has_disk};
  // A budget that is too small for the front end is taken to be for the work alone.
  needs.reader_bytes = data.resident_bytes() + std::min(request.front_end_bytes, needs.host_budget / 2);
  take_from(data, plan, needs);
  needs.screens = needs.screens || request.restores;
  return needs;
}

}  // namespace

Schedule::Schedule(const Dataset& data, const Request& request, const Plan& plan, Workers& workers, bool has_disk)
    : data_(data),
      workers_(workers),
      budget_(request.memory),
      needs_(needs_of(data, request, plan, workers.free_host_bytes, has_disk)),
      memory_(plan_on_best_device()) {}

// A GPU that others have filled neither fails the job nor shrinks its tiles, if there is a better device.
MemoryPlan Schedule::plan_on_best_device() {
  while (true) {
    const Index free_bytes = usable(workers_.lead().free_device_bytes);
    needs_.device = workers_.lead().device.settings;
    needs_.workers = workers_.most();
    needs_.gpu_budget = std::min(budget_.value_or(free_bytes), free_bytes);
    const bool is_limited_by_gpu = needs_.gpu_budget == free_bytes;
    try {
      const MemoryPlan plan = plan_memory(needs_);
      if (!plan.grid.is_tiled() || needs_.core || !is_limited_by_gpu || !workers_.prefer_roomier_gpu()) return plan;
    } catch (const GpuBudgetError& error) {
      if (!is_limited_by_gpu || !(workers_.prefer_roomier_gpu() || workers_.fall_back_to_cpu(error.what()))) throw;
    }
  }
}

TrialSettings Schedule::trials(Listener& listener) {
  const Index solver_bytes = std::max(memory_.gpu_bytes, memory_.host_bytes);
  if (2 * solver_bytes > memory_.spare_bytes) workers_.lead().release();
  return {workers_.lead().device.settings, [&listener](const Progress&) { return listener.keep_going(); },
          memory_.spare_bytes - (workers_.lead().has_solver() ? solver_bytes : 0)};
}

// A twin takes as much of the GPU as the lead, and less than that of the host. On the CPU, twins use memory beyond the
// plan, so a stated budget has none. A trace keeps its planes in order.
std::vector<Worker*> Schedule::team(Index parts, bool has_callback) {
  Index twins = 0;
  const bool may_have_twins = !grid().is_tiled() && !needs_.extras.trace;
  if (!needs_.device.gpu && may_have_twins && !budget_ && !has_callback) {
    const Index most = needs_.host_budget / std::max<Index>(memory_.host_bytes, 1);
    return workers_.share_threads(problems_side_by_side(grid().core_shape(), parts, most, needs_.device.threads));
  }
  if (memory_.gpu_bytes > 0 && may_have_twins) {
    const Index spare = std::min(needs_.gpu_budget - memory_.gpu_bytes, needs_.host_budget - memory_.host_bytes);
    twins = std::min(problems_to_fill_gpu(grid().core_shape()) - 1, spare / (2 * memory_.gpu_bytes));
  }
  return workers_.team(parts, memory_.gpu_bytes, twins);
}

void Schedule::refit(const Plan& plan) {
  take_from(data_, plan, needs_);
  memory_ = plan_on_best_device();
}

void Schedule::impose(const Plan& plan, const Shape& core, const Offset& overlap) {
  take_from(data_, plan, needs_);
  needs_.core = core;
  needs_.overlap = overlap;
  needs_.needs_checkpoint = true;
  memory_ = plan_on_best_device();
}

bool Schedule::shrink_tiles() {
  MemoryRequest smaller = needs_;
  smaller.gpu_budget = memory_.gpu_bytes * 2 / 3;
  smaller.core.reset();
  smaller.overlap.reset();
  try {
    memory_ = plan_memory(smaller);
  } catch (const InputError&) {
    return false;
  }
  needs_ = smaller;
  return true;
}

bool Schedule::move_to_cpu(const std::string& cause, bool keeps_tiles) {
  if (!workers_.fall_back_to_cpu(cause)) return false;
  needs_.needs_checkpoint = keeps_tiles;
  if (keeps_tiles) needs_.core = grid().core_shape();
  memory_ = plan_on_best_device();
  return true;
}

}  // namespace phidecon
