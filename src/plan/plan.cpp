#include "src/plan/plan.hpp"

namespace phidecon {

std::vector<Index> Plan::solved_channels() const {
  std::vector<Index> solved;
  for (Index channel = 0; channel < count(); ++channel) {
    if (!copies(channel)) solved.push_back(channel);
  }
  return solved;
}

std::vector<const Image<double>*> Plan::distinct_psfs() const {
  std::vector<const Image<double>*> distinct;
  for (const PlannedPsf& psf : psfs) {
    if (std::ranges::count(distinct, psf.taps.get()) == 0) distinct.push_back(psf.taps.get());
  }
  return distinct;
}

Index Plan::channel_of(const Dataset& data, Index volume) const {
  const PlaneIndex& place = data.volumes()[static_cast<std::size_t>(volume)];
  if (count() == 1) return 0;
  return data.info().extent('C') > 1 ? place.c : place.s;
}

void Plan::add(Index channel, const Findings& found) {
  for (const Finding& finding : found) {
    findings.push_back(finding);
    if (count() > 1) findings.back().channel = channel;
  }
}

void Plan::withdraw(Index channel, std::string_view kind) {
  std::erase_if(findings,
                [&](const Finding& each) { return each.kind == kind && each.channel.value_or(channel) == channel; });
}

bool Plan::copies(const Dataset& data, Index volume, const Box& box) const {
  for (Index z = box.origin[0]; z < box.origin[0] + box.shape.depth; ++z) {
    if (!copies(data, volume, z)) return false;
  }
  return true;
}

Reading Plan::reading(const Options& options) const {
  const auto is_blank = [this](Index volume, Index z) { return blank.contains({volume, z}); };
  return {transfer, dq_bits, options, is_blank, Maps::kAll, estimated};
}

std::vector<Index> Plan::volumes_of(const Dataset& data, Index channel) const {
  std::vector<Index> own;
  for (Index volume = 0; volume < std::ssize(data.volumes()); ++volume) {
    if (channel_of(data, volume) == channel) own.push_back(volume);
  }
  const auto is_blank = [&](Index volume) {
    return std::distance(blank.lower_bound({volume, 0}), blank.lower_bound({volume + 1, 0})) == data.info().extent('Z');
  };
  if (!std::ranges::all_of(own, is_blank)) std::erase_if(own, is_blank);
  return own;
}

ImageSet Plan::images_of(Dataset& data, Index channel, const Options& options) const {
  return images_of(data, volumes_of(data, channel), reading(options));
}

ImageSet Plan::images_of(Dataset& data, const std::vector<Index>& volumes, const Reading& how) const {
  const auto buffers = std::make_shared<FrameBuffers>(channels[0].precision);
  return {data.info().volume(), std::ssize(volumes), [&data, volumes, buffers, how](Index image, const Box& box) {
            return data.read(volumes[static_cast<std::size_t>(image)], box, how, *buffers);
          }};
}

Options options_for_frames(Options options) {
  if (options.fill) *options.fill -= options.offset;
  options.offset = 0;
  options.saturation.reset();
  return options;
}

Json plan_json(const Plan& plan) {
  Json channels = Json::array();
  for (Index channel = 0; channel < plan.count(); ++channel) {
    Json options = Json::object();
    for (const OptionRow& row : option_table()) {
      const Json value = row.get(plan.options_of(channel));
      if (row.effect != OptionRow::Effect::kRounding && value != row.get({})) options[std::string(row.name)] = value;
    }
    const PlannedPsf& psf = plan.psfs[static_cast<std::size_t>(channel)];
    const Shape& shape = psf.taps->shape();
    channels.push_back({{"options", options},
                        {"spec", psf.spec},
                        {"psf_is_measured", psf.measured != nullptr},
                        {"psf_shape", {shape.depth, shape.height, shape.width}}});
  }
  return {{"channels", channels},
          {"srgb", plan.transfer == kSrgb},
          {"transfer", transfer_json(plan.transfer)},
          {"dq_bits", plan.dq_bits},
          {"blank", plan.blank},
          {"maps", plan.maps.json()},
          {"findings", findings_json(plan.findings)}};
}

}  // namespace phidecon
