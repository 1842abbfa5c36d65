#include <cmath>
#include <phidecon/error.hpp>
#include <span>

#include "src/cli/console.hpp"
#include "src/estimate/steps.hpp"
#include "src/model/summary_json.hpp"
#include "src/pipeline/claims.hpp"
#include "src/pipeline/destinations.hpp"
#include "src/pipeline/inputs.hpp"
#include "src/simulation/scenes.hpp"
#include "src/simulation/simulation.hpp"
#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

// Counts are linear, whatever the scene's file was.
ImageInfo as_counts(ImageInfo info) {
  info.metadata.transfer.reset();
  info.metadata.icc_profile.clear();
  info.metadata.png_chunks.clear();
  return info;
}

// The scene in photons. Values that are negative or not finite give no light.
FunctionSource in_photons(ImageSource& scene, double peak, const std::string& name) {
  const double brightest = measure(scene, false).most;
  if (!(brightest > 0)) throw InputError(name + " has no positive value to scale to the peak");
  const Transfer transfer = scene.info.metadata.transfer.value_or(kLinear);
  const double white = transfer == kLinear ? 1 : scene.info.white();
  const double scale = transfer.to_light(brightest / white);
  return {as_counts(scene.info),
          [&scene, peak, transfer, white, scale](const PlaneIndex& plane, const Rectangle& region, double* values) {
            scene.read(plane, region, values);
            if (scene.info.is_alpha(plane)) return;
            for (double& value : std::span(values, static_cast<std::size_t>(region.height * region.width))) {
              value = std::isfinite(value) && value > 0 ? transfer.to_light(value / white) / scale * peak : 0;
            }
          }};
}

}  // namespace

ExitStatus simulate(const SimulateArguments& arguments) {
  Console console;
  require_range(arguments.peak > 0 && arguments.peak <= 1e15, "peak", arguments.peak, "above 0 and at most 1e15");
  require_range(arguments.background >= 0 && arguments.background <= 1e15, "background", arguments.background,
                "from 0 to 1e15");
  const Boundary boundary = parse_boundary(arguments.boundary);
  JobSettings job = arguments.job;
  job.request.looks_for_faults = false;  // any kernel may blur a scene
  read_psfs(job, console);
  Claims claims;
  if (!names_scene(arguments.input)) claims.read(arguments.input, "the input");
  for (const std::string& psf : job.psfs) claims.read(psf, "the PSF");
  claims.write_named(arguments.output.path, "the output", arguments.input);
  claims.write(arguments.truth_output, "the truth");
  const std::shared_ptr<ImageSource> scene = names_scene(arguments.input)
                                                 ? source_of(make_scene(arguments.input, arguments.seed))
                                                 : open_image(arguments.input, arguments.job.read);
  const ImageInfo info = as_counts(scene->info);
  console.tell_of(arguments.input, info);
  Dataset data({.image = {quoted_name(arguments.input), scene}});
  Plan plan;
  plan_channels({plan, data, job.request, console});
  plan_psfs({plan, data, job.request, console});
  const OutputArguments& wanted = arguments.output;
  ImageOutput output(wanted.path, info, wanted.options(), SampleType::kFloat32);
  std::optional<ImageOutput> truth_output;
  if (!arguments.truth_output.empty()) {
    truth_output.emplace(arguments.truth_output, info, wanted.options(), SampleType::kFloat32);
  }

  FunctionSource truth = in_photons(*scene, arguments.peak, quoted_name(arguments.input));
  std::mt19937_64 random(arguments.seed);
  std::vector<std::unique_ptr<ImageSource>> volumes;
  for (const PlaneIndex& volume : planes_along(info, "TCS")) {
    Image<double> image = read_volume(truth, volume);
    if (!info.is_alpha(volume)) {
      const Index channel = plan.channel_of(data, data.volume_of(volume));
      if (!plan.copies(channel)) image = blurred(image, plan.psf_of(channel), boundary);
      for (double& value : image) value += arguments.background;
      if (!arguments.no_noise) count_photons(image, random);
    }
    volumes.push_back(source_of(std::move(image)));
  }
  FunctionSource observed(info, [&](const PlaneIndex& plane, const Rectangle& region, double* values) {
    volumes[static_cast<std::size_t>(info.plane_number(plane, "TCS"))]->read(plane, region, values);
  });
  std::ranges::transform(job.psfs, job.psfs.begin(), without_folder);
  const Json settings = {{"simulated_from", without_folder(arguments.input)},
                         {"psf", job.psfs},
                         {"peak", arguments.peak},
                         {"background", arguments.background},
                         {"seed", arguments.seed},
                         {"boundary", arguments.boundary},
                         {"no_noise", arguments.no_noise}};
  console.tell_of_clipping(output.write(observed, json_text(settings)), output.type());
  if (truth_output) console.tell_of_clipping(truth_output->write(truth), output.type());
  output.commit();
  if (truth_output) truth_output->commit();
  return kDone;
}

}  // namespace phidecon
