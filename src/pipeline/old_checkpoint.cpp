#include "src/pipeline/old_checkpoint.hpp"

#include <phidecon/error.hpp>

#include "src/data/axis_labels.hpp"
#include "src/estimate/steps.hpp"
#include "src/model/summary_json.hpp"
#include "src/pipeline/checksum.hpp"
#include "src/plan/plan_file.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {
namespace {

// Its outline may have set these, so it does not tell whether the user did.
const OptionNames kSetByOutline = {"psf_scale", "psf_scale_z", "z_weight",     "margin",
                                   "margin_z",  "outer_light", "coarse_start", "saturation_is_bound",
                                   "prior"};

bool lists(const Json& list, const Json& value) { return std::find(list.begin(), list.end(), value) != list.end(); }

// An option that it lacks had no effect. Where the channels differ, a value is a list.
Options outlined_options(const Json& identity, Options options, std::size_t channel) {
  for (const OptionRow& row : option_table()) {
    if (row.effect == OptionRow::Effect::kRounding || row.effect == OptionRow::Effect::kPsf) continue;
    const Json value = identity.value(std::string(row.summary_key()), row.get({.saturation_is_bound = false}));
    row.set(options, value.is_array() ? value.at(channel) : value);
  }
  return options;
}

// One that states all that the old outline decided, and leaves open only the mends that were open then.
Request restated(const Json& header, Request request) {
  const Json& identity = header.at("identity");
  const std::size_t count = std::max<std::size_t>(header.at("lambdas").size(), 1);
  request.channels.resize(count, request.options());
  for (std::size_t i = 0; i < count; ++i) request.channels[i] = outlined_options(identity, request.channels[i], i);
  for (const OptionRow& row : option_table()) {
    if (row.effect != OptionRow::Effect::kPsf || !lists(identity.value("left_to_restore", Json()), row.name))
      request.given.emplace(row.name);
  }
  request.srgb = identity.at("srgb").get<bool>();
  request.again = true;
  request.dq = identity.contains("dq");
  request.dq_bits = identity.value("dq_bits", kAllBits);
  // Each channel is given the PSF, so that one of transmitted light is solved if it was then.
  if (request.psfs.size() == 1 && !lists(identity.at("PSF_checksum"), kNoPsf) && request.psfs[0].spec != kBlindPsf)
    request.psfs.resize(count, request.psfs[0]);
  return request;
}

// `deblur` took a spec as it was typed, or completed it from the file but did not size it to the image.
bool find_old_psf(PlannedPsf& psf, const GivenPsf& given, const Json& checksums, const Options& options, Index planes) {
  const auto is_known = [&] { return lists(checksums, pixels_checksum(*psf.taps)); };
  if (is_known() || !names_microscope(given.spec)) return is_known();
  const PsfSpec typed = parse_psf_spec(given.spec);
  PsfSpec unsized = parse_psf_spec(psf.spec);
  for (const char* key : {"planes", "size"}) {
    if (!typed.named.contains(key)) unsized.named.erase(key);
  }
  replace_spec(psf, unsized.text(), options, planes);
  if (!is_known() && typed.missing().empty()) replace_spec(psf, given.spec, options, planes);
  return is_known();
}

// From 0.3 on it has the specs, the PSFs that were refitted, and the maps.
void take_decisions(const Json& header, Plan& plan, const Dataset& data) {
  const Json choices = header.value("choices", Json::array());
  const Json stored = header.value("plan", Json());
  const Json& lambdas = header.at("lambdas");
  std::map<Index, Image<double>> refitted;
  for (std::size_t i = 0; i < plan.channels.size(); ++i) {
    Options& options = plan.channels[i];
    PlannedPsf& psf = plan.psfs[i];
    const Json own = stored.is_null() ? Json::object() : stored.at("channels").at(i);
    const bool is_refitted = !stored.is_null() && own.contains("psf");
    if (!choices.empty()) set_options(choices.at(i % choices.size()), options);
    if (!options.lambda)
      options = with_chosen_lambda(options, plan.has_depth(), lambdas.at(std::min(i, lambdas.size() - 1)));
    if (is_refitted) {
      refitted[static_cast<Index>(i)] = image_of_json(own.at("psf"));
    } else if (psf.pixels) {
      take_pixels(psf, psf.pixels, options, data.info().volume());  // it may have been mirrored since
    } else if (const std::string spec = own.value("spec", ""); !spec.empty() && spec != psf.spec) {
      replace_spec(psf, spec, options, data.info().extent('Z'));
    }
  }
  replace_psfs(plan, refitted, data.info().volume());
  plan.knows_noise = header.value("knows_noise", false);
  plan.findings.clear();
  for (const Json& line : header.value("findings", Json::array())) plan.findings.push_back({"text", line});
  if (!stored.is_null()) plan.maps = EstimatedMaps::of_json(stored.at("maps"));
}

}  // namespace

void relabel_as_old_checkpoint(const Json& header, ImageInfo& image) {
  const std::string usual = default_axes(image.shape.size());
  if (image.format == "FITS" && header.at("identity").value("axes", Json()) == usual) relabel_axes(image, usual);
}

Json upgraded_identity(const Json& header, const Json& current, const Request& request) {
  const Json& old = header.at("identity");
  Json identity = current;
  identity["command"] = old.contains("left_to_restore") ? "restore" : "deblur";
  for (const OptionRow& row : option_table()) {
    const std::string key(row.summary_key());
    const bool is_untold = row.effect == OptionRow::Effect::kRounding || row.effect == OptionRow::Effect::kPsf ||
                           (!request.given.contains(row.name) && kSetByOutline.contains(row.name));
    if (is_untold) continue;
    // What `restore` has since learnt to work out was at its default.
    const Json value = old.value(key, row.get({}));
    const bool is_open =
        lists(old.value("left_to_restore", Json()), key) || (current.at(key) == "auto" && value == row.get({}));
    identity[key] = is_open ? "auto" : value;
  }
  const auto names_file = [](const std::string& key) {
    return !key.starts_with("PSF") && (key.ends_with("_checksum") || key.ends_with("_part"));
  };
  for (const auto& [key, value] : current.items()) {
    if (names_file(key)) identity.erase(key);
  }
  for (const auto& [key, value] : old.items()) {
    if (names_file(key) && value != Json("")) identity[key] = value;
  }
  for (const char* key : {"axes", "hdu", "series", "tile", "split_shape"}) identity[key] = old.value(key, Json());
  identity["layers"] = old.contains("layers");
  if (request.srgb) identity["srgb"] = old.at("srgb");
  if (request.dq) identity["dq"] = old.contains("dq");
  return identity;
}

Json upgraded_plan(const Json& header, const Request& request, Dataset& data, Listener& listener) {
  const Request stated = restated(header, request);
  SilentListener unheard;
  Plan plan = outline_plan(data, stated, unheard);
  for (const Index channel : plan.solved_channels()) {
    const GivenPsf given = stated.psfs.empty() ? GivenPsf() : stated.psfs[channel % stated.psfs.size()];
    PlannedPsf& psf = plan.psfs[channel];
    if (find_old_psf(psf, given, header.at("identity").at("PSF_checksum"), plan.options_of(channel),
                     data.info().extent('Z')))
      continue;
    if (!stated.psfs.empty()) throw InputError("the PSF has changed");
    if (!header.contains("plan") || !header["plan"].at("channels").at(channel).contains("psf"))
      listener.warn_once(
          "the checkpoint does not hold its PSF, so the remaining tiles take the one that this version finds");
  }
  take_decisions(header, plan, data);
  if (std::ranges::any_of(plan.psfs, [](const PlannedPsf& psf) { return psf.spec.empty() && !psf.pixels; }))
    throw InputError("it does not hold its PSF, and this version finds no stars to measure that in");
  return plan_file_json(plan, request, data);
}

}  // namespace phidecon
