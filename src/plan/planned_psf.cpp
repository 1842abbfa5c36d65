// From a spec or pixels to the taps that the solver takes.
#include <phidecon/error.hpp>
#include <phidecon/psf.hpp>

#include "src/model/psf/mending.hpp"
#include "src/plan/plan.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {

bool is_grid(const Image<double>& psf, const Options& options) {
  return options.psf_grid && psf.shape().depth == kFieldGrid.count();
}

void take_pixels(PlannedPsf& psf, const SharedPsf& source, const Options& options, const Shape& image) {
  const Image<double>& pixels = *(psf.pixels = source);
  if (!is_grid(pixels, options)) {
    psf.taps = std::make_shared<Image<double>>(mended_psf(pixels, options));
    psf.varying = nullptr;
    return;
  }
  psf.varying = std::make_shared<VaryingPsf>(VaryingPsf::over_field(pixels, image));
  psf.taps = {psf.varying, &psf.varying->psfs[psf.varying->psfs.size() / 2]};
}

void replace_spec(PlannedPsf& psf, const std::string& spec, const Options& options, Index planes) {
  // A spec has no faults to mend.
  const auto scaled = [&](Image<double> taps) {
    if (options.psf_scale == 1 && options.psf_scale_z == 1) return taps;
    return mended_psf(taps, {.psf_scale = options.psf_scale, .psf_scale_z = options.psf_scale_z});
  };
  Image<double> taps = make_psf(spec, threads_for(options));
  VaryingPsf varying = {.image = {planes, 1, 1}};
  for (const PsfSpec& each : specs_by_depth(parse_psf_spec(spec), planes, taps.shape()))
    varying.psfs.push_back(scaled(make_psf(each.text(), threads_for(options))));
  varying.grid.depth = std::ssize(varying.psfs);
  psf.spec = spec;
  psf.taps = std::make_shared<Image<double>>(scaled(std::move(taps)));
  psf.varying = varying.psfs.empty() ? nullptr : std::make_shared<VaryingPsf>(std::move(varying));
}

void replace_psfs(Plan& plan, const std::map<Index, Image<double>>& psfs, const Shape& image) {
  if (psfs.empty()) return;
  const bool has_grid = std::ranges::any_of(psfs, [](const auto& each) { return each.second.shape().depth > 1; });
  for (Options& options : plan.channels) {
    for (const OptionRow& row : option_table()) {
      if (row.shapes_psf() && row.name != "psf_grid") row.set(options, row.get({}));
    }
    options.psf_grid = options.psf_grid || has_grid;
  }
  for (const Index channel : plan.solved_channels()) {
    PlannedPsf& psf = plan.psfs[static_cast<std::size_t>(channel)];
    if (psf.varying && !psfs.contains(channel)) continue;
    psf.measured = psfs.contains(channel) ? std::make_shared<Image<double>>(psfs.at(channel)) : psf.taps;
    psf.spec.clear();
    take_pixels(psf, psf.measured, plan.options_of(channel), image);
  }
}

void complete_psfs(Plan& plan) {
  const auto own = std::ranges::find_if(plan.psfs, [](const PlannedPsf& psf) { return psf.taps && !psf.is_blind; });
  const SharedPsf stand_in = own != plan.psfs.end() ? own->taps : std::make_shared<Image<double>>(Shape{}, 1);
  for (PlannedPsf& psf : plan.psfs) {
    if (!psf.taps) psf.taps = stand_in;
    if ((psf.taps->shape().depth > 1) == (stand_in->shape().depth > 1)) continue;
    throw InputError(std::string("the channels' PSFs must all be 2-D or all be 3-D") +
                     (psf.is_blind ? ", and a blind one is 2-D" : ""));
  }
  if (plan.has_depth() && std::ranges::any_of(plan.channels, [](const Options& each) { return each.stars > 0; }))
    throw InputError(
        "stars are fitted, and catalogued, only under a 2-D PSF; for beads in a stack, use --prior points");
}

}  // namespace phidecon
