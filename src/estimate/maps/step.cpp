// The maps that the user did not give: column offsets, the planes' gains, and the sky.
#include <algorithm>
#include <numeric>

#include "src/estimate/maps/sky.hpp"
#include "src/estimate/maps/stripes.hpp"
#include "src/estimate/steps.hpp"
#include "src/problem/setup.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Pictures for viewing have been through too much for a camera's pattern to be left.
bool may_estimate(const Planning& planning, Named Sources::*role) {
  const auto& [plan, data, request, listener, trials] = planning;
  return request.finds_maps && !plan.decodes() && !plan.psfs[0].is_blind && data.info().format != "JPEG" &&
         !(data.sources().*role).source;
}

double deviation_about(double mean, const Profile& values) {
  const auto add_square = [mean](double sum, double value) { return sum + (value - mean) * (value - mean); };
  return std::sqrt(std::accumulate(values.begin(), values.end(), 0.0, add_square) / static_cast<double>(values.size()));
}

// Calls visit(volume, its one image) for each volume of a channel.
template <class Visit>
void for_each_volume(const Planning& planning, Index channel, Visit visit) {
  const auto& [plan, data, request, listener, trials] = planning;
  const Reading reading = plan.reading(with_gaps(plan.options_of(channel)));
  for (Index volume = 0; volume < std::ssize(data.volumes()); ++volume) {
    if (!listener.keep_going()) throw Interrupted{};
    if (plan.channel_of(data, volume) == channel && !visit(volume, plan.images_of(data, {volume}, reading))) return;
  }
}

// Each frame has its own sky, if the first shows one. They are levelled with the dark level later.
EstimatedMaps::Table skies_of(const Planning& planning, Index channel) {
  const Options& options = planning.plan.options_of(channel);
  EstimatedMaps::Table skies;
  SkyTerms last;
  for_each_volume(planning, channel, [&](Index volume, const ImageSet& images) {
    for (Index z = 0; z < images.shape.depth; ++z) {
      if (planning.plan.blank.contains({volume, z})) continue;
      const SkyTerms own = find_sky(images, 0, z, {options.gain, -read_noise_shift(options)});
      if (!own.empty()) last = own;
      if (last.empty()) return false;
      skies[volume * images.shape.depth + z] = last;
    }
    return true;
  });
  return skies;
}

}  // namespace

void find_columns(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  if (!may_estimate(planning, &Sources::dark)) return;
  for (const Index channel : plan.solved_channels()) {
    Reading reading = plan.reading({});
    reading.maps = Maps::kNone;
    const Profile offsets =
        find_column_offsets(plan.images_of(data, plan.volumes_of(data, channel), reading), plan.psf_of(channel));
    if (offsets.empty()) continue;
    plan.maps.column_offsets[channel] = offsets;
    const double deviation = deviation_about(0, offsets);
    plan.add(channel, {{"column_offsets",
                        fmt::format("the camera's columns have offsets of about {}, which are subtracted",
                                    rounded_text(deviation, 2)),
                        {{"deviation", deviation}}}});
  }
  plan.adopt_maps(data);
}

void find_flicker(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  if (!may_estimate(planning, &Sources::plane_gains) || !plan.has_depth()) return;
  for (const Index channel : plan.solved_channels()) {
    double most = 0;
    for_each_volume(planning, channel, [&](Index volume, const ImageSet& images) {
      const Profile gains = find_plane_gains(images, 0, plan.psf_of(channel));
      if (gains.empty()) return true;
      plan.maps.plane_gains[volume] = gains;
      most = std::max(most, deviation_about(1, gains));
      return true;
    });
    if (most == 0) continue;
    plan.add(channel, {{"flicker",
                        fmt::format("the light changes by about {}% from plane to plane, so each has its own gain",
                                    rounded_text(100 * most, 2)),
                        {{"percent", 100 * most}}}});
  }
  plan.adopt_maps(data);
}

void find_skies(const Planning& planning) {
  const auto& [plan, data, request, listener, trials] = planning;
  const OptionNames open = request.open();
  if (!may_estimate(planning, &Sources::background) || plan.has_depth() || !open.contains("background") ||
      !open.contains("add_back") || !open.contains("add_background"))
    return;
  for (const Index channel : plan.solved_channels()) {
    EstimatedMaps::Table skies = skies_of(planning, channel);
    if (skies.empty()) continue;
    Plan with_sky = plan;
    with_sky.maps.skies.insert(skies.begin(), skies.end());
    with_sky.adopt_maps(data);
    const std::optional<double> rise = dark_level_over_sky({with_sky, data, request, listener, trials}, channel);
    if (!rise) continue;
    for (auto& [plane, terms] : skies) terms[0] += *rise;
    plan.maps.skies.merge(skies);
    Options& options = plan.options_of(channel);
    options.add_back = rounded(options.add_back - std::exchange(options.background, 0), 12);
    for (Options& each : plan.channels) each.add_background = true;
    plan.withdraw(channel, "dark_level");
    plan.add(
        channel,
        {{"sky", "the sky is uneven, so it has a smooth map; that stays in the result, which cannot go below it"}});
  }
  plan.adopt_maps(data);
}

}  // namespace phidecon
