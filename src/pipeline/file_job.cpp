#include "src/pipeline/file_job.hpp"

#include <algorithm>
#include <ranges>

#include "kernels/samples.hpp"
#include "src/imaging/choice/choice.hpp"
#include "src/imaging/options/validation.hpp"
#include "src/pipeline/checksum.hpp"
#include "src/pipeline/inputs.hpp"
#include "src/pipeline/repeat_command.hpp"
#include "src/plan/planner.hpp"
#include "src/plan/steps.hpp"

namespace phidecon {
namespace {

template <class Value>
Json value_or_null(const std::optional<Value>& value) {
  return value ? Json(*value) : Json();
}

Json text_or_null(const std::string& text) { return text.empty() ? Json() : Json(text); }

// A run that began before plans were stored goes on without what `restore` has learnt to do since.
Request request_for(const Destination& destination, const JobSettings& settings) {
  Request request = settings.request;
  if (added_formats() != nullptr) request.front_end_bytes = added_formats()->resident_bytes();
  if (settings.resume && Checkpoint::lacks_plan(destination.checkpoint())) {
    request.resumes_0_2 = true;
    request.given.insert({"psf_half_pixel", "outer_light", "psf_mirror_x", "psf_mirror_y", "psf_mirror_z",
                          "coarse_start", "tolerance", "saturation_is_bound", "add_background", "psf_grid",
                          "psf_error"});
    request.finds_maps = request.refines_psf = false;
    request.errors = request.errors.value_or(false);
    if (request.uses_quality() && !request.dq_bits) request.dq_bits = kAllBits;
  }
  return request;
}

Image<double> image_of_json(const Json& json) {
  const auto pixels = json.at("pixels").get<std::vector<double>>();
  const auto lengths = json.at("shape").get<std::vector<Index>>();
  if (checked_count(lengths) != std::ssize(pixels)) throw InputError("a PSF has the wrong number of pixels");
  return to_image<double>({pixels.data(), {lengths.at(0), lengths.at(1), lengths.at(2)}});
}

// Throws if the header's values are not valid.
Plan plan_of(const CheckpointHeader& header, Plan plan, const Dataset& data) {
  std::map<Index, Image<double>> refitted;
  for (std::size_t channel = 0; channel < plan.channels.size(); ++channel) {
    Options& options = plan.channels[channel];
    for (const OptionRow& row : option_table()) {
      const std::string name(row.name);
      if (channel < header.choices.size() && header.choices[channel].contains(name))
        row.set(options, header.choices[channel][name]);
    }
    if (!options.lambda) options = with_chosen_lambda(options, plan.has_depth(), header.lambdas.at(channel));
    validate(options);
    if (header.plan.is_null()) continue;
    const Json& own = header.plan.at("channels").at(channel);
    if (own.contains("psf")) {
      refitted[static_cast<Index>(channel)] = image_of_json(own.at("psf"));
    } else if (const std::string spec = own.at("spec"); spec != plan.psfs[channel].spec) {
      replace_spec(plan.psfs[channel], spec, options, data.info().extent('Z'));
    }
  }
  replace_psfs(plan, refitted, data.info().volume());
  plan.findings.clear();
  if (header.plan.is_null()) {
    for (const std::string& line : header.findings) plan.findings.push_back({"text", {{"text", line}}});
  } else {
    plan.findings = findings_from_json(header.plan.at("findings"));
    header.plan.at("blank").get_to(plan.blank);
    plan.maps = EstimatedMaps::of_json(header.plan.at("maps"));
    plan.adopt_maps(data);
  }
  plan.knows_noise = header.knows_noise;
  plan.is_finished = true;
  return plan;
}

}  // namespace

FileJob::FileJob(Destination destination, const JobSettings& settings, Workers& workers, Listener& listener)
    : destination_(std::move(destination)),
      settings_(settings),
      request_(request_for(destination_, settings)),
      listener_(listener),
      data_(with_colours_recognised(open_sources(destination_.input, settings, listener), request_)),
      run_(data_, request_, workers, listener, this) {
  name_side_files();
}

void FileJob::name_side_files() {
  const Plan& plan = run_.plan();
  psf_files_.clear();
  side_files_.clear();
  for (const PlannedPsf& psf : plan.psfs) {
    const std::string kind = "psf" + (plan.count() > 1 ? std::to_string(psf_files_.size()) : "");
    psf_files_.push_back(psf.measured ? destination_.side_file(kind).string() : "");
    if (psf.measured) side_files_[psf_files_.back()] = source_of(*psf.measured);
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
  const Plan& outline = run_.outline();
  Json json = options_json(outline.channels);
  for (const OptionRow& row : option_table()) {
    // The PSF's checksum is taken after it is mended.
    if (row.effect == OptionRow::Effect::kRounding || row.effect == OptionRow::Effect::kPsf)
      json.erase(std::string(row.name));
  }
  if (request_.keeps_points) json["layers"] = true;
  if (request_.restores) json["left_to_restore"] = request_.open();
  if (outline.dq_bits != 0) json["dq"] = true;
  if (outline.dq_bits != 0 && outline.dq_bits != kAllBits) json["dq_bits"] = outline.dq_bits;
  if (request_.skip_blank) json["skip_blank"] = *request_.skip_blank;
  json["axes"] = data_.info().axes;
  json["hdu"] = value_or_null(settings_.read.hdu);
  json["series"] = value_or_null(settings_.read.series);
  json["srgb"] = outline.srgb;
  const std::string tile = request_.tile ? tile_text(*request_.tile) : "";
  json["tile"] = parse_integer(tile) ? Json(*parse_integer(tile)) : text_or_null(tile);
  for (const PlannedPsf& psf : outline.psfs)
    json["PSF_checksum"].push_back(psf.spec == kNoPsf ? psf.spec : pixels_checksum(*psf.taps));
  for (const PlannedPsf& psf : outline.psfs) {
    for (std::size_t i = 0; psf.varying && psf.spec.empty() && i < psf.varying->psfs.size(); ++i)
      json["PSF_grid_checksum"].push_back(pixels_checksum(psf.varying->psfs[i]));
  }
  for (const PlannedPsf& psf : outline.psfs) {
    if ((psf.varying && !psf.spec.empty()) ||
        (names_microscope(psf.spec) && parse_psf_spec(psf.spec).named.contains("fit")))
      json["specs"].push_back(psf.spec);
  }
  // Sizes can split the same axes in several ways.
  if (settings_.read.axes.find_first_of("123456789") != std::string::npos) json["split_shape"] = data_.info().shape;
  const Sources& sources = data_.sources();
  for (const auto& [name, member] : kRoles) {
    const std::string role = name == "image" ? "input" : std::string(name);
    const std::string path = name == "image" ? destination_.input.string() : settings_.companion(name);
    const ImageSource* source = (sources.*member).source.get();
    if (path.empty() && source != nullptr && name != "quality") json["errors"] = true;
    if (name == "quality") continue;
    json[role + "_checksum"] =
        files_checksum(files_behind(path, path.empty() ? nullptr : source), [this] { return listener_.keep_going(); });
    if (const std::string part = ImageName(path).part; !part.empty()) json[role + "_part"] = part;
  }
  if (!settings_.request.finds_maps) json["find_maps"] = false;
  if (!settings_.request.refines_psf) json["refine_psf"] = false;
  return json;
}

void FileJob::take_up_checkpoint() {
  const std::filesystem::path path = destination_.checkpoint();
  if (!std::filesystem::exists(path) || (!settings_.resume && settings_.write.overwrite)) return;
  if (!settings_.resume) {
    throw InputError("the checkpoint " + quoted_name(path) +
                     " is from an unfinished run; --resume goes on from it, and --overwrite starts again");
  }
  identity_ = identity();
  if (!listener_.keep_going()) return;
  std::unique_ptr<Checkpoint> checkpoint = Checkpoint::resume(path, identity_);
  const CheckpointHeader header = checkpoint->header();
  const std::map<Index, Outcome> finished = checkpoint->finished();
  const auto damage = [&] { return InputError("cannot resume from " + quoted_name(path) + ": it is damaged"); };
  Plan plan;
  try {
    plan = plan_of(header, run_.outline(), data_);
  } catch (const std::exception&) {
    throw damage();
  }
  run_.resume({plan, header.core, header.overlap, finished, std::move(checkpoint)});
  const MemoryRequest& needs = run_.schedule().needs();
  const Index parts = run_.schedule().parts();
  if (header.shape != run_.schedule().grid().store_shape() || header.volumes != needs.layers * needs.volumes ||
      header.precision != needs.precision() ||
      (!finished.empty() && (finished.begin()->first < 0 || finished.rbegin()->first >= parts))) {
    throw damage();
  }
  listener_.note("resuming: " + std::to_string(finished.size()) + " of " + std::to_string(parts) +
                 " tiles are finished");
  if (!request_.restores) return;
  for (const Finding& finding : plan.findings) listener_.note(sentence_of(finding));
}

std::unique_ptr<ResultStore> FileJob::create_store() {
  if (identity_.is_null()) identity_ = identity();
  if (!listener_.keep_going()) return nullptr;
  const Plan& plan = run_.plan();
  const MemoryRequest& needs = run_.schedule().needs();
  CheckpointHeader header = {.identity = identity_,
                             .shape = run_.schedule().grid().store_shape(),
                             .volumes = needs.layers * needs.volumes,
                             .precision = needs.precision(),
                             .core = run_.schedule().grid().core_shape(),
                             .overlap = run_.schedule().grid().overlap(),
                             .findings = sentences_of(plan.findings),
                             .knows_noise = plan.knows_noise,
                             .plan = plan_json(plan)};
  for (Index channel = 0; channel < plan.count(); ++channel) {
    const Options& options = plan.options_of(channel);
    header.lambdas.push_back(options.lambda.value_or(0));
    Json choices = Json::object();
    for (const OptionRow& row : option_table()) {
      if (row.get(options) != row.get(run_.outline().options_of(channel)))
        choices[std::string(row.name)] = row.get(options);
    }
    header.choices.push_back(choices);
    if (const SharedPsf& psf = plan.psfs[channel].measured; psf != run_.outline().psfs[channel].measured) {
      header.plan["channels"][channel]["psf"] = {
          {"shape", {psf->shape().depth, psf->shape().height, psf->shape().width}},
          {"pixels", std::vector(psf->begin(), psf->end())}};
    }
  }
  return Checkpoint::create(destination_.checkpoint(), header);
}

void FileJob::discard_store() {
  std::error_code ignored;
  std::filesystem::remove(destination_.checkpoint(), ignored);
}

// With --overwrite, one that an earlier run left is stale even if this run needed none.
void FileJob::remove_checkpoint() {
  if (run_.waits_in_depot() || settings_.write.overwrite) discard_store();
  run_.close_store();
}

void FileJob::finish_plan() {
  listener_.note(run_.schedule().describe());
  listener_.note(describe_input());
  const std::vector<Options>& given = run_.outline().channels;
  run_.finish_plan();
  name_side_files();
  if (run_.plan().is_finished && request_.restores) {
    listener_.note("to repeat this run: " + command());
  } else if (run_.plan().is_finished && std::ranges::any_of(given, leaves_choice)) {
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

std::string FileJob::command() const {
  return repeat_command(destination_, settings_, run_, psf_arguments(), map_files_);
}

Json FileJob::settings_json() const {
  Json json = run_.settings_json();
  json["input"] = destination_.input.string();
  json["hdu"] = value_or_null(settings_.read.hdu);
  json["series"] = value_or_null(settings_.read.series);
  const std::vector<std::string> psfs = psf_arguments();
  json["psf"] = psfs.size() == 1 ? Json(psfs[0]) : Json(psfs);
  for (const Role& role : kRoles | std::views::drop(2)) {
    const std::string name(role.name);
    const std::string file = map_files_.contains(name) ? map_files_.at(name) : settings_.companion(name);
    if (name != "truth") json[name == "background" ? "background_file" : name] = text_or_null(file);
  }
  if (request_.restores && run_.plan().is_finished) json["command"] = command();
  return json;
}

Json FileJob::report_json() const {
  Json json = run_.report_json();
  json.update(settings_json());
  json["truth"] = text_or_null(settings_.companion("truth"));
  return json;
}

}  // namespace phidecon
