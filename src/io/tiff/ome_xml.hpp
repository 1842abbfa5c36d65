// Elements and attributes of an OME description.
#pragma once

#include <cmath>
#include <pugixml.hpp>

#include "src/data/image_info.hpp"
#include "src/support/text.hpp"

namespace phidecon {

// Whatever their namespace prefix.
inline std::vector<pugi::xml_node> children_named(const pugi::xml_node& parent, std::string_view name) {
  std::vector<pugi::xml_node> found;
  for (const pugi::xml_node& child : parent.children()) {
    const std::string_view full = child.name();
    if (full.substr(full.find(':') + 1) == name) found.push_back(child);
  }
  return found;
}

inline pugi::xml_node child_named(const pugi::xml_node& parent, std::string_view name) {
  const std::vector<pugi::xml_node> found = children_named(parent, name);
  return found.empty() ? pugi::xml_node() : found[0];
}

// 0 unless it is a number above 0.
inline double positive_in(const pugi::xml_node& node, const std::string& name) {
  const double value = parse_number(node.attribute(name.c_str()).value()).value_or(0);
  return std::isfinite(value) && value > 0 ? value : 0;
}

// A length whose unit is in the attribute of the same name with "Unit" after it.
inline double micrometres_in(const pugi::xml_node& node, const std::string& name, const char* default_unit) {
  const char* unit = node.attribute((name + "Unit").c_str()).as_string(default_unit);
  const PixelSize size = PixelSize{.x = positive_in(node, name), .unit = unit}.in_micrometres();
  return size.unit == "um" ? size.x : 0;
}

// Between OME's word for a mode and ours; empty if that is.
std::string ome_acquisition_mode(const std::string& mode);
std::string mode_of_ome_word(std::string_view word);
Optics read_ome_optics(const pugi::xml_node& root, const pugi::xml_node& image);

// Where, when and for how long each plane was taken. The second adds them to an Image element that has its Pixels.
void read_ome_acquisition(const pugi::xml_node& image, Metadata& metadata);
void write_ome_acquisition(pugi::xml_node image, const ImageInfo& info);

}  // namespace phidecon
