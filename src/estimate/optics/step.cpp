// Optics that are fitted to the stack.
#include "src/estimate/optics/optics_fit.hpp"
#include "src/estimate/steps.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

std::string text_of(const NamedValues& values) {
  std::string text;
  for (const auto& [name, value] : values) text += (text.empty() ? "" : ",") + name + "=" + exact_text(value);
  return text;
}

}  // namespace

void fit_optics(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  for (const Index channel : plan.solved_channels()) {
    PlannedPsf& psf = plan.psfs[static_cast<std::size_t>(channel)];
    const Options& options = plan.options_of(channel);
    if (!names_microscope(psf.spec) || !plan.has_depth() || options.psf_scale != 1 || options.psf_scale_z != 1)
      continue;
    PsfSpec spec = parse_psf_spec(psf.spec);
    if (request.fitted_optics.size() == plan.psfs.size()) {
      psf.fitted = request.fitted_optics[static_cast<std::size_t>(channel)];
    } else if (const auto fit = fit_optics(plan.images_of(data, channel, with_gaps(options)), spec, *psf.taps,
                                           options_for_frames(options), trials)) {
      psf.fitted = fit->values;
      const Json values = {{"values", text_of(psf.fitted)}, {"evidence", rounded(fit->evidence, 2)}};
      plan.add(
          channel,
          {psf.fitted.empty()
               ? Finding{"optics_kept", "the stack gives no reason to depart from the nominal optics", values}
               : Finding{"optics_fitted", "the optics, fitted to the stack, have " + text_of(psf.fitted), values}});
    }
    spec.named.insert(psf.fitted.begin(), psf.fitted.end());
    if (!psf.fitted.empty()) replace_spec(psf, spec.text(), options, data.info().extent('Z'));
  }
}

}  // namespace phidecon
