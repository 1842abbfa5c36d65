#include <regex>

#include "src/io/tiff/ome_xml.hpp"

namespace phidecon {
namespace {

constexpr const char* kMicrometre = "\xc2\xb5m";

bool is_date(const std::string& text) {
  static const std::regex form(R"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?(Z|[-+]\d\d:\d\d)?)");
  return text.size() < 40 && std::regex_match(text, form);
}

// A position with no unit is in "reference frame", which is no length.
void take_position(const pugi::xml_node& node, const std::string& name, const std::string& axis, Metadata& metadata) {
  const std::optional<double> value = parse_number(node.attribute(name.c_str()).value());
  const PixelSize unit = PixelSize{.x = 1, .unit = node.attribute((name + "Unit").c_str()).value()}.in_micrometres();
  if (value && std::isfinite(*value * unit.x) && unit.unit == "um") metadata.origin.emplace(axis, *value * unit.x);
}

// For a file that has one position for the whole image, and one exposure for each channel.
std::vector<PlaneRecord> records_of(const ImageInfo& info) {
  const Metadata& metadata = info.metadata;
  std::vector<PlaneRecord> records;
  for (const PlaneIndex& plane : planes_along(info, "TCZ")) {
    PlaneRecord record;
    for (const auto& [axis, name] : {std::pair{"x", "PositionX"}, {"y", "PositionY"}, {"z", "PositionZ"}}) {
      // Which way the focus moved is not known.
      if (!metadata.origin.contains(axis) || (*axis == 'z' && plane.z > 0)) continue;
      record.insert(record.end(),
                    {{name, exact_text(metadata.origin.at(axis))}, {name + std::string("Unit"), kMicrometre}});
    }
    const std::vector<Optics::Channel>& channels = metadata.optics.channels;
    if (std::ssize(channels) == info.extent('C') && channels[plane.c].exposure > 0)
      record.emplace_back("ExposureTime", exact_text(channels[plane.c].exposure));
    if (record.empty()) continue;
    record.insert(
        record.begin(),
        {{"TheZ", std::to_string(plane.z)}, {"TheT", std::to_string(plane.t)}, {"TheC", std::to_string(plane.c)}});
    records.push_back(record);
  }
  return records;
}

}  // namespace

void read_ome_acquisition(const pugi::xml_node& image, Metadata& metadata) {
  if (const std::string date(trim(child_named(image, "AcquisitionDate").child_value())); is_date(date))
    metadata.acquired = date;
  const std::vector<pugi::xml_node> planes = children_named(child_named(image, "Pixels"), "Plane");
  for (const pugi::xml_node& plane : planes) {
    PlaneRecord& record = metadata.plane_records.emplace_back();
    for (const pugi::xml_attribute& attribute : plane.attributes()) {
      const std::string_view name = attribute.name();
      if (std::ranges::any_of(std::array{"The", "Position", "DeltaT", "ExposureTime"},
                              [&](const char* start) { return name.starts_with(start); }))
        record.emplace_back(printable(name), printable(attribute.value()));
    }
  }
  for (const std::string axis : {"X", "Y", "Z"}) {
    if (!planes.empty()) take_position(planes[0], "Position" + axis, lower_case(axis), metadata);
    take_position(child_named(image, "StageLabel"), axis, lower_case(axis), metadata);
  }
}

// The schema fixes the order of the elements.
void write_ome_acquisition(pugi::xml_node image, const ImageInfo& info) {
  const Metadata& metadata = info.metadata;
  if (is_date(metadata.acquired)) image.prepend_child("AcquisitionDate").text() = metadata.acquired.c_str();
  pugi::xml_node pixels = image.child("Pixels");
  if (metadata.origin.contains("x") || metadata.origin.contains("y")) {
    pugi::xml_node label = image.insert_child_before("StageLabel", pixels);
    label.append_attribute("Name") = "";
    for (const std::string axis : {"X", "Y", "Z"}) {
      if (!metadata.origin.contains(lower_case(axis))) continue;
      label.append_attribute(axis.c_str()) = exact_text(metadata.origin.at(lower_case(axis))).c_str();
      label.append_attribute((axis + "Unit").c_str()) = kMicrometre;
    }
  }
  for (const PlaneRecord& record : metadata.plane_records.empty() ? records_of(info) : metadata.plane_records) {
    pugi::xml_node plane = pixels.append_child("Plane");
    for (const auto& [name, value] : record) plane.append_attribute(name.c_str()) = value.c_str();
  }
}

}  // namespace phidecon
