#include "src/plan/plan_file.hpp"

#include <ranges>

#include "kernels/samples.hpp"
#include "src/model/open_options.hpp"
#include "src/model/summary_json.hpp"
#include "src/model/validation.hpp"
#include "src/platform/output_file.hpp"

namespace phidecon {
namespace {

constexpr const char* kPlanFormat = "phidecon plan";
constexpr int kPlanFormatVersion = 1;

// Runs `work`, and names the plan in what it throws. A checkpoint's plan has no name.
template <class Work>
auto naming_plan(const std::string& file, Work work) {
  const std::string start =
      "cannot use the " + (file.empty() ? "checkpoint's plan" : "plan " + quoted_name(file)) + ": ";
  try {
    return work();
  } catch (const InputError& error) {
    throw InputError(start + error.what());
  } catch (const Json::exception&) {
    throw InputError(start + "it is damaged");
  }
}

// Those that change what the plan's numbers mean. A mask or a truth does not.
std::vector<std::string_view> maps_of(const Dataset& data) {
  std::vector<std::string_view> names;
  for (const auto& [name, member] : kRoles | std::views::drop(2)) {
    if (name != "mask" && name != "truth" && (data.sources().*member).source) names.push_back(name);
  }
  return names;
}

// Another image may differ in size, unless the plan holds something for each place in it.
void require_same_kind(const Json& file, const Plan& plan, const Dataset& data) {
  const ImageInfo made_for = {.axes = file.at("axes"), .shape = file.at("shape")};
  const auto has_grid = [](const Options& options) { return options.psf_grid; };
  const bool is_bound_to_shape = !plan.maps.empty() || std::ranges::any_of(plan.channels, has_grid);
  if (made_for.axes != data.info().axes || (is_bound_to_shape && made_for.shape != data.info().shape) ||
      (plan.count() > 1 && plan.count() != data.info().channels())) {
    if (made_for.axes.size() != made_for.shape.size()) throw InputError("it is damaged");
    throw InputError("it was made for " + printable(made_for.describe()) + ", but the image is " +
                     data.info().describe());
  }
  if (file.at("maps_given") != Json(maps_of(data))) {
    throw InputError("it was made with the maps " + json_text(file.at("maps_given")) + ", but this run has " +
                     json_text(maps_of(data)));
  }
}

PlannedPsf psf_of(const Json& channel, const std::vector<SharedPsf>& pixels, const Options& options,
                  const Shape& image) {
  const Json& size = channel.at("sampling");
  PlannedPsf psf = {.spec = channel.at("spec"),
                    .sampling = {size.at(0), size.at(1), size.at(2), size.at(3)},
                    .fitted = channel.at("fitted"),
                    .is_blind = channel.at("psf_is_blind")};
  if (psf.spec == kNoPsf) return psf;
  if (psf.spec.empty()) {
    const auto index = channel.at("psf").get<std::size_t>();
    if (index >= pixels.size()) throw InputError("it is damaged");
    take_pixels(psf, pixels[index], options, image);
    if (channel.at("psf_is_measured")) psf.measured = psf.pixels;
  } else {
    replace_spec(psf, channel.at("spec"), options, image.depth);
  }
  validate(image, psf.taps->shape());
  return psf;
}

// What the plan was asked for may be stated again, as when --plan is added to the command that made it.
void apply_changes(const Request& request, const Json& asked_before, Plan& plan) {
  const Json asked = request.json();
  if (!request.psfs.empty() && asked["PSF"] != asked_before.at("PSF"))
    throw InputError("it has its own PSF, and was made with another --psf");
  if (request.channels.size() > plan.channels.size()) throw InputError("a flag has more values than it has channels");
  for (const OptionRow& row : option_table()) {
    const std::string key(row.summary_key());
    const bool is_new = request.given.contains(row.name) && asked.value(key, Json()) != asked_before.value(key, Json());
    if (!is_new && row.effect != OptionRow::Effect::kRounding) continue;
    if (row.shapes_psf() || row.name == "strength") throw InputError("it has settled " + row.flag());
    for (std::size_t i = 0; i < plan.channels.size(); ++i)
      row.set(plan.channels[i], row.get(request.channels[i % request.channels.size()]));
  }
  for (const Options& options : plan.channels) {
    validate(options);
    if (leaves_choice(options))
      throw InputError("these flags leave the prior's settings open, and a plan estimates nothing");
  }
}

}  // namespace

Json plan_file_json(const Plan& plan, const Request& request, const Dataset& data) {
  Json file = {{"format", kPlanFormat},       {"format_version", kPlanFormatVersion},
               {"version", PHIDECON_VERSION}, {"request", request.plan ? request.plan->at("request") : request.json()},
               {"axes", data.info().axes},    {"shape", data.info().shape},
               {"maps_given", maps_of(data)}, {"knows_noise", plan.knows_noise}};
  file.update(plan_json(plan));
  file.erase("blank");  // another image has its own
  std::vector<SharedPsf> distinct;
  for (std::size_t i = 0; i < plan.channels.size(); ++i) {
    Json& channel = file["channels"][i];
    const PlannedPsf& psf = plan.psfs[i];
    // Those at their defaults too, since a default may change.
    channel["options"] = Json::object();
    for (const OptionRow& row : option_table()) {
      if (row.effect != OptionRow::Effect::kRounding)
        channel["options"][std::string(row.name)] = row.get(plan.channels[i]);
    }
    const PixelSize& size = psf.sampling;
    channel.update(
        {{"sampling", {size.x, size.y, size.z, size.unit}}, {"fitted", psf.fitted}, {"psf_is_blind", psf.is_blind}});
    if (!psf.spec.empty()) continue;
    if (std::ranges::count(distinct, psf.pixels) == 0) distinct.push_back(psf.pixels);
    channel["psf"] = std::ranges::find(distinct, psf.pixels) - distinct.begin();
  }
  file["psfs"] = Json::array();
  for (const SharedPsf& pixels : distinct) file["psfs"].push_back(image_json(*pixels));
  return file;
}

Json read_plan_file(const std::string& path) {
  return naming_plan(path, [&] {
    const File file = File::open_input(path);
    Json json = Json::parse(file.head(file.size()), nullptr, false);
    if (!json.is_object() || json.value("format", Json()) != kPlanFormat)
      throw InputError("it is not one that --save-plan wrote, or is damaged");
    if (json.at("format_version") != kPlanFormatVersion)
      throw InputError("it has format version " + json_text(json.at("format_version")) +
                       ", which needs a newer phidecon");
    return json;
  });
}

void follow_plan_file(Request& request) {
  naming_plan(request.plan_file, [&] {
    const Json& asked = request.plan->at("request");
    request.restores = asked.at("command") == "restore";
    const auto follow = [&]<class Value>(const std::string& name, std::optional<Value>& setting) {
      if (setting && Json(*setting) != asked.at(name)) throw InputError("it has settled " + name);
      if (!asked.at(name).is_null()) setting = asked.at(name).get<Value>();
    };
    follow("srgb", request.srgb);
    follow("dq", request.dq);
    follow("dq_bits", request.dq_bits);
    follow("skip_blank", request.skip_blank);
    follow("errors", request.errors);
  });
}

Plan plan_of_file(const Request& request, const Dataset& data) {
  return naming_plan(request.plan_file, [&] {
    const Json& file = *request.plan;
    Plan plan = {.transfer = transfer_from_json(file.at("transfer")).value_or(kLinear),
                 .dq_bits = file.at("dq_bits"),
                 .maps = EstimatedMaps::of_json(file.at("maps")),
                 .findings = findings_from_json(file.at("findings")),
                 .knows_noise = file.at("knows_noise")};
    std::erase_if(plan.findings, [](const Finding& finding) { return finding.kind == "blank"; });
    const Json& channels = file.at("channels");
    if (channels.empty()) throw InputError("it is damaged");
    for (const Json& channel : channels) set_options(channel.at("options"), plan.channels.emplace_back());
    apply_changes(request, file.at("request"), plan);
    require_same_kind(file, plan, data);
    std::vector<SharedPsf> pixels;
    for (const Json& image : file.at("psfs")) pixels.push_back(std::make_shared<Image<double>>(image_of_json(image)));
    for (Index channel = 0; channel < plan.count(); ++channel)
      plan.psfs.push_back(psf_of(channels.at(channel), pixels, plan.options_of(channel), data.info().volume()));
    complete_psfs(plan);
    plan.adopt_maps(data);
    return plan;
  });
}

void save_plan_file(const Plan& plan, const Request& request, const Dataset& data) {
  if (request.save_plan.empty()) return;
  OutputFile file(request.save_plan, true);
  file.file().append(json_text(plan_file_json(plan, request, data), 1) + "\n");
  file.commit();
}

}  // namespace phidecon
