#include "src/run/result_checks.hpp"

#include <numeric>

#include "kernels/samples.hpp"
#include "src/estimate/camera/survey.hpp"
#include "src/model/psf/spec.hpp"
#include "src/numeric/statistics.hpp"
#include "src/problem/screen/screen.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kPixelsLookedAt = Index{1} << 18;

// Of the middle of one plane. The model's dark level is its offset, its background, and any background image.
std::optional<std::string> lost_light_warning(Run& run, Index volume, const Options& options) {
  const Shape whole = run.data().info().volume();
  const Index width = std::min<Index>(whole.width, 512);
  const Shape shape = {1, std::min(whole.height, kPixelsLookedAt / width), width};
  const Box box = {{whole.depth / 2, (whole.height - shape.height) / 2, (whole.width - width) / 2}, shape};
  if (run.plan().copies(run.data(), volume, box.origin[0])) return std::nullopt;
  FrameBuffers buffers(options.precision);
  const Frame frame = run.data().read(volume, box, run.plan().reading(options), buffers);
  const Image<float> observed = observed_plane(frame, 0, options.background);
  const Image<float> sky = frame.background ? observed_plane(frame.background, 0) : Image<float>(shape);
  const Image<double> result = run.solved(volume, box);
  std::vector<double> above_dark;
  double kept = 0;
  for (Index i = 0; i < shape.count(); ++i) {
    if (std::isnan(observed.data()[i] - sky.data()[i]) ||
        options_for_frames(options).fill == observed.data()[i] + options.background)
      continue;
    above_dark.push_back(observed.data()[i] - sky.data()[i]);
    kept += result.data()[i] - options.add_back;
  }
  if (above_dark.empty()) return std::nullopt;
  const auto count = static_cast<double>(above_dark.size());
  const double mean = std::accumulate(above_dark.begin(), above_dark.end(), 0.0) / count;
  // Were the dark level right, a quarter of the pixels would reach it even in a frame of noise alone.
  const double ground = quantile(above_dark, 0.1);
  if (quantile(above_dark, 0.75) >= 0 || mean >= 0 || kept / count > 0.5 * (mean - ground)) return std::nullopt;
  const bool is_constant = std::ranges::min(result) == std::ranges::max(result);
  return std::string(is_constant ? "the result is one constant" : "the result has lost most of its light") +
         ": the offset and background are " + rounded_text(-mean, 3) + " above the image's mean; lower them";
}

std::optional<std::string> misfit_warning_for(const Run& run, Index channel) {
  const PlannedPsf& psf = run.plan().psfs[static_cast<std::size_t>(channel)];
  const double misfit = run.misfit_of(channel);
  if (!run.data().info().metadata.deconvolved_by.empty())
    return misfit_warning(misfit, "the image is already sharper than its optics allow");
  if (psf.measured) return misfit_warning(misfit, "it may change over the field, or with a source's colour");
  if (!names_microscope(psf.spec)) return misfit_warning(misfit);
  return misfit_warning(misfit, psf.fitted.empty()
                                    ? "check the kind of microscope, its na, and the pixel size and plane spacing"
                                    : "the optics were fitted, so check the kind of microscope and the plane spacing, "
                                      "and whether the sample moved or bleached between planes");
}

}  // namespace

std::vector<std::string> warnings_about(Run& run, const Request& request, Listener& listener) {
  const Plan& plan = run.plan();
  std::vector<std::string> warnings;
  if (!request.restores && request.plan_file.empty()) warnings = fault_warnings(plan, run.data(), request, listener);
  for (const Index channel : plan.solved_channels()) {
    const auto add = [&](const std::optional<std::string>& warning) {
      if (warning) warnings.push_back(channel_prefix(plan.channels.size(), channel) + *warning);
    };
    const Index volume = plan.first_volume_of(run.data(), channel);
    add(lost_light_warning(run, volume, plan.options_of(channel)));
    if (plan.knows_noise && run.summary().status == Status::kConverged) add(misfit_warning_for(run, channel));
  }
  return warnings;
}

}  // namespace phidecon
