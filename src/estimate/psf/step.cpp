// Each channel's PSF, from where it was found to the taps that the solver takes.
#include <algorithm>
#include <numeric>
#include <phidecon/error.hpp>

#include "src/data/header_facts.hpp"
#include "src/estimate/blind/blind.hpp"
#include "src/estimate/psf/mirror.hpp"
#include "src/estimate/psf/psf_source.hpp"
#include "src/model/psf/faults.hpp"
#include "src/model/psf/mending.hpp"
#include "src/model/validation.hpp"
#include "src/problem/setup.hpp"
#include "src/solver/parameters.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Ratios of pixel sizes. Nearer to 1 is the same sampling, and beyond the second, a wrong header.
constexpr double kSameSampling = 0.02;
constexpr double kMostResampling = 24;

// As a saved one is: a microscope's planes do not have equal sums.
bool looks_like_grid(const Image<double>& psf, const Shape& image) {
  if (image.depth > 1 || psf.shape().depth != kFieldGrid.count()) return false;
  const Index count = psf.shape().height * psf.shape().width;
  std::vector<double> sums;
  for (Index z = 0; z < psf.shape().depth; ++z)
    sums.push_back(std::accumulate(&psf(z, 0, 0), &psf(z, 0, 0) + count, 0.0));
  return std::ranges::max(sums) < 1.0001 * std::ranges::min(sums);
}

// The channels share the mends, which are for the PSFs that were given as pixels.
void plan_mends(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  Options mends = request.options();
  OptionNames open = request.open();
  if (request.looks_for_faults && !request.given.contains("psf_swap_xz")) open.emplace("psf_swap_xz");
  for (const GivenPsf& psf : request.psfs) {
    if (!psf.pixels) continue;
    if (open.contains("psf_grid") && looks_like_grid(*psf.pixels, data.info().volume())) {
      mends.psf_grid = true;
      plan.findings.push_back({"psf_grid",
                               psf.name + ": its nine planes are taken for a PSF that varies over the field",
                               {{"psf", psf.name}}});
    }
    if (!is_grid(*psf.pixels, mends)) plan_mending(*psf.pixels, open, psf.name, mends, plan.findings);
  }
  for (const OptionRow& row : option_table()) {
    if (row.effect != OptionRow::Effect::kPsf) continue;
    for (Options& options : plan.channels) row.set(options, row.get(mends));
  }
  for (const GivenPsf& psf : request.psfs) {
    if (!psf.pixels || is_grid(*psf.pixels, mends)) continue;
    for (const std::string& warning : psf_warnings(*psf.pixels, mends, psf.name)) listener.warn_once(warning);
  }
}

// An optics spec takes its depth and width from the image.
PlannedPsf psf_of_spec(const Planning& planning, Index channel, const GivenPsf& psf, const Options& options) {
  const auto& [plan, data, request, listener, trials] = planning;
  require_complete(parse_psf_spec(psf.spec), psf.spec);
  if (const std::optional<std::string> warning = sampling_warning(parse_psf_spec(psf.spec)))
    listener.warn(channel_prefix(plan.channels.size(), channel) + *warning);
  const std::string spec = fit_psf_spec(psf.spec, data.info().volume());
  require_room_for_psf(psf.name, samples_in(parse_psf_spec(spec)), request.memory);
  PlannedPsf planned = {.sampling = psf.sampling};
  replace_spec(planned, spec, options, data.info().extent('Z'));
  if (spec == psf.spec) return planned;
  const std::string fields = spec.substr(psf.spec.size() + 1);
  const Finding sized = {"psf_sized", fmt::format("the PSF takes {} from the stack", fields), {{"fields", fields}}};
  if (std::ranges::count(plan.findings, sized.values, &Finding::values) == 0) plan.findings.push_back(sized);
  return planned;
}

// Along x or z. A pixel size is that of the PSF as it is stored, so its oversampling counts only if there is none.
void match_sampling(const Planning& planning, const GivenPsf& psf, double PixelSize::*axis, Options& options) {
  const auto& [plan, data, request, listener, trials] = planning;
  const bool is_lateral = axis == &PixelSize::x;
  const OptionRow& row = *find_option(is_lateral ? "psf_scale" : "psf_scale_z");
  const PixelSize& ours = psf.sampling;
  const PixelSize theirs = sampling_of(data.info());
  const bool is_known = ours.unit == theirs.unit && ours.*axis > 0 && theirs.*axis > 0;
  const double needed = rounded(is_known ? ours.*axis / theirs.*axis : (is_lateral ? 1 / psf.oversampling : 1), 6);
  if (std::abs(needed - 1) < kSameSampling || request.given.contains(row.name)) return;
  const std::string mismatch = std::string(is_lateral ? "the pixel size" : "the plane spacing") + " of " + psf.name +
                               " is " +
                               (is_known ? rounded_text(ours.*axis) + " " + printable(ours.unit) +
                                               ", but the image's is " + rounded_text(theirs.*axis)
                                         : "1/" + rounded_text(psf.oversampling) + " of the detector's");
  // The lengths in a spec are the user's own word.
  if (psf.spec.empty() && std::max(needed, 1 / needed) <= kMostResampling) {
    row.set(options, needed);
    plan.findings.push_back({"psf_resampled", mismatch + "; resampled it", {{"mismatch", mismatch}}});
  } else {
    listener.warn(mismatch + "; it is used as it is, but " + row.flag() + " " + exact_text(needed) + " resamples it");
  }
}

PlannedPsf prepare(const Planning& planning, Index channel, const FoundPsf& found, Options& options) {
  const GivenPsf& psf = found.psf;
  PlannedPsf planned = psf.pixels ? PlannedPsf{.taps = psf.pixels, .sampling = psf.sampling}
                                  : psf_of_spec(planning, channel, psf, options);
  if (psf.pixels && options.psf_swap_xz)
    planned.taps = std::make_shared<Image<double>>(with_x_and_z_swapped(*psf.pixels));
  if (psf.pixels && is_grid(*psf.pixels, options)) {
    take_pixels(planned, psf.pixels, options, planning.data.info().volume());
    return planned;
  }
  try {
    validate(planning.data.info().volume(), planned.taps->shape());
  } catch (const InputError& error) {
    throw InputError("cannot use " + psf.name + " on " + planning.data.name() + ": " + error.what() +
                     "; if each plane is a file, give their folder, or a pattern in quotes");
  }
  match_sampling(planning, psf, &PixelSize::x, options);
  if (planned.taps->shape().depth > 1) match_sampling(planning, psf, &PixelSize::z, options);
  if (psf.pixels) take_pixels(planned, psf.pixels, options, planning.data.info().volume());
  if (found.is_measured) planned.measured = psf.pixels;
  return planned;
}

// One pixel stands in until it is estimated. A photograph's colours share it, and then all channels are planned.
bool plan_blind(const Planning& planning, Index channel) {
  const auto& [plan, data, request, listener, trials] = planning;
  const ImageInfo& info = data.info();
  if (std::min(info.extent('Y'), info.extent('X')) < kShortestBlindSide) {
    throw InputError("cannot estimate the blur of " + data.name() + ": its sides must be at least " +
                     std::to_string(kShortestBlindSide) + " pixels");
  }
  const bool is_shared = (info.extent('C') == 1 || info.metadata.is_spectral) && request.psfs.size() <= 1;
  if (is_shared && request.channels.size() == 1) plan.channels.resize(1);
  if (is_shared) plan.withdraw(channel = 0, "psf_measured");
  plan.psfs.resize(static_cast<std::size_t>(channel));
  plan.psfs.resize(is_shared ? plan.channels.size() : plan.psfs.size() + 1,
                   {.taps = std::make_shared<Image<double>>(Shape{}, 1), .is_blind = true});
  return is_shared;
}

void plan_z_weight(const Planning& planning, const PixelSize& of_psf) {
  const auto& [plan, data, request, listener, trials] = planning;
  const PixelSize& of_image = data.info().metadata.pixel_size;
  const PixelSize& size = of_image.x > 0 && of_image.z > 0 ? of_image : of_psf;
  for (Options& options : plan.channels) {
    if (!request.given.contains("z_weight") && plan.has_depth() && size.x > 0 && size.z > 0)
      options.z_weight = size.x / size.z;
    parameters_for(options, plan.has_depth());  // checks tau0, whose bound depends on it
  }
}

}  // namespace

void plan_psfs(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  plan_mends(planning);
  std::optional<Index> first;  // of the channels that have one
  GivenPsf first_psf;
  for (Index channel = 0; channel < plan.count(); ++channel) {
    const FoundPsf found = find_psf(planning, channel);
    Options& options = plan.options_of(channel);
    const auto stated_scales = [&](Index each) {
      const Options& stated =
          planning.request.channels[static_cast<std::size_t>(each) % planning.request.channels.size()];
      return std::pair{stated.psf_scale, stated.psf_scale_z};
    };
    if (found.psf.spec == kNoPsf) {
      plan.psfs.push_back({.spec = found.psf.spec});
    } else if (found.psf.spec == kBlindPsf) {
      if (plan_blind(planning, channel)) return;
    } else if (first && stated_scales(channel) == stated_scales(*first) && found.psf.spec == first_psf.spec &&
               found.psf.pixels == first_psf.pixels) {
      plan.psfs.push_back(plan.psfs[static_cast<std::size_t>(*first)]);
      options.psf_scale = plan.options_of(*first).psf_scale;
      options.psf_scale_z = plan.options_of(*first).psf_scale_z;
    } else {
      plan.psfs.push_back(prepare(planning, channel, found, options));
      if (!first) std::tie(first, first_psf) = std::pair{channel, found.psf};
    }
  }
  complete_psfs(plan);
  plan_z_weight(planning, first_psf.sampling);
}

// The channels share it, as they do the other mends.
void choose_mirror(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  const auto given = [&](Index channel) -> const GivenPsf& {
    return request.psfs[static_cast<std::size_t>(channel) % request.psfs.size()];
  };
  const auto is_open = [open = request.open()](const char* name) { return open.contains(name); };
  if (request.psfs.empty() || !std::ranges::all_of(std::array{"psf_mirror_x", "psf_mirror_y", "psf_mirror_z"}, is_open))
    return;
  std::vector<Index> channels = plan.solved_channels();
  std::erase_if(channels, [&](Index channel) {
    return !given(channel).pixels || is_grid(*given(channel).pixels, plan.options_of(channel));
  });

  std::optional<Mirror> agreed;
  for (const Index channel : channels) {
    const Options& options = plan.options_of(channel);
    const Mirror mirror =
        best_mirror(plan.images_of(data, channel, options), plan.psf_of(channel), trials, options_for_frames(options));
    if (mirror == Mirror{} || mirror != agreed.value_or(mirror)) {
      if (agreed) listener.warn("only some channels fit better with a mirrored PSF, so none is mirrored");
      return;
    }
    agreed = mirror;
  }
  if (!agreed) return;
  for (Options& options : plan.channels)
    std::tie(options.psf_mirror_z, options.psf_mirror_y, options.psf_mirror_x) = std::tuple_cat(*agreed);
  for (const Index channel : channels) {
    plan.psfs[static_cast<std::size_t>(channel)].taps =
        std::make_shared<Image<double>>(mended_psf(*given(channel).pixels, plan.options_of(channel)));
  }
  std::vector<std::string_view> axes;
  for (std::size_t axis = kAxes; axis-- > 0;) {
    if ((*agreed)[axis]) axes.push_back(std::string_view("zyx").substr(axis, 1));
  }
  const std::string& name = given(channels[0]).name;
  plan.findings.push_back({"psf_mirrored",
                           fmt::format("{}: it fits far better mirrored along {}, and is used so", name, joined(axes)),
                           {{"psf", name}, {"axes", joined(axes)}}});
}

}  // namespace phidecon
