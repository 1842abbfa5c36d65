#include "src/pipeline/file_job.hpp"

#include <algorithm>
#include <ranges>

#include "src/estimate/prior/choice.hpp"
#include "src/pipeline/checksum.hpp"
#include "src/pipeline/inputs.hpp"
#include "src/pipeline/old_checkpoint.hpp"
#include "src/pipeline/repeat_command.hpp"
#include "src/plan/plan_file.hpp"

namespace phidecon {
namespace {

Json text_or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }

std::string as_typed(const std::filesystem::path& path) { return path.string(); }

std::unique_ptr<Checkpoint> checkpoint_to_resume(const Destination& destination, const JobSettings& settings) {
  const std::filesystem::path path = destination.checkpoint();
  if (settings.dry_run || !std::filesystem::exists(path)) return nullptr;
  if (settings.resume) return Checkpoint::open(path);
  if (settings.write.overwrite) return nullptr;
  throw InputError("the checkpoint " + quoted_name(path) +
                   " is from an unfinished run; --resume goes on from it, and --overwrite starts again");
}

Request request_for(const JobSettings& settings, const Checkpoint* earlier) {
  Request request = settings.request;
  if (added_formats() != nullptr) request.front_end_bytes = added_formats()->resident_bytes();
  if (earlier != nullptr && !earlier->header().old_header.is_null() && !request.errors)
    request.errors = old_checkpoint_used_errors(earlier->header().old_header);
  return request;
}

}  // namespace

FileJob::FileJob(Destination destination, const JobSettings& settings, Workers& workers, Listener& listener)
    : destination_(std::move(destination)),
      listener_(listener),
      image_(open_named(destination_.input, "", settings.read, listener)),
      settings_(settings_for_chip(settings, destination_.chip,
                                  std::max(destination_.chips, image_.source->info.chips.size()))),
      earlier_(checkpoint_to_resume(destination_, settings)),
      request_(request_for(settings, earlier_.get())),
      data_(open_sources()),
      run_(data_, with_earlier_plan(), workers, listener, this) {
  name_side_files();
  if (earlier_) take_up_earlier_tiles();
}

Sources FileJob::open_sources() {
  if (earlier_ && !earlier_->header().old_header.is_null() && settings_.read.axes.empty())
    relabel_as_old_checkpoint(earlier_->header().old_header, image_.source->info);
  return with_colours_recognised(with_companions(image_, destination_.input, settings_, request_, listener_), request_,
                                 earlier_ ? earlier_->header().identity.value("axes", "") : "");
}

void FileJob::name_side_files() {
  const Plan& plan = run_.plan();
  side_files_.clear();
  psf_files_.assign(plan.psfs.size(), "");
  if (!request_.plan_file.empty()) return;  // it holds them
  for (std::size_t i = 0; i < plan.psfs.size(); ++i) {
    if (!plan.psfs[i].measured) continue;
    psf_files_[i] = destination_.side_file("psf" + (plan.count() > 1 ? std::to_string(i) : "")).string();
    side_files_[psf_files_[i]] = source_of(*plan.psfs[i].measured);
  }
  for (const auto& [name, member] : kRoles) {
    if (const auto& source = (plan.estimated.*member).source)
      side_files_[map_files_[std::string(name)] = destination_.side_file(std::string(name)).string()] = source;
  }
}

std::string FileJob::describe_input() const {
  return "input: " + phidecon::describe_input(data_.info(), settings_.read);
}

// The device, the threads and the memory budget change a result by rounding at most, so a resumed run may differ in
// them.
Json FileJob::identity() const {
  Json json = settings_.request.json();
  const std::string tile = request_.tile ? tile_text(*request_.tile) : "";
  // Sizes can split the same axes in several ways.
  const bool is_split = settings_.read.axes.find_first_of("123456789") != std::string::npos;
  json.update({{"layers", request_.keeps_points},
               {"axes", data_.info().axes},
               {"split_shape", is_split ? Json(data_.info().shape) : Json()},
               {"hdu", json_or_null(settings_.read.hdu)},
               {"series", json_or_null(settings_.read.series)},
               {"tile", parse_integer(tile) ? Json(*parse_integer(tile)) : text_or_null(tile)}});
  const auto checksum = [this](const std::vector<std::filesystem::path>& files) {
    return files_checksum(files, [this] { return listener_.keep_going(); });
  };
  if (const std::string& file = settings_.request.plan_file; !file.empty()) json["plan_checksum"] = checksum({file});
  for (const auto& [name, member] : kRoles) {
    const std::string role = name == "image" ? "input" : std::string(name);
    const std::string path = name == "image" ? destination_.input.string() : settings_.companion(name);
    if (path.empty()) continue;
    json[role + "_checksum"] = checksum(files_behind(path, (data_.sources().*member).source.get()));
    if (const std::string part = ImageName(path).part; !part.empty()) json[role + "_part"] = part;
  }
  return json;
}

const Request& FileJob::with_earlier_plan() {
  if (earlier_) identity_ = identity();
  if (!listener_.keep_going()) earlier_.reset();
  if (!earlier_) return request_;
  const CheckpointHeader& header = earlier_->header();
  const Json& old = header.old_header;
  try {
    require_same_identity(old.is_null() ? header.identity : upgraded_identity(old, identity_, request_), identity_);
    request_.plan =
        std::make_shared<const Json>(old.is_null() ? header.plan : upgraded_plan(old, request_, data_, listener_));
  } catch (const InputError& error) {
    throw resuming_error(destination_.checkpoint(), error.what());
  } catch (const Json::exception&) {
    throw resuming_error(destination_.checkpoint(), "it is damaged");
  }
  return request_;
}

void FileJob::take_up_earlier_tiles() {
  const CheckpointHeader& header = earlier_->header();
  const std::map<Index, Outcome>& finished = earlier_->finished();
  run_.resume({header.core, header.overlap, finished, std::move(earlier_)});
  const MemoryRequest& needs = run_.schedule().needs();
  const Index parts = run_.schedule().parts();
  if (header.shape != run_.schedule().grid().store_shape() || header.volumes != needs.layers * needs.volumes ||
      header.precision != needs.precision() ||
      (!finished.empty() && (finished.begin()->first < 0 || finished.rbegin()->first >= parts))) {
    throw resuming_error(destination_.checkpoint(), "it is damaged");
  }
  listener_.note("resuming: " + std::to_string(finished.size()) + " of " + std::to_string(parts) +
                 " tiles are finished");
}

std::unique_ptr<ResultStore> FileJob::create_store() {
  if (identity_.is_null()) identity_ = identity();
  if (!listener_.keep_going()) return nullptr;
  const MemoryRequest& needs = run_.schedule().needs();
  const TileGrid& grid = run_.schedule().grid();
  CheckpointHeader header = {.shape = grid.store_shape(),
                             .volumes = needs.layers * needs.volumes,
                             .precision = needs.precision(),
                             .core = grid.core_shape(),
                             .overlap = grid.overlap()};
  header.identity = identity_;
  header.plan = plan_file();
  return Checkpoint::create(destination_.checkpoint(), header);
}

Json FileJob::plan_file() const { return plan_file_json(run_.plan(), request_, data_); }

void FileJob::discard_store() {
  std::error_code ignored;
  std::filesystem::remove(destination_.checkpoint(), ignored);
}

// With --overwrite, one that an earlier run left is stale even if this run needed none.
std::filesystem::path FileJob::close_checkpoint() {
  const bool is_stale = run_.waits_in_checkpoint() || settings_.write.overwrite;
  run_.close_store();
  return is_stale ? destination_.checkpoint() : "";
}

void FileJob::finish_plan() {
  listener_.note(run_.schedule().describe());
  listener_.note(describe_input());
  const std::vector<Options>& given = run_.outline().channels;
  run_.finish_plan();
  name_side_files();
  if (run_.plan().is_finished && request_.restores) {
    listener_.note("to repeat this run: " + command(as_typed));
  } else if (run_.plan().is_finished && !request_.plan && std::ranges::any_of(given, leaves_choice)) {
    listener_.note("chose from the data; to use the same again, give" + flags_between(given, run_.plan().channels));
  }
}

// With one argument for all channels, or none, each may have come to its own.
std::vector<std::string> FileJob::psf_arguments() const {
  const std::vector<std::string>& given = settings_.psfs;
  std::vector<std::string> own = psf_files_;
  for (std::size_t channel = 0; channel < own.size(); ++channel) {
    if (own[channel].empty()) own[channel] = run_.plan().psfs[channel].spec;
    if (own[channel].empty() && given.size() != own.size()) return given;
    if (own[channel].empty()) own[channel] = given[channel];
  }
  if (given.size() <= 1 && std::ranges::count(own, own[0]) == std::ssize(own)) own.resize(1);
  return own;
}

// A command can repeat only one chip, and must not replace the file that has them all.
std::string FileJob::command(const ShownName& shown) const {
  const std::vector<int>& chips = data_.info().chips;
  Destination destination = chips.empty() ? destination_ : destination_.of_chip(chips, 0);
  if (!chips.empty()) destination.plan = destination_.plan;
  return repeat_command(destination, settings_, run_, psf_arguments(), map_files_, shown);
}

Json FileJob::settings_json() const { return settings_json(as_typed); }

Json FileJob::record() const { return settings_json(without_folder); }

Json FileJob::settings_json(const ShownName& shown) const {
  Json json = run_.settings_json();
  json["input"] = shown(destination_.input);
  json["hdu"] = json_or_null(settings_.read.hdu);
  json["series"] = json_or_null(settings_.read.series);
  std::vector<std::string> psfs = psf_arguments();
  std::ranges::transform(psfs, psfs.begin(), shown);
  json["psf"] = psfs.size() == 1 ? Json(psfs[0]) : Json(psfs);
  for (const Role& role : kRoles | std::views::drop(2)) {
    const std::string name(role.name);
    const std::string file = map_files_.contains(name) ? map_files_.at(name) : settings_.companion(name);
    if (name != "truth") json[name == "background" ? "background_file" : name] = text_or_null(shown(file));
  }
  if (request_.restores && run_.plan().is_finished) json["command"] = command(shown);
  return json;
}

Json FileJob::report_json() const {
  Json json = run_.report_json();
  json.update(settings_json());
  json["truth"] = text_or_null(settings_.companion("truth"));
  return json;
}

}  // namespace phidecon
