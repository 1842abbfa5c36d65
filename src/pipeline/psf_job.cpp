#include "src/pipeline/psf_job.hpp"

#include <phidecon/error.hpp>

#include "kernels/samples.hpp"
#include "src/data/header_facts.hpp"
#include "src/estimate/point_sources/measurement.hpp"
#include "src/estimate/steps.hpp"
#include "src/model/summary_json.hpp"
#include "src/pipeline/destinations.hpp"
#include "src/pipeline/inputs.hpp"
#include "src/pipeline/report/page.hpp"
#include "src/pipeline/report/sources_report.hpp"
#include "src/problem/setup.hpp"
#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

PixelSize voxel_of(const ImageInfo& info, const BeadSizes& sizes) {
  for (const auto& [name, length] :
       {std::pair{"bead-diameter", sizes.diameter}, {"dxy", sizes.pixel}, {"dz", sizes.plane_spacing}}) {
    require_nonnegative(name, length);
    if (length > 0 && length < 2)
      throw InputError(fmt::format("--{0} is in nanometres; for micrometres, give --{0} {1}um", name, length));
  }
  PixelSize voxel = sampling_of(info);
  if (voxel.unit != "um" && sizes.pixel + sizes.plane_spacing > 0) voxel = {.unit = "um"};
  if (sizes.pixel > 0) voxel.x = voxel.y = sizes.pixel / 1000;
  if (sizes.plane_spacing > 0) voxel.z = sizes.plane_spacing / 1000;
  return voxel;
}

PsfMeasurement measurement_for(const JobSettings& settings, const BeadSizes& sizes, const PixelSize& voxel,
                               bool has_depth) {
  PsfMeasurement measurement = {settings.request.options().saturation};
  if (sizes.diameter == 0) return measurement;
  if (voxel.unit != "um" || voxel.x <= 0 || (has_depth && voxel.z <= 0)) {
    throw InputError("--bead-diameter needs the voxel's size, which " + quoted_name(settings.inputs[0]) +
                     " does not state; give --dxy" + (has_depth ? " and --dz" : ""));
  }
  measurement.bead_diameter = sizes.diameter / 1000 / voxel.x;
  if (has_depth) measurement.z_weight = voxel.x / voxel.z;
  return measurement;
}

std::string physical_widths(const MeasuredPsf& measured, const PixelSize& voxel) {
  if (voxel.x <= 0) return "";
  const double depth = measured.psf.shape().depth > 1 ? measured.widths[0] * voxel.z : 0;
  return "; the widths are " + PixelSize{rounded(measured.widths[2] * voxel.x, 3),
                                         rounded(measured.widths[1] * voxel.y, 3), rounded(depth, 3), voxel.unit}
                                   .describe();
}

void write_blind_psf(Planning planning, const Destination& destination, const JobSettings& settings) {
  if (!destination.report.empty()) throw InputError("a blind PSF has no sources to report; restore --report shows it");
  planning.trials.backend.threads = threads_for(settings.request.options());
  plan_psfs(planning);
  estimate_blurs(planning);
  for (const Finding& finding : planning.plan.findings) planning.listener.note(sentence_of(finding));
  std::vector<Image<double>> psfs;
  for (const PlannedPsf& psf : planning.plan.psfs) psfs.push_back(*psf.taps);
  write_psfs(psfs, {}, json_text({{"psf", kBlindPsf}, {"psf_from", without_folder(destination.input)}}),
             destination.image, settings.write);
}

}  // namespace

void write_psfs(const std::vector<Image<double>>& psfs, const PixelSize& sampling, const std::string& settings,
                const std::filesystem::path& path, const WriteOptions& options) {
  Shape shape;
  double brightest = 0;
  for (const Image<double>& psf : psfs) {
    for (std::size_t axis = 0; axis < kAxes; ++axis) shape[axis] = std::max(shape[axis], psf.shape()[axis]);
    brightest = std::max(brightest, std::ranges::max(psf));
  }
  ImageInfo info = {.format = "memory", .type = SampleType::kFloat64, .metadata = {.pixel_size = sampling}};
  info.add_axis('C', std::ssize(psfs));
  for (std::size_t axis = 0; axis < kAxes; ++axis) info.add_axis("ZYX"[axis], shape[axis]);
  ImageOutput output(path, info, options, SampleType::kFloat32);
  // Rounded as they are, fractions that sum to 1 would all be 0. A PSF's scale means nothing.
  const bool is_scaled = !is_floating(output.type()) && !options.scale;
  const double factor = is_scaled ? ImageInfo{.type = output.type()}.white() / brightest : 1;
  // A JPEG's values are taken for sRGB.
  const Transfer transfer = format_for_suffix(path) == OutputFormat::kJpeg ? kSrgb : kLinear;
  FunctionSource source(info, [&](const PlaneIndex& plane, const Rectangle& region, double* values) {
    const Image<double>& psf = psfs[static_cast<std::size_t>(plane.c)];
    for_each_pixel({1, region.height, region.width}, [&](Index, Index y, Index x) {
      Offset at = {plane.z, region.y + y, region.x + x};
      bool is_inside = true;
      for (std::size_t axis = 0; axis < kAxes; ++axis) {
        at[axis] -= shape[axis] / 2 - psf.shape()[axis] / 2;
        is_inside = is_inside && at[axis] >= 0 && at[axis] < psf.shape()[axis];
      }
      *values++ = is_inside ? factor * psf(at[0], at[1], at[2]) : 0;
    });
    transfer.encode({values - region.height * region.width, values}, factor * brightest);
  });
  output.write(source, settings);
  output.commit();
}

void run_psf_job(const JobSettings& settings, const BeadSizes& sizes, Listener& listener) {
  const Destination destination = plan_destinations(settings).of_inputs[0];
  std::error_code ignored;
  if (std::filesystem::equivalent(destination.image, ImageName(destination.input).file, ignored))
    throw InputError(quoted_name(destination.image) + " would be both the input and its PSF");
  Dataset input(open_sources(destination.input, settings, settings.request, listener));
  Plan plan;
  plan_channels({plan, input, settings.request, listener});
  plan_reading({plan, input, settings.request, listener});
  if (!settings.request.psfs.empty())
    return write_blind_psf({plan, input, settings.request, listener}, destination, settings);
  const PixelSize voxel = voxel_of(input.info(), sizes);
  const PsfMeasurement measurement = measurement_for(settings, sizes, voxel, input.info().extent('Z') > 1);
  std::optional<OutputFile> report;
  if (!destination.report.empty()) report.emplace(destination.report, settings.write.overwrite);

  std::string page = page_start("phidecon: the PSF of " + destination.input.filename().string());
  std::vector<Image<double>> psfs;
  Json found = Json::array();
  for (Index channel = 0; channel < plan.count(); ++channel) {
    const std::string prefix = channel_prefix(plan.channels.size(), channel);
    const ImageSet images = plan.images_of(input, channel, {.threads = plan.options_of(channel).threads});
    MeasuredPsf measured;
    try {
      measured = measure_psf_in(images, measurement, camera_hints(input.info()), plan.options_of(channel).threads);
    } catch (const InputError& error) {
      throw InputError("cannot measure a PSF in " + quoted_name(destination.input) + ": " + prefix + error.what());
    }
    const std::string text = prefix + describe(measured) + physical_widths(measured, voxel);
    listener.note(text);
    if (const std::string rest = describe_rejections(measured.sources); !rest.empty())
      listener.note(prefix + "not used: " + rest);
    for (const std::string& warning : measured.warnings) listener.warn(prefix + warning);
    if (report) page += sources_section(images, measured, text);
    found.push_back({{"used", measured.used}, {"widths", measured.widths}, {"variation", measured.variation}});
    psfs.push_back(std::move(measured.psf));
  }
  const Json record = {
      {"psf_from", without_folder(destination.input)}, {"bead_diameter", sizes.diameter}, {"channels", found}};
  write_psfs(psfs, voxel, json_text(record), destination.image, settings.write);
  if (!report) return;
  report->file().append(page + kPageEnd);
  report->commit();
}

}  // namespace phidecon
