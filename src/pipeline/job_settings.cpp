#include "src/pipeline/job_settings.hpp"

#include <algorithm>
#include <phidecon/error.hpp>
#include <ranges>

#include "src/data/sources.hpp"
#include "src/estimate/stars/star_survey.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

int parse_position(std::string_view name, const std::string& text) {
  const std::optional<Index> number = parse_integer(text);
  if (number && *number == static_cast<int>(*number)) return static_cast<int>(*number);
  throw InputError(std::string(name) + " is '" + printable(text) + "', but must be a whole number" +
                   (name == "series" ? ", or all" : ""));
}

bool lists_numbers(const std::string& text) {
  return std::ranges::all_of(split(text, ','), [](std::string_view field) { return parse_number(field).has_value(); });
}

}  // namespace

double parse_output_scale(const std::string& text) {
  const double scale = parse_number(text).value_or(0);
  if (lower_case(text) == "auto" || (scale > 0 && std::isfinite(scale))) return scale;
  throw InputError("output-scale is '" + printable(text) + "', but must be auto or a number above 0");
}

bool JobSettings::state(std::string_view name, const std::string& text) {
  const std::map<std::string_view, std::string*> texts = {{"axes", &read.axes},
                                                          {"save_plan", &outputs.plan},
                                                          {"summary", &outputs.summary},
                                                          {"trace", &outputs.trace},
                                                          {"report", &outputs.report},
                                                          {"catalogue", &outputs.catalogue},
                                                          {"points_output", &outputs.points},
                                                          {"smooth_output", &outputs.smooth}};
  const std::map<std::string_view, bool*> switches = {{"resume", &resume},
                                                      {"dry_run", &dry_run},
                                                      {"overwrite", &write.overwrite},
                                                      {"flip_rows", &write.flips_rows},
                                                      {"same_choice", &same_choice}};
  if (texts.contains(name)) {
    *texts.at(name) = text;
  } else if (switches.contains(name)) {
    *switches.at(name) = text == "true";
  } else if (name == "background" && !lists_numbers(text)) {
    companions[std::string(name)] = text;
    request.given.emplace(name);
  } else if (std::ranges::count(kRoles | std::views::drop(3), name, &Role::name) > 0) {
    companions[std::string(name)] = text;
  } else if (name == "hdu") {
    read.hdu = parse_position(name, text);
  } else if (name == "series") {
    all_series = lower_case(text) == "all";
    if (!all_series) read.series = parse_position(name, text);
  } else if (name == "output_type") {
    write.type = parse_sample_type(text);
  } else if (name == "output_scale") {
    write.scale = parse_output_scale(text);
  } else {
    return request.state(name, text);
  }
  return true;
}

void JobSettings::settle() {
  if (outputs.image.empty() && !dry_run) throw InputError("--output is required; see --help");
  if (psfs.empty() && !request.restores && !request.plan)
    throw InputError("deblur needs --psf; restore can find a PSF");
  request.keeps_points = !outputs.points.empty() || !outputs.smooth.empty();
  request.traces = !outputs.trace.empty();
  for (Options& options : request.channels) {
    if (outputs.catalogue.empty() || options.stars > 0 || request.plan) continue;
    if (request.given.contains("stars"))
      throw InputError("--catalogue lists the stars that are fitted, but --stars is 0");
    options.stars = kUsualStars;
  }
  request.settle();
  if (request.keeps_points && !request.may_have_points())
    throw InputError("only --prior points or auto, or --stars, has layers to write apart");
}

}  // namespace phidecon
