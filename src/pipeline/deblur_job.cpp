#include "src/pipeline/deblur_job.hpp"

#include <algorithm>
#include <phidecon/error.hpp>
#include <span>

#include "src/imaging/lambda_choice.hpp"
#include "src/pipeline/srgb.hpp"
#include "src/support/host_memory.hpp"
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

Json path_or_null(const fs::path& path) { return path.empty() ? Json() : Json(path.string()); }

// A number if the channels agree, and otherwise one for each.
Json lambda_json(const std::vector<double>& lambdas) {
  if (lambdas.empty()) return {};
  return std::ranges::count(lambdas, lambdas[0]) == std::ssize(lambdas) ? Json(lambdas[0]) : Json(lambdas);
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

// The device, the threads and the memory budget change a result by rounding at most, so a resumed run may differ in
// them.
Json DeblurJob::identity() const {
  Json json = options_json(options_);
  json.erase("device");
  json.erase("threads");
  json["lambda"] = lambda_json(settings_.lambdas);
  json["axes"] = input_.info().axes;
  json["hdu"] = settings_.read.hdu ? Json(*settings_.read.hdu) : Json();
  json["srgb"] = settings_.srgb;
  json["tile"] = settings_.tile ? Json(*settings_.tile) : Json();
  for (const Image<double>* psf : request_.psfs) json["PSF_checksum"].push_back(pixels_checksum(*psf));
  for (const auto& [role, path] : {std::pair{"input", input_path_},
                                   {"background", settings_.background},
                                   {"mask", settings_.mask},
                                   {"truth", settings_.truth}}) {
    json[role + std::string("_checksum")] = path.empty() ? "" : file_checksum(path, [this] { return keep_going(); });
  }
  return json;
}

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

Json DeblurJob::settings_json() const {
  Json json = options_json(summary_.options);
  if (options_.method != Method::kRichardsonLucy) json["lambda"] = lambda_json(lambdas_);
  // Defaults that follow lambda have no one value then.
  if (json["lambda"].is_array() && !options_.beta) json["beta"] = nullptr;
  if (json["lambda"].is_array() && !options_.tau0) json["tau0"] = nullptr;
  json["lambda_chosen"] = settings_.lambdas.empty() && options_.method != Method::kRichardsonLucy;
  json["input"] = input_path_.string();
  json["axes"] = input_.info().axes;
  json["hdu"] = settings_.read.hdu ? Json(*settings_.read.hdu) : Json();
  json["srgb"] = settings_.srgb;
  json["psf"] = settings_.psfs.size() == 1 ? Json(settings_.psfs[0]) : Json(settings_.psfs);
  json["psf_centre"] = settings_.centre_psf;
  json["psf_subtract_pedestal"] = settings_.subtract_psf_pedestal;
  json["background_file"] = path_or_null(settings_.background);
  json["mask"] = path_or_null(settings_.mask);
  json["tiles"] = plan_.grid.tiles_in_problem();
  const Shape& core = plan_.grid.core_shape();
  json["tile_shape"] = {core.depth, core.height, core.width};
  json["overlap"] = plan_.grid.overlap();
  return json;
}

Json DeblurJob::report_json() const {
  Json json = summary_json(summary_);
  json.update(settings_json());
  json["truth"] = path_or_null(settings_.truth);
  json["shape"] = input_.info().shape;
  json["memory"] = settings_.memory ? Json(*settings_.memory) : Json();
  json["planned_host_bytes"] = plan_.host_bytes;
  json["planned_gpu_bytes"] = plan_.gpu_bytes;
  json["peak_resident_bytes"] = peak_resident_bytes();
  json["parts"] = request_.volumes * plan_.grid.count();
  json["parts_resumed"] = resumed_parts_;
  Index iterations = 0;
  for (const auto& [part, outcome] : outcomes_) iterations += outcome.summary.iterations;
  json["iterations_in_all_parts"] = iterations;
  json["gpus"] = Json::array();
  Index solvers = 0;
  for (const Worker& worker : workers_) {
    if (worker.device.settings.gpu && worker.solvers_made() > 0) json["gpus"].push_back(*worker.device.settings.gpu);
    solvers += worker.solvers_made();
  }
  json["solvers_made"] = solvers;
  return json;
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
