#include "src/data/info_json.hpp"

#include "src/support/text.hpp"

namespace phidecon {
namespace {

Json known_numbers(std::initializer_list<std::pair<const char*, double>> numbers) {
  Json json = Json::object();
  for (const auto& [name, value] : numbers) {
    if (value > 0) json[name] = value;
  }
  return json;
}

Json optics_json(const Optics& optics) {
  Json json = known_numbers({{"na", optics.na}, {"index", optics.index}, {"magnification", optics.magnification}});
  Json channels = Json::array();
  bool knows_any = false;
  for (const Optics::Channel& channel : optics.channels) {
    Json light = known_numbers({{"emission", channel.emission},
                                {"excitation", channel.excitation},
                                {"pinhole", channel.pinhole},
                                {"airy_units", channel.airy_units},
                                {"exposure", channel.exposure}});
    if (!channel.mode.empty()) light["mode"] = channel.mode;
    knows_any = knows_any || !light.empty();
    channels.push_back(light);
  }
  if (knows_any) json["channels"] = channels;
  return json;
}

Optics optics_from_json(const Json& json) {
  Optics optics = {json.value("na", 0.0), json.value("index", 0.0), json.value("magnification", 0.0)};
  for (const Json& light : json.value("channels", Json::array())) {
    optics.channels.push_back({light.value("mode", ""), light.value("emission", 0.0), light.value("excitation", 0.0),
                               light.value("pinhole", 0.0), light.value("airy_units", 0.0),
                               light.value("exposure", 0.0)});
  }
  return optics;
}

}  // namespace

Json info_json(const ImageInfo& info) {
  const Metadata& metadata = info.metadata;
  Json json = {{"format", info.format}, {"axes", info.axes}, {"shape", info.shape}, {"type", type_name(info.type)}};
  const auto add = [&](const char* key, const Json& value) {
    if (!value.empty()) json[key] = value;
  };
  const PixelSize size = metadata.pixel_size.in_micrometres();
  add("pixel_size", known_numbers({{"x", size.x}, {"y", size.y}, {"z", size.z}}));
  if (json.contains("pixel_size")) json["pixel_size"]["unit"] = size.unit;
  if (metadata.frame_interval > 0) json["frame_interval"] = metadata.frame_interval;
  if (metadata.has_alpha) json["alpha"] = true;
  if (metadata.white > 0) json["white"] = metadata.white;
  if (metadata.quantisation > 0) json["quantisation"] = metadata.quantisation;
  if (!metadata.colour_filter.empty()) json["colour_filter"] = metadata.colour_filter;
  if (info.series_count > 1) json["series_count"] = info.series_count;
  add("channel_names", metadata.channel_names);
  std::vector<std::string> colours;
  for (Index channel = 0; channel < info.extent('C'); ++channel) colours.push_back(metadata.colour_of(channel));
  if (std::ranges::count(colours, "") < std::ssize(colours)) json["channel_colours"] = colours;
  add("origin", metadata.origin);
  if (!metadata.acquired.empty()) json["acquired"] = metadata.acquired;
  if (metadata.is_spectral) json["spectral"] = true;
  if (metadata.bad_bits != 0) json["bad_bits"] = metadata.bad_bits;
  add("transfer", transfer_json(metadata.transfer));
  add("chips", info.chips);
  if (!metadata.deconvolved_by.empty()) json["deconvolved_by"] = metadata.deconvolved_by;
  add("optics", optics_json(metadata.optics));
  add("notes", info.notes);
  add("warnings", info.warnings);
  return json;
}

ImageInfo info_from_json(const Json& json) {
  using Lines = std::vector<std::string>;
  ImageInfo info = {.format = json.at("format"),
                    .shape = json.at("shape").get<std::vector<Index>>(),
                    .type = parse_sample_type(json.at("type").get<std::string>()),
                    .notes = json.value("notes", Lines()),
                    .warnings = json.value("warnings", Lines())};
  checked_count(info.shape);
  info.axes = checked_axes(json.at("axes").get<std::string>(), info.shape);
  const Json size = json.value("pixel_size", Json::object());
  Metadata& metadata = info.metadata;
  metadata.pixel_size = {size.value("x", 0.0), size.value("y", 0.0), size.value("z", 0.0), size.value("unit", "")};
  metadata.frame_interval = json.value("frame_interval", 0.0);
  metadata.has_alpha = json.value("alpha", false) && info.extent('S') > 1;
  metadata.white = json.value("white", 0.0);
  metadata.quantisation = json.value("quantisation", 0.0);
  metadata.fits_cards = json.value("header", Lines());
  metadata.colour_filter = json.value("colour_filter", "");
  info.series_count = json.value("series_count", Index{1});
  info.holds_more = json.value("holds_more", info.series_count > 1);
  metadata.channel_names = json.value("channel_names", Lines());
  for (const std::string& colour : json.value("channel_colours", Lines()))
    metadata.channel_colours.push_back(parse_colour(colour) ? colour : "");
  metadata.origin = json.value("origin", std::map<std::string, double>());
  metadata.acquired = json.value("acquired", "");
  metadata.is_spectral = json.value("spectral", false);
  metadata.bad_bits = json.value("bad_bits", 0U);
  metadata.transfer = transfer_from_json(json.value("transfer", Json()));
  metadata.deconvolved_by = json.value("deconvolved_by", "");
  metadata.optics = optics_from_json(json.value("optics", Json::object()));
  return info;
}

}  // namespace phidecon
