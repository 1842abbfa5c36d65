// The OME description of an image that we write.
#include <bit>
#include <phidecon/version.hpp>

#include "kernels/samples.hpp"
#include "src/io/tiff/description.hpp"
#include "src/io/tiff/ome_xml.hpp"

namespace phidecon {
namespace {

void set(pugi::xml_node node, const std::string& name, const std::string& value) {
  node.append_attribute(name.c_str()) = value.c_str();
}

void set_if_known(const pugi::xml_node& node, const std::string& name, double value) {
  if (value > 0) set(node, name, rounded_text(value, 15));
}

void describe_channel(const pugi::xml_node& node, const ImageInfo& info, Index channel) {
  const Metadata& metadata = info.metadata;
  set(node, "ID", "Channel:0:" + std::to_string(channel));
  set(node, "SamplesPerPixel", std::to_string(info.extent('S')));
  if (!metadata.name_of(channel).empty()) set(node, "Name", printable(metadata.name_of(channel)));
  if (const std::optional<std::uint32_t> colour = parse_colour(metadata.colour_of(channel)))
    set(node, "Color", std::to_string(static_cast<std::int32_t>(*colour << 8U | 255U)));
  if (std::ssize(metadata.optics.channels) != info.extent('C')) return;
  const Optics::Channel& light = metadata.optics.channels[static_cast<std::size_t>(channel)];
  if (light.mode == kTransmitted) set(node, "IlluminationType", "Transmitted");
  if (const std::string mode = ome_acquisition_mode(light.mode); !mode.empty()) set(node, "AcquisitionMode", mode);
  set_if_known(node, "EmissionWavelength", 1000 * light.emission);
  set_if_known(node, "ExcitationWavelength", 1000 * light.excitation);
  // OME has no word for how it is measured, and a reader takes a wide one to be measured where it is.
  const double na = metadata.optics.na;
  const double pinhole = light.pinhole > 0 || na <= 0 ? light.pinhole : light.airy_units * 1.22 * light.emission / na;
  set_if_known(node, "PinholeSize", pinhole * (light.airy_units > 8 ? metadata.optics.magnification : 1));
}

}  // namespace

std::string ome_description(const ImageInfo& info, const std::string& axes, const std::string& page_axes,
                            SampleType type, bool is_interleaved, const std::string& settings) {
  pugi::xml_document document;
  pugi::xml_node root = document.append_child("OME");
  set(root, "xmlns", "http://www.openmicroscopy.org/Schemas/OME/2016-06");
  set(root, "Creator", "phidecon " PHIDECON_VERSION);
  const Metadata& metadata = info.metadata;
  const Optics& optics = metadata.optics;
  const bool has_lens = optics.na > 0 || optics.index > 0 || optics.magnification > 0;
  if (has_lens) {
    pugi::xml_node instrument = root.append_child("Instrument");
    set(instrument, "ID", "Instrument:0");
    const pugi::xml_node objective = instrument.append_child("Objective");
    set(objective, "ID", "Objective:0");
    set_if_known(objective, "LensNA", optics.na);
    set_if_known(objective, "NominalMagnification", optics.magnification);
  }
  pugi::xml_node image = root.append_child("Image");
  set(image, "ID", "Image:0");
  if (!settings.empty()) image.append_child("Description").text() = settings.c_str();

  if (has_lens) {
    set(image.append_child("InstrumentRef"), "ID", "Instrument:0");
    const pugi::xml_node used = image.append_child("ObjectiveSettings");
    set(used, "ID", "Objective:0");
    set_if_known(used, "RefractiveIndex", optics.index);
  }
  pugi::xml_node pixels = image.append_child("Pixels");
  std::string order = "XY" + std::string(axes.rbegin(), axes.rend());
  for (const char axis : {'Z', 'C', 'T'}) {
    if (order.find(axis) == std::string::npos) order += axis;
  }
  const std::string floating = type == SampleType::kFloat32 ? "float" : "double";
  set(pixels, "ID", "Pixels:0");
  set(pixels, "DimensionOrder", order);
  set(pixels, "Type", is_floating(type) ? floating : std::string(type_name(type)));
  set(pixels, "BigEndian", std::endian::native == std::endian::big ? "true" : "false");
  if (info.extent('S') > 1) set(pixels, "Interleaved", is_interleaved ? "true" : "false");
  for (const char axis : order) {
    set(pixels, std::string("Size") + axis, std::to_string(info.extent(axis) * (axis == 'C' ? info.extent('S') : 1)));
  }
  const PixelSize size = metadata.pixel_size.in_micrometres();  // the schema's default unit
  for (const auto& [name, value] :
       {std::pair{"PhysicalSizeX", size.x}, {"PhysicalSizeY", size.y}, {"PhysicalSizeZ", size.z}}) {
    if (size.unit == "um" && value > 0) set(pixels, name, exact_text(value));
  }
  if (metadata.frame_interval > 0) set(pixels, "TimeIncrement", exact_text(metadata.frame_interval));
  for (Index channel = 0; channel < info.extent('C'); ++channel)
    describe_channel(pixels.append_child("Channel"), info, channel);
  // One run of pages, or one for each plane if they are in another order.
  const std::vector<PlaneIndex> planes = planes_along(info, page_axes);
  for (std::size_t page = 0; page < (axes == page_axes ? 1 : planes.size()); ++page) {
    const pugi::xml_node run = pixels.append_child("TiffData");
    set(run, "IFD", std::to_string(page));
    for (const char axis : axes)
      set(run, std::string("First") + axis, std::to_string(planes[page].*PlaneIndex::along(axis)));
    set(run, "PlaneCount", std::to_string(axes == page_axes ? planes.size() : 1));
  }

  write_ome_acquisition(image, info);

  // Not a stream, so that a pugixml built on another C++ library links too.
  struct Writer : pugi::xml_writer {
    void write(const void* data, std::size_t size) override { text.append(static_cast<const char*>(data), size); }
    std::string text = R"(<?xml version="1.0" encoding="UTF-8"?>)";
  } writer;
  document.save(writer, "", pugi::format_raw | pugi::format_no_declaration);
  return writer.text;
}

}  // namespace phidecon
