// The prior and lambda of each channel.
#include <phidecon/error.hpp>

#include "src/estimate/prior/choice.hpp"
#include "src/estimate/prior/sampling.hpp"
#include "src/estimate/steps.hpp"
#include "src/model/open_options.hpp"
#include "src/support/text.hpp"

namespace phidecon {

namespace {

// A GPU that has no room for the least trials leaves them to the CPU.
BackendSettings backend_with_room(const ImageSet& images, const Image<double>& psf, const Options& options,
                                  const TrialSettings& trials) {
  BackendSettings backend = trials.backend;
  const Index bytes = leaves_choice(options) ? trial_bytes(images, psf, options, trials) : 0;
  if (bytes <= trials.memory || std::exchange(backend.gpu, std::nullopt)) return backend;
  throw InputError("under this PSF, choosing the prior and lambda takes " + bytes_text(bytes - trials.memory) +
                   " more than the memory budget; raise --memory, or give the prior's flags and --lambda");
}

constexpr double kBlindError = 0.011;  // that a blind PSF leaves in the blurred image, as a share of the light

// sRGB is about the square root of the light, so an even error in it is like photon noise.
std::function<double(double)> hidden_variance(const ImageInfo& info, bool is_decoded, const PlannedPsf& psf) {
  const double of_kernel = psf.is_blind && psf.taps->shape().count() > 1 ? kBlindError : 0;
  const double variance = std::pow(info.metadata.quantisation, 2);
  if (variance + of_kernel == 0) return {};
  return [=, white = info.white()](double level) {
    return (is_decoded ? 4 * variance * level / white : variance) + std::pow(of_kernel * level, 2);
  };
}

}  // namespace

void choose_priors(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  // The work that is done, as shares of a channel's choice and solve together.
  double earlier_shares = 0;
  double own_share = 0;
  TrialSettings watched = trials;
  watched.callback = [&, count = static_cast<double>(plan.solved_channels().size())](Progress progress) {
    if (progress.iteration == 0) return listener.keep_going();
    own_share = 1 / (1 + progress.work_left);
    progress.work_left = count / (earlier_shares + own_share) - 1;
    return listener.progress(0, 0, 0, progress);
  };
  for (Index channel = 0; channel < plan.count(); ++channel) {
    Options& options = plan.options_of(channel);
    // A stack that gave its own PSF is of beads. Under haze, points would take thousands of iterations.
    const bool is_of_beads =
        plan.has_depth() && plan.psfs[static_cast<std::size_t>(channel)].measured && options.outer_light == 0;
    if (is_of_beads && !request.given.contains("prior")) options.prior = prior_for_measured_psf(options);
    const Options given = options;
    ImageSet images = plan.images_of(data, channel, given);
    images.hidden_variance = hidden_variance(data.info(), plan.decodes(), plan.psfs[static_cast<std::size_t>(channel)]);
    watched.backend = backend_with_room(images, plan.psf_of(channel), given, trials);
    const std::optional<Choice> choice = plan.copies(channel)
                                             ? Choice{without_choosing(given)}
                                             : choose(images, plan.psf_of(channel), options_for_frames(given), watched);
    if (!choice) throw Interrupted{};
    earlier_shares += std::exchange(own_share, 0);
    options = choice->options;
    options.offset = given.offset;
    options.saturation = given.saturation;
    options.fill = given.fill;
  }
}

Request sharing_choices(Request request, const Plan& plan) {
  for (const PlannedPsf& psf : plan.psfs) request.fitted_optics.push_back(psf.fitted);
  request.channels.resize(plan.channels.size(), request.options());
  for (const OptionRow& row : option_table()) {
    if (row.origin != OptionRow::Origin::kChosen) continue;
    request.given.emplace(row.name);
    for (std::size_t i = 0; i < plan.channels.size(); ++i) row.set(request.channels[i], row.get(plan.channels[i]));
  }
  return request;
}

}  // namespace phidecon
