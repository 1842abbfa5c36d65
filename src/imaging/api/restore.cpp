#include <phidecon/restore.hpp>

#include "src/imaging/api/host_reader.hpp"
#include "src/imaging/choice/boundary.hpp"
#include "src/imaging/options/open_options.hpp"
#include "src/imaging/options/validation.hpp"
#include "src/imaging/problem/restorer.hpp"
#include "src/imaging/psf/margins.hpp"
#include "src/imaging/psf/mending.hpp"
#include "src/imaging/psf/spec.hpp"
#include "src/imaging/sources/measurement.hpp"
#include "src/imaging/survey/survey.hpp"
#include "src/support/stopwatch.hpp"

namespace phidecon {

void Survey::annotate(Summary& summary) const {
  summary.findings = findings;
  if (!knows_noise || summary.status != Status::kConverged) return;
  if (const std::optional<std::string> warning = misfit_warning(summary.misfit)) summary.warnings.push_back(*warning);
}

Survey survey(const Shape& shape, const FrameReader& read, const ImageView& psf, const Options& options,
              const OptionNames& stated) {
  validate(options);
  validate(shape, psf.shape);
  const OptionNames given = with_changed_options(stated, options);
  SurveySettings settings = {.open = options_left_open(given)};
  Survey result = {with_restore_defaults(options, given)};
  plan_mending(psf, settings.open, "the PSF", result.options, result.findings);
  const Image<double> taps = mended_psf(psf, result.options);
  plan_margins(taps, shape, settings.open, result.options, result.findings);

  const Frame corner = read({});
  settings.hints.largest_of_type = largest_of(corner.image.type);
  if (corner.background) settings.open.erase("background");
  const ImageSet images = read_on_host(shape, read, options);
  const CameraSurvey camera = survey_camera(images, taps, result.options, settings);
  result.options = camera.options;
  result.findings.insert(result.findings.end(), camera.findings.begin(), camera.findings.end());
  result.knows_noise = camera.knows_noise;
  if (settings.open.contains("boundary") && taps.shape() == shape)
    choose_boundary(images, taps, {choose_device(options).settings}, result.options, result.findings);
  return result;
}

Result restore(const Frame& frame, const ImageView& psf, const Options& options, const OptionNames& stated) {
  const Stopwatch clock;
  validate(frame, frame.image.shape);
  const Survey found = survey(
      frame.image.shape, [&](const Box& box) { return crop(frame, box); }, psf, options, stated);
  Result result = deblur(frame, psf, found.options);
  found.annotate(result.summary);
  result.summary.total_seconds = clock.seconds();
  return result;
}

Result restore(const Frame& frame) {
  const MeasuredPsf measured = measure_psf(frame);
  const auto [psf, finding] = cautious_psf(measured);
  Result result = restore(frame, psf, {.prior = prior_for_measured_psf({})});
  Summary& summary = result.summary;
  summary.findings.insert(summary.findings.begin(), finding);
  summary.warnings.insert(summary.warnings.begin(), measured.warnings.begin(), measured.warnings.end());
  return result;
}

Result restore(const Frame& frame, std::string_view psf_spec, const Options& options, const OptionNames& stated) {
  Options with_spacing = options;
  if (!with_changed_options(stated, options).contains("z_weight"))
    with_spacing.z_weight = z_weight_of_spec(psf_spec).value_or(1);
  return restore(frame, make_psf(fit_psf_spec(psf_spec, frame.image.shape)), with_spacing, stated);
}

}  // namespace phidecon
