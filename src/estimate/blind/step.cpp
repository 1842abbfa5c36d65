// PSFs that are estimated from the blur alone.
#include "src/data/header_facts.hpp"
#include "src/estimate/blind/blind.hpp"
#include "src/estimate/camera/survey.hpp"
#include "src/estimate/steps.hpp"

namespace phidecon {

// Clipped highlights have edges that no blur made, so they are known first.
void estimate_blurs(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  const ImageInfo& info = data.info();
  std::map<Index, Image<double>> psfs;
  for (const Index channel : plan.solved_channels()) {
    if (!plan.psfs[static_cast<std::size_t>(channel)].is_blind) continue;
    Options& options = plan.options_of(channel);
    const Options reading = {.saturation =
                                 options.saturation ? options.saturation : camera_hints(info).largest_of_type};
    std::vector<Index> colours = plan.volumes_of(data, channel);
    std::erase_if(colours, [&, first = data.volumes()[colours[0]].t](Index volume) {
      return planning.data.volumes()[volume].t != first;
    });
    const BlindKernel kernel =
        estimate_kernel(plan.images_of(data, colours, plan.reading(reading)), std::ssize(colours), trials);
    psfs[channel] = kernel.psf;
    const Shape& shape = kernel.psf.shape();
    const Finding found = {"blind",
                           fmt::format("the PSF is estimated from the blur: {}, within {}x{} pixels",
                                       kernel.description, shape.height, shape.width),
                           {{"kind", kernel.description}, {"width", shape.width}, {"height", shape.height}}};
    plan.add(
        channel,
        {kernel.description.empty() ? Finding{"sharp", "no blur is plain to see, so only noise is removed"} : found});
    if (kernel.is_sure) continue;
    if (!request.given.contains("strength")) options.strength = 0.5;
    listener.warn(channel_prefix(plan.channels.size(), channel) +
                  "the blur that was estimated is uncertain, so the result is cautious; --strength 1 trusts it, and "
                  "--psf gives another");
  }
  replace_psfs(plan, psfs, info.volume());
}

}  // namespace phidecon
