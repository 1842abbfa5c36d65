#include "src/pipeline/deblur_job.hpp"

#include <algorithm>
#include <phidecon/error.hpp>
#include <span>

#include "src/imaging/lambda_choice.hpp"
#include "src/pipeline/srgb.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

// Of what is free. The rest is for other programs, the driver's own allocations, and their granularity.
constexpr double kUsableShare = 0.9;

Index usable(Index bytes) { return static_cast<Index>(kUsableShare * static_cast<double>(bytes)); }

Options options_for(const JobSettings& settings, const JobInput& input) {
  Options options = settings.options;
  const PixelSize& size = input.info().metadata.pixel_size;
  if (!settings.has_z_weight && input.has_depth() && size.x > 0 && size.z > 0) options.z_weight = size.x / size.z;
  return options;
}

}  // namespace

DeblurJob::DeblurJob(const fs::path& input, fs::path checkpoint, const JobSettings& settings,
                     const std::vector<Psf>& psfs, std::vector<Worker>& workers, Listener& listener)
    : input_path_(input),
      checkpoint_path_(std::move(checkpoint)),
      settings_(settings),
      workers_(workers),
      listener_(listener),
      input_(input, settings, psfs, listener),
      options_(options_for(settings, input_)),
      request_(make_request()),
      plan_(plan_memory(request_)) {
  if (!settings.lambdas.empty()) resolved_options(options_, input_.has_depth(), settings.lambdas[0]);  // checks tau0
}

PlanRequest DeblurJob::make_request() const {
  PlanRequest request = {.image = input_.info().volume(),
                         .volumes = std::ssize(input_.volumes()),
                         .options = options_,
                         .extras = {!settings_.background.empty(), !settings_.truth.empty(), settings_.trace},
                         .images_in_frame = input_.images(),
                         .reader_bytes = input_.resident_bytes(),
                         .host_budget = settings_.memory.value_or(usable(workers_[0].free_host_bytes)),
                         .gpu_budget = settings_.memory.value_or(std::numeric_limits<Index>::max() / 8)};
  for (Index channel = 0; channel < input_.channels(); ++channel) {
    if (request.psfs.empty() || request.psfs[0] != &input_.psf_of(channel))
      request.psfs.push_back(&input_.psf_of(channel));
  }
  for (const Worker& worker : workers_) {
    request.workers.push_back(worker.device.settings);
    if (worker.device.settings.gpu) request.gpu_budget = std::min(request.gpu_budget, usable(worker.free_device_bytes));
  }
  if (settings_.tile) request.core = Shape{*settings_.tile, *settings_.tile, *settings_.tile};
  return request;
}

bool DeblurJob::keep_going() const { return listener_.progress(0, 0, 0, {}); }

void DeblurJob::take_up_checkpoint() {
  if (!fs::exists(checkpoint_path_)) return;
  if (!settings_.resume) {
    if (settings_.overwrite) return;
    throw InputError("the checkpoint " + quoted_name(checkpoint_path_) +
                     " is from an unfinished run; --resume goes on from it, and --overwrite starts again");
  }
  identity_ = identity();
  if (!keep_going()) return;
  std::unique_ptr<Checkpoint> checkpoint = Checkpoint::resume(checkpoint_path_, identity_);
  const CheckpointHeader& header = checkpoint->header();
  request_.core = header.core;
  request_.overlap = header.overlap;
  request_.needs_checkpoint = true;
  plan_ = plan_memory(request_);
  lambdas_ = header.lambdas;
  outcomes_ = checkpoint->finished();
  resumed_parts_ = std::ssize(outcomes_);
  const Index parts = request_.volumes * plan_.grid.count();
  if (header.shape != request_.image || header.volumes != request_.volumes || header.precision != options_.precision ||
      std::ssize(lambdas_) != input_.channels() ||
      (resumed_parts_ > 0 && (outcomes_.begin()->first < 0 || outcomes_.rbegin()->first >= parts))) {
    throw InputError("cannot resume from " + quoted_name(checkpoint_path_) + ": it is damaged");
  }
  store_ = std::move(checkpoint);
  listener_.note("resuming: " + std::to_string(resumed_parts_) + " of " + std::to_string(parts) +
                 " tiles are finished");
}

// False if interrupted.
bool DeblurJob::choose_lambdas() {
  if (!settings_.lambdas.empty() || options_.method == Method::kRichardsonLucy) {
    lambdas_ = settings_.lambdas;
    lambdas_.resize(static_cast<std::size_t>(input_.channels()), lambdas_.empty() ? 0 : lambdas_[0]);
    return true;
  }
  // A solver kept from the last file has its memory still.
  const Index solver_bytes = std::max(plan_.gpu_bytes, plan_.host_bytes);
  if (2 * solver_bytes > plan_.spare_bytes) workers_[0].release();
  const LambdaSearch search = {options_, workers_[0].device.settings,
                               [this](const Progress& progress) { return listener_.progress(0, 0, 0, progress); },
                               plan_.spare_bytes - (workers_[0].has_solver() ? solver_bytes : 0)};
  FrameBuffers buffers(options_.precision);
  std::string flag;
  for (Index channel = 0; channel < input_.channels(); ++channel) {
    std::vector<PlaneIndex> volumes = input_.volumes();
    std::erase_if(volumes, [&](const PlaneIndex& volume) { return input_.channel_of(volume) != channel; });
    const ImageSet images = {request_.image, std::ssize(volumes), [&](Index image, const Box& box) {
                               return input_.read(volumes[static_cast<std::size_t>(image)], box, buffers);
                             }};
    const std::optional<double> lambda = lambda_for(images, input_.psf_of(channel), search);
    if (!lambda) return false;
    lambdas_.push_back(*lambda);
    flag += (flag.empty() ? "" : ",") + rounded_text(*lambda);
  }
  listener_.note("chose lambda from the data; to use it again, give --lambda " + flag);
  return true;
}

void DeblurJob::open_store() {
  store_.reset();
  if (plan_.result_in_memory) {
    store_ = std::make_unique<MemoryStore>(request_.image, request_.volumes, options_.precision);
    return;
  }
  if (identity_.is_null()) identity_ = identity();
  if (!keep_going()) return;
  CheckpointHeader header = {
      {},      request_.image, request_.volumes, options_.precision, plan_.grid.core_shape(), plan_.grid.overlap(),
      lambdas_};
  header.identity = identity_;
  store_ = Checkpoint::create(checkpoint_path_, header);
}

void DeblurJob::solve() {
  if (std::ssize(lambdas_) != input_.channels()) {
    lambdas_.clear();
    if (!choose_lambdas()) return;
  }
  if (!store_) open_store();
  if (store_)
    solve_parts({input_, plan_.grid, options_, lambdas_, *store_, listener_, settings_.trace}, workers_, outcomes_);
}

void DeblurJob::run() {
  listener_.note(describe_plan());
  while (keep_going()) {
    try {
      solve();
      break;
    } catch (const DeviceMemoryError& error) {
      // New tiles would discard those that an earlier run finished.
      if (resumed_parts_ > 0) throw;
      for (Worker& worker : workers_) worker.release();
      outcomes_.clear();
      remove_checkpoint();
      request_.gpu_budget = plan_.gpu_bytes * 2 / 3;
      request_.core.reset();
      request_.overlap.reset();
      try {
        plan_ = plan_memory(request_);
      } catch (const InputError&) {
        throw DeviceMemoryError(error.what() + std::string(", even for the smallest useful tile"));
      }
      listener_.warn(error.what() + std::string("; planning again with smaller tiles"));
      listener_.note(describe_plan());
    }
  }
  summarise();
}

void DeblurJob::summarise() {
  Outcome total;
  for (const auto& [part, outcome] : outcomes_) total.merge(outcome);
  if (std::ssize(outcomes_) < request_.volumes * plan_.grid.count()) total.summary.status = Status::kInterrupted;
  total.summary.options = lambdas_.empty() ? options_ : resolved_options(options_, input_.has_depth(), lambdas_[0]);
  total.summary.options.device = workers_[0].device.name;
  total.summary.options.threads = workers_[0].device.settings.threads;
  // Tiles overlap, so their objectives do not add up to the image's.
  if (plan_.grid.is_tiled()) total.summary.objective = kNotMeasured;
  summary_ = total.report();
}

Image<double> DeblurJob::solved(Index volume, const Box& box) {
  Image<double> image(box.shape);
  for (Index z = 0; z < box.shape.depth; ++z) {
    store_->read(volume, box.origin[0] + z, {box.origin[1], box.origin[2], box.shape.height, box.shape.width},
                 &image(z, 0, 0));
  }
  return image;
}

std::unique_ptr<ImageSource> DeblurJob::result() {
  const auto read = [this](const PlaneIndex& plane, const Rectangle& region, double* values) {
    const ImageInfo& info = input_.info();
    if (info.is_alpha(plane)) {
      input_.stored().read(plane, region, values);
      return;
    }
    const Index colours = info.extent('S') - (info.metadata.has_alpha ? 1 : 0);
    store_->read((plane.c * colours + plane.s) * info.extent('T') + plane.t, plane.z, region, values);
    if (!settings_.srgb) return;
    const double white = info.white();
    for (double& value : std::span(values, static_cast<std::size_t>(region.height * region.width))) {
      value = white * linear_to_srgb(value / white);
    }
  };
  return std::make_unique<FunctionSource>(input_.info(), read);
}

// With --overwrite, one that an earlier run left is stale even if this run needed none.
void DeblurJob::remove_checkpoint() {
  std::error_code ignored;
  if (has_checkpoint() || settings_.overwrite) fs::remove(checkpoint_path_, ignored);
  store_.reset();
}

}  // namespace phidecon
