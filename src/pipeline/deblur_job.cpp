#include "src/pipeline/deblur_job.hpp"

#include <algorithm>
#include <phidecon/error.hpp>
#include <span>

#include "src/imaging/choice/boundary.hpp"
#include "src/imaging/choice/choice.hpp"
#include "src/imaging/options/validation.hpp"
#include "src/imaging/screen/screen.hpp"
#include "src/imaging/survey/survey.hpp"
#include "src/pipeline/repeat_command.hpp"
#include "src/pipeline/srgb.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

// Of what is free. The rest is for other programs, the driver's own allocations, and their granularity.
constexpr double kUsableShare = 0.9;

Index usable(Index bytes) { return static_cast<Index>(kUsableShare * static_cast<double>(bytes)); }

const std::vector<Options>& checked_options(const JobInput& input) {
  for (const Options& options : input.options()) parameters_for(options, input.has_depth());  // checks tau0
  return input.options();
}

// Priors are declared in the order of the memory that they need.
Options most_demanding(const std::vector<Options>& channels) { return std::ranges::max(channels, {}, &Options::prior); }

}  // namespace

DeblurJob::DeblurJob(Destination destination, const JobSettings& settings, PsfSet& psfs, Workers& workers,
                     Listener& listener)
    : destination_(std::move(destination)),
      checkpoint_path_(destination_.image.string() + ".checkpoint"),
      settings_(settings),
      workers_(workers),
      listener_(listener),
      input_(destination_.input, destination_.image, settings, psfs, listener),
      channels_(checked_options(input_)),
      request_(make_request()),
      plan_(plan_on_best_device()) {}

PlanRequest DeblurJob::make_request() const {
  PlanRequest request = {
      .image = input_.info().volume(),
      .volumes = std::ssize(input_.volumes()),
      .options = most_demanding(channels_),
      .extras = {!settings_.background.empty(), !settings_.truth.empty(), !settings_.outputs.trace.empty()},
      .images_in_frame = input_.images(),
      .layers = settings_.keeps_layers() ? 2 : 1,
      .screens = settings_.restores || std::ranges::any_of(channels_, screens),
      .reader_bytes = input_.resident_bytes(),
      .host_budget = settings_.memory.value_or(usable(workers_.free_host_bytes))};
  // A budget that is too small for the front end is taken to be for the work alone.
  if (added_formats() != nullptr)
    request.reader_bytes += std::min(added_formats()->resident_bytes(), request.host_budget / 2);
  for (Index channel = 0; channel < input_.channels(); ++channel) {
    if (request.psfs.empty() || request.psfs[0] != &input_.psf_of(channel))
      request.psfs.push_back(&input_.psf_of(channel));
  }
  if (settings_.tile) request.core = Shape{*settings_.tile, *settings_.tile, *settings_.tile};
  return request;
}

// A GPU that others have filled neither fails the job nor shrinks its tiles, if there is a better device.
MemoryPlan DeblurJob::plan_on_best_device() {
  while (true) {
    const Index free_bytes = usable(workers_.lead().free_device_bytes);
    request_.device = workers_.lead().device.settings;
    request_.workers = workers_.most();
    request_.gpu_budget = std::min(settings_.memory.value_or(free_bytes), free_bytes);
    const bool is_limited_by_gpu = request_.gpu_budget == free_bytes;
    try {
      const MemoryPlan plan = plan_memory(request_);
      if (!plan.grid.is_tiled() || request_.core || !is_limited_by_gpu || !workers_.prefer_roomier_gpu()) return plan;
    } catch (const GpuBudgetError& error) {
      if (!is_limited_by_gpu || !(workers_.prefer_roomier_gpu() || workers_.fall_back_to_cpu(error.what()))) throw;
    }
  }
}

void DeblurJob::restore_choices(const CheckpointHeader& header) {
  for (std::size_t channel = 0; channel < channels_.size(); ++channel) {
    Options& options = channels_[channel];
    for (const OptionRow& row : option_table()) {
      const std::string name(row.name);
      if (channel < header.choices.size() && header.choices[channel].contains(name))
        row.set(options, header.choices[channel][name]);
    }
    if (!options.lambda) options = with_chosen_lambda(options, input_.has_depth(), header.lambdas.at(channel));
    validate(options);
  }
  findings_ = {header.findings, header.knows_noise};
  has_choices_ = true;
  request_.options = most_demanding(channels_);
  request_.screens = std::ranges::any_of(channels_, screens);
}

void DeblurJob::take_up_checkpoint() {
  if (!fs::exists(checkpoint_path_)) return;
  if (!settings_.resume) {
    if (settings_.write.overwrite) return;
    throw InputError("the checkpoint " + quoted_name(checkpoint_path_) +
                     " is from an unfinished run; --resume goes on from it, and --overwrite starts again");
  }
  identity_ = identity();
  if (!listener_.keep_going()) return;
  std::unique_ptr<Checkpoint> checkpoint = Checkpoint::resume(checkpoint_path_, identity_);
  const CheckpointHeader& header = checkpoint->header();
  const auto damage = [&] {
    return InputError("cannot resume from " + quoted_name(checkpoint_path_) + ": it is damaged");
  };
  try {
    restore_choices(header);
  } catch (const std::exception&) {
    throw damage();
  }
  request_.core = header.core;
  request_.overlap = header.overlap;
  request_.needs_checkpoint = true;
  plan_ = plan_on_best_device();
  outcomes_ = checkpoint->finished();
  resumed_parts_ = std::ssize(outcomes_);
  const Index parts = request_.volumes * plan_.grid.count();
  if (header.shape != request_.image || header.volumes != request_.layers * request_.volumes ||
      header.precision != given_[0].precision ||
      (resumed_parts_ > 0 && (outcomes_.begin()->first < 0 || outcomes_.rbegin()->first >= parts))) {
    throw damage();
  }
  store_ = std::move(checkpoint);
  listener_.note("resuming: " + std::to_string(resumed_parts_) + " of " + std::to_string(parts) +
                 " tiles are finished");
  if (settings_.restores) {
    for (const std::string& line : findings_.lines) listener_.note(line);
    tell_of_choices();
  }
}

void DeblurJob::tell_of_choices() {
  if (settings_.restores) {
    listener_.note("to repeat this run: " + repeat_command(destination_, settings_, input_, channels_));
  } else if (std::ranges::any_of(given_, leaves_choice)) {
    listener_.note("chose from the data; to use the same again, give" + flags_between(given_, channels_));
  }
}

// The channels share one boundary, which the first decides.
void DeblurJob::survey(const TrialSettings& trials, FrameBuffers& buffers) {
  findings_ = survey_channels(input_, settings_, channels_, listener_);
  if (settings_.open().contains("boundary")) {
    Options first = options_for_frames(channels_[0]);
    choose_boundary(input_.images_of(0, channels_[0], buffers), input_.psf_of(0), trials, first, findings_.lines);
    for (Options& options : channels_) options.boundary = first.boundary;
  }
  for (const std::string& line : findings_.lines) listener_.note(line);
}

bool DeblurJob::make_choices() {
  channels_ = given_;
  // A solver kept from the last file has its memory still.
  const Index solver_bytes = std::max(plan_.gpu_bytes, plan_.host_bytes);
  if (2 * solver_bytes > plan_.spare_bytes) workers_.lead().release();
  Index channel = 0;
  // The work that is done, as shares of a channel's choice and solve together.
  double earlier_shares = 0;
  double own_share = 0;
  const auto watch = [&](Progress progress) {
    if (progress.iteration == 0) return listener_.keep_going();
    own_share = 1 / (1 + progress.work_left);
    progress.work_left = static_cast<double>(input_.channels()) / (earlier_shares + own_share) - 1;
    return listener_.progress(0, 0, 0, progress);
  };
  const TrialSettings trials = {workers_.lead().device.settings, watch,
                                plan_.spare_bytes - (workers_.lead().has_solver() ? solver_bytes : 0)};
  FrameBuffers buffers(given_[0].precision);
  try {
    if (settings_.restores) survey(trials, buffers);
  } catch (const Interrupted&) {
    return false;
  }
  for (; channel < input_.channels(); ++channel) {
    const Options given = channels_[static_cast<std::size_t>(channel)];
    const std::optional<Choice> choice =
        choose(input_.images_of(channel, given, buffers), input_.psf_of(channel), options_for_frames(given), trials);
    if (!choice) return false;
    earlier_shares += std::exchange(own_share, 0);
    Options& options = channels_[static_cast<std::size_t>(channel)] = choice->options;
    options.offset = given.offset;
    options.saturation = given.saturation;
    options.fill = given.fill;
  }
  const bool planned_to_screen = std::exchange(request_.screens, std::ranges::any_of(channels_, screens));
  if (const Options chosen = most_demanding(channels_); chosen.prior != request_.options.prior ||
                                                        chosen.boundary != request_.options.boundary ||
                                                        planned_to_screen != request_.screens) {
    const Shape core = plan_.grid.core_shape();
    request_.options = chosen;
    plan_ = plan_on_best_device();
    if (plan_.grid.core_shape() != core) listener_.note(describe_plan());
  }
  return has_choices_ = true;
}

void DeblurJob::open_store() {
  store_.reset();
  CheckpointHeader header = {{},
                             request_.image,
                             request_.layers * request_.volumes,
                             given_[0].precision,
                             plan_.grid.core_shape(),
                             plan_.grid.overlap()};
  if (plan_.result_in_memory) {
    store_ = std::make_unique<MemoryStore>(header.shape, header.volumes, header.precision);
    return;
  }
  if (identity_.is_null()) identity_ = identity();
  if (!listener_.keep_going()) return;
  header.identity = identity_;
  header.findings = findings_.lines;
  header.knows_noise = findings_.knows_noise;
  for (std::size_t channel = 0; channel < channels_.size(); ++channel) {
    header.lambdas.push_back(channels_[channel].lambda.value_or(0));
    Json choices = Json::object();
    for (const OptionRow& row : option_table()) {
      if (row.get(channels_[channel]) != row.get(given_[channel]))
        choices[std::string(row.name)] = row.get(channels_[channel]);
    }
    header.choices.push_back(choices);
  }
  store_ = Checkpoint::create(checkpoint_path_, header);
}

// Each takes as much of the GPU as the lead, and less than that of the host. A trace keeps its planes in order.
Index DeblurJob::twins_that_fit() const {
  if (plan_.gpu_bytes == 0 || plan_.grid.is_tiled() || request_.extras.trace) return 0;
  const Index spare = std::min(request_.gpu_budget - plan_.gpu_bytes, request_.host_budget - plan_.host_bytes);
  return std::min(problems_to_fill_gpu(plan_.grid.core_shape()) - 1, spare / (2 * plan_.gpu_bytes));
}

void DeblurJob::solve() {
  if (!has_choices_) {
    if (!make_choices()) return;
    tell_of_choices();
  }
  if (!store_) open_store();
  if (!store_) return;
  const Parts parts = {
      input_, plan_.grid, channels_, *store_, listener_, request_.extras.trace, settings_.keeps_layers()};
  listener_.progress(0, std::ssize(outcomes_), parts.count(), {});  // a stop is heard at the first iteration
  solve_parts(parts, workers_.team(parts.count() - std::ssize(outcomes_), plan_.gpu_bytes, twins_that_fit()),
              outcomes_);
  workers_.dismiss_twins();
}

// Finished tiles are given up only once there is a plan with smaller ones.
void DeblurJob::plan_again(const DeviceMemoryError& error) {
  workers_.release();
  PlanRequest smaller = request_;
  smaller.gpu_budget = plan_.gpu_bytes * 2 / 3;
  smaller.core.reset();
  smaller.overlap.reset();
  std::string cause = error.what();
  std::optional<MemoryPlan> plan;
  try {
    if (resumed_parts_ == 0) plan = plan_memory(smaller);  // new tiles would discard an earlier run's
  } catch (const InputError&) {
    cause += ", even for the smallest useful tile";
  }
  if (plan) {
    outcomes_.clear();
    remove_checkpoint();
    request_ = smaller;
    plan_ = *plan;
    listener_.warn(cause + "; planning again with smaller tiles");
  } else if (workers_.fall_back_to_cpu(cause)) {
    request_.needs_checkpoint = has_checkpoint();
    if (has_checkpoint()) {
      request_.core = plan_.grid.core_shape();
    } else {
      outcomes_.clear();
      store_.reset();
    }
    plan_ = plan_on_best_device();
    listener_.warn(cause + "; going on with the CPU");
  } else {
    throw DeviceMemoryError(cause + (has_checkpoint() ? "; --resume goes on from the finished tiles" : ""));
  }
  listener_.note(describe_plan());
}

void DeblurJob::run() {
  listener_.note(describe_plan());
  listener_.note("input: " + input_.describe());
  while (listener_.keep_going()) {
    try {
      solve();
      break;
    } catch (const DeviceMemoryError& error) {
      plan_again(error);
    }
  }
  summarise();
  if (summary_.status != Status::kInterrupted) add_warnings();
}

void DeblurJob::add_warnings() {
  Survey{.findings = findings_.lines, .knows_noise = findings_.knows_noise}.annotate(summary_);
  if (settings_.restores) return;
  try {
    for (std::string& warning : fault_warnings(input_, settings_, listener_))
      summary_.warnings.push_back(std::move(warning));
  } catch (const Interrupted&) {
    summary_.status = Status::kInterrupted;
  }
}

void DeblurJob::summarise() {
  Outcome total;
  for (const auto& [part, outcome] : outcomes_) total.merge(outcome);
  if (std::ssize(outcomes_) < request_.volumes * plan_.grid.count()) total.summary.status = Status::kInterrupted;
  total.summary.options = has_choices_ ? resolved_options(channels_[0], input_.has_depth()) : given_[0];
  total.summary.options.device = workers_.lead().device.name;
  total.summary.options.threads = workers_.lead().device.settings.threads;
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

std::unique_ptr<ImageSource> DeblurJob::result(Content content) {
  const auto read = [this, content](const PlaneIndex& plane, const Rectangle& region, double* values) {
    const ImageInfo& info = input_.info();
    if (info.is_alpha(plane)) {
      input_.stored().read(plane, region, values);
      return;
    }
    const Index colours = info.extent('S') - (info.metadata.has_alpha ? 1 : 0);
    const Index volume = (plane.c * colours + plane.s) * info.extent('T') + plane.t;
    store_->read(volume + (content == Content::kPoints ? request_.volumes : 0), plane.z, region, values);
    if (content == Content::kSmooth) {
      std::vector<double> points(static_cast<std::size_t>(region.height * region.width));
      store_->read(request_.volumes + volume, plane.z, region, points.data());
      const double dark = channels_[static_cast<std::size_t>(input_.channel_of(plane))].add_back;
      std::transform(points.begin(), points.end(), values, values,
                     [dark](double point, double all) { return std::max(all - point, dark); });
    }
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
  if (has_checkpoint() || settings_.write.overwrite) fs::remove(checkpoint_path_, ignored);
  store_.reset();
}

}  // namespace phidecon
