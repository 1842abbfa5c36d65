#include "src/model/psf/mending.hpp"

#include <phidecon/error.hpp>

#include "kernels/samples.hpp"
#include "src/model/psf/faults.hpp"
#include "src/model/psf/noise.hpp"
#include "src/model/psf/rescaling.hpp"
#include "src/model/validation.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr double kHarmfulNoise = 0.05;  // as a share of the light

constexpr const char* kOnItsSide =
    " is round about x, not z, so it seems to be stored as XYZ; --psf-swap-xz swaps those axes, and "
    "--psf-swap-xz=false keeps them";

std::string percent(double share) { return rounded_text(100 * share, 2) + "%"; }

// With its negative values, which show the noise.
Image<double> as_stored(const ImageView& psf) {
  normalised_psf(psf);  // refuses a bad one
  Image<double> stored = to_image<double>(psf);
  const double peak = std::ranges::max(stored);
  for (double& value : stored) value = std::max(value / peak, -1.0);
  return stored;
}

// The rim of one whose centre is in the corner is its middle.
Image<double> unwrapped(const Image<double>& psf) { return is_centred_on_corner(psf) ? centred(psf) : psf; }

Image<double> cleaned(const ImageView& psf, const Options& options) {
  if (!options.psf_denoise) {
    Image<double> taps = normalised_psf(psf);
    if (!options.psf_subtract_pedestal) return taps;
    return normalised_psf(without_pedestal(options.psf_centre ? unwrapped(taps) : taps));
  }
  const Image<double> stored = as_stored(psf);
  return trimmed(
      normalised_psf(denoised(options.psf_centre ? unwrapped(stored) : stored, options.psf_subtract_pedestal)));
}

std::string position_text(const Offset& offset, bool has_depth) {
  return "(x " + std::to_string(offset[2]) + ", y " + std::to_string(offset[1]) +
         (has_depth ? ", z " + std::to_string(offset[0]) : "") + ")";
}

}  // namespace

Image<double> mended_psf(const ImageView& psf, const Options& options) {
  Image<double> taps = cleaned(psf, options);
  if (options.psf_swap_xz) taps = with_x_and_z_swapped(taps);
  taps = mirrored(taps, {options.psf_mirror_z, options.psf_mirror_y, options.psf_mirror_x});
  if (options.psf_centre) taps = centred(taps);
  if (options.psf_half_pixel) taps = normalised_psf(centred_on_pixel(taps));
  if (options.psf_scale == 1 && options.psf_scale_z == 1) return taps;
  return normalised_psf(resampled(std::move(taps), options.psf_scale, options.psf_scale_z));
}

std::vector<std::string> psf_warnings(const ImageView& psf, const Options& options, const std::string& name) {
  std::vector<std::string> warnings;
  const Image<double> taps = cleaned(psf, options);
  const double noise = options.psf_denoise ? 0 : noise_share(unwrapped(as_stored(psf)));
  const double pedestal = options.psf_subtract_pedestal ? 0 : pedestal_share(unwrapped(taps));
  if (!options.psf_swap_xz && lies_on_its_side(taps)) warnings.push_back(name + kOnItsSide);
  if (pedestal > 0) {
    warnings.push_back(name + " sits on a pedestal that holds " + percent(pedestal) +
                       " of its light; --psf-subtract-pedestal removes it");
  }
  if (noise > kHarmfulNoise) {
    warnings.push_back(name + " has noise that holds " + percent(noise) + " of " +
                       (pedestal > 0 ? "the rest" : "its light") + "; --psf-denoise removes it");
  }
  if (const std::optional<Offset> offset = options.psf_centre ? std::nullopt : misplacement(taps)) {
    warnings.push_back(name + " is off-centre " + position_text(*offset, psf.shape.depth > 1) +
                       ", which shifts the result; --psf-centre centres it");
  }
  return warnings;
}

void plan_mending(const ImageView& psf, const OptionNames& open, const std::string& name, Options& options,
                  Findings& findings) {
  const Image<double> stored = as_stored(psf);
  if (const double share = pedestal_share(unwrapped(normalised_psf(psf)));
      share > 0 && open.contains("psf_subtract_pedestal")) {
    options.psf_subtract_pedestal = true;
    findings.push_back(
        {"psf_pedestal",
         fmt::format("{}: subtracted a pedestal that held {}% of its light", name, rounded_text(100 * share, 2)),
         {{"psf", name}, {"percent", 100 * share}}});
  }
  if (const double share = noise_share(unwrapped(stored)); share > kHarmfulNoise && open.contains("psf_denoise")) {
    options.psf_denoise = true;
    findings.push_back({"psf_noise",
                        fmt::format("{}: removed noise that held {}% of its light", name, rounded_text(100 * share, 2)),
                        {{"psf", name}, {"percent", 100 * share}}});
  }
  const Image<double> taps = cleaned(psf, options);
  // It would be right for a stack that was resliced too, so only the user can tell.
  if (open.contains("psf_swap_xz") && lies_on_its_side(taps)) throw InputError(name + kOnItsSide);
  if (const std::optional<Offset> offset = misplacement(is_centred_on_corner(stored) ? stored : taps);
      offset && open.contains("psf_centre")) {
    options.psf_centre = true;
    const std::string position = position_text(*offset, psf.shape.depth > 1);
    findings.push_back({"psf_moved",
                        fmt::format("{}: moved its light to its centre, from {}", name, position),
                        {{"psf", name}, {"position", position}}});
  }
  if (open.contains("psf_half_pixel") && half_pixel_offset(options.psf_centre ? centred(taps) : taps) != Point{}) {
    options.psf_half_pixel = true;
    findings.push_back(
        {"psf_half_pixel", name + ": its centre was between pixels, so it is moved by half of one", {{"psf", name}}});
  }
}

}  // namespace phidecon
