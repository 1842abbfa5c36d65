#include <algorithm>
#include <bit>
#include <cmath>
#include <map>
#include <phidecon/error.hpp>
#include <phidecon/version.hpp>
#include <pugixml.hpp>
#include <set>
#include <sstream>

#include "kernels/samples.hpp"
#include "src/io/tiff/description.hpp"
#include "src/io/tiff/ome_xml.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

Index whole_number(const pugi::xml_node& node, const std::string& name, Index fallback) {
  const pugi::xml_attribute attribute = node.attribute(name.c_str());
  const Index value = attribute.empty() ? fallback : parse_integer(attribute.value()).value_or(-1);
  if (value < 0 || value > kMostSamples) throw InputError("its OME description has no valid " + name);
  return value;
}

Metadata read_metadata(const pugi::xml_node& pixels) {
  const auto micrometres = [&](const std::string& name) { return micrometres_in(pixels, name, "um"); };
  Metadata metadata = {.is_ome = true};
  metadata.pixel_size = {micrometres("PhysicalSizeX"), micrometres("PhysicalSizeY"), micrometres("PhysicalSizeZ"),
                         "um"};
  const std::string_view time_unit = pixels.attribute("TimeIncrementUnit").as_string("s");
  for (const auto& [unit, seconds] : {std::pair{"s", 1.0}, {"ms", 1e-3}, {"min", 60.0}, {"h", 3600.0}}) {
    if (time_unit == unit) metadata.frame_interval = seconds * positive_in(pixels, "TimeIncrement");
  }
  for (const pugi::xml_node& channel : children_named(pixels, "Channel")) {
    metadata.channel_names.emplace_back(channel.attribute("Name").value());
    const std::optional<Index> rgba = parse_integer(channel.attribute("Color").value());
    metadata.channel_colours.push_back(rgba ? colour_text(static_cast<std::uint32_t>(*rgba) >> 8U) : "");
  }
  return metadata;
}

// False if the text is not OME's.
bool load(std::string_view text, pugi::xml_document& document) {
  if (text.find("<OME") == std::string_view::npos && text.find(":OME") == std::string_view::npos) return false;
  if (text.starts_with("\xef\xbb\xbf")) text.remove_prefix(3);
  if (!trim(text).starts_with('<')) return false;
  if (const auto parsed = document.load_buffer(text.data(), text.size()); !parsed) {
    throw InputError(std::string("its OME description is not valid XML: ") + parsed.description());
  }
  return true;
}

// Which file each TiffData element means. Files get renamed, so a UUID counts before a name.
class FileFinder {
 public:
  FileFinder(const pugi::xml_node& root, const std::vector<pugi::xml_node>& images, const OmeContext& context)
      : uuid_(context.uuid.empty() ? root.attribute("UUID").value() : context.uuid) {
    std::set<std::string> uuids;
    for (const pugi::xml_node& image : images) {
      for (const pugi::xml_node& run : children_named(child_named(image, "Pixels"), "TiffData")) {
        const pugi::xml_node file = child_named(run, "UUID");
        if (file.empty()) continue;
        uuids.emplace(trim(file.child_value()));
        names_.try_emplace(std::string(trim(file.child_value())), file.attribute("FileName").value());
      }
    }
    if (uuids.contains(uuid_)) return;
    for (const auto& [uuid, name] : names_) {
      if (name == context.name || uuids.size() == 1) uuid_ = uuid;
    }
  }

  bool is_here(const pugi::xml_node& run) const {
    const pugi::xml_node file = child_named(run, "UUID");
    return file.empty() || trim(file.child_value()) == uuid_;
  }

  std::string name_of(const pugi::xml_node& run) const {
    return names_.at(std::string(trim(child_named(run, "UUID").child_value())));
  }

 private:
  std::string uuid_;
  std::map<std::string, std::string> names_;
};

Index first_image_here(const std::vector<pugi::xml_node>& images, const FileFinder& finder) {
  const auto found = std::ranges::find_if(images, [&](const pugi::xml_node& image) {
    const std::vector<pugi::xml_node> runs = children_named(child_named(image, "Pixels"), "TiffData");
    return runs.empty() || std::ranges::any_of(runs, [&](const pugi::xml_node& run) { return finder.is_here(run); });
  });
  if (found == images.end()) throw InputError("its OME description places every image in other files");
  return found - images.begin();
}

// -1 for this file.
Index file_number(const pugi::xml_node& run, const FileFinder& finder, std::vector<std::string>& files) {
  if (finder.is_here(run)) return -1;
  const std::string name = finder.name_of(run);
  if (name.empty()) throw InputError("it is spread over several files, and its OME description does not name them");
  if (std::ranges::find(files, name) == files.end()) files.push_back(name);
  return std::ranges::find(files, name) - files.begin();
}

// Each TiffData element puts a run of one file's pages at a position.
void map_pages(const pugi::xml_node& pixels, const FileFinder& finder, Index page_count, PageArrangement& arrangement) {
  constexpr Index kMostPlanesElsewhere = Index{1} << 22;
  const Index planes = checked_count(arrangement.shape);
  const std::vector<pugi::xml_node> runs = children_named(pixels, "TiffData");
  const bool is_all_here = std::ranges::all_of(runs, [&](const pugi::xml_node& run) { return finder.is_here(run); });
  if (planes > (is_all_here ? page_count : kMostPlanesElsewhere)) {
    throw InputError("it is truncated: its OME description has " + std::to_string(planes) + " planes, but it has " +
                     std::to_string(page_count) + " pages");
  }
  if (runs.empty()) return;
  arrangement.pages.assign(static_cast<std::size_t>(planes), -1);
  arrangement.file_of_plane = arrangement.pages;
  for (const pugi::xml_node& run : runs) {
    Index plane = 0;
    for (std::size_t i = 0; i < arrangement.axes.size(); ++i) {
      const Index position = whole_number(run, std::string("First") + arrangement.axes[i], 0);
      if (position >= arrangement.shape[i]) throw InputError("its OME description places a plane outside the image");
      plane = plane * arrangement.shape[i] + position;
    }
    const Index count =
        whole_number(run, "PlaneCount", whole_number(run, "NumPlanes", run.attribute("IFD").empty() ? planes : 1));
    const Index first_page = whole_number(run, "IFD", 0);
    const Index file = file_number(run, finder, arrangement.files);
    for (Index i = 0; i < std::min(count, planes - plane) && (file >= 0 || first_page + i < page_count); ++i) {
      arrangement.pages[static_cast<std::size_t>(plane + i)] = first_page + i;
      arrangement.file_of_plane[static_cast<std::size_t>(plane + i)] = file;
    }
  }
  if (std::ranges::count(arrangement.pages, -1) > 0)
    throw InputError("its OME description leaves a plane without a page");
}

}  // namespace

Optics optics_of_ome(std::string_view text, std::optional<Index> image) {
  pugi::xml_document document;
  if (!document.load_buffer(text.data(), text.size())) return {};
  const std::vector<pugi::xml_node> images = children_named(document.document_element(), "Image");
  if (image ? *image < 0 || *image >= std::ssize(images) : images.size() != 1) return {};
  return read_ome_optics(document.document_element(), images[static_cast<std::size_t>(image.value_or(0))]);
}

std::optional<OmeCompanion> find_ome_companion(std::string_view text) {
  pugi::xml_document document;
  if (text.find("BinaryOnly") == std::string_view::npos || !load(text, document)) return std::nullopt;
  const pugi::xml_node pointer = child_named(document.document_element(), "BinaryOnly");
  if (pointer.empty()) return std::nullopt;
  return OmeCompanion{pointer.attribute("MetadataFile").value(), document.document_element().attribute("UUID").value()};
}

std::optional<PageArrangement> parse_ome_description(std::string_view text, const OmeContext& context) {
  pugi::xml_document document;
  if (!load(text, document)) return std::nullopt;
  const std::vector<pugi::xml_node> images = children_named(document.document_element(), "Image");
  if (images.empty()) throw InputError("its OME description has no image");
  const FileFinder finder(document.document_element(), images, context);
  const Index series = context.series ? *context.series : first_image_here(images, finder);
  require_series(series, std::ssize(images));
  const pugi::xml_node pixels = child_named(images[static_cast<std::size_t>(series)], "Pixels");
  const std::string order = pixels.attribute("DimensionOrder").value();
  if (!order.starts_with("XY") || !std::ranges::is_permutation(order, std::string_view("XYZCT"))) {
    throw InputError("its OME description has no valid DimensionOrder");
  }

  PageArrangement arrangement = {
      .format = "OME-TIFF", .axes = {order[4], order[3], order[2]}, .metadata = read_metadata(pixels)};
  for (const char axis : arrangement.axes)
    arrangement.shape.push_back(whole_number(pixels, std::string("Size") + axis, -1));
  // SizeC counts the samples of a colour page too.
  Index& channels = arrangement.shape[arrangement.axes.find('C')];
  const Index stated = whole_number(child_named(pixels, "Channel"), "SamplesPerPixel", context.samples);
  const Index samples = images.size() > 1 ? stated : context.samples;
  if (samples > 0 && channels % samples == 0) channels /= samples;
  arrangement.metadata.optics = read_ome_optics(document.document_element(), images[static_cast<std::size_t>(series)]);
  read_ome_acquisition(images[static_cast<std::size_t>(series)], arrangement.metadata);
  arrangement.series = series;
  arrangement.series_count = std::ssize(images);
  map_pages(pixels, finder, context.page_count, arrangement);
  for (const std::string axis : {"Z", "C", "T"}) {
    if (text.find("ModuloAlong" + axis) == std::string_view::npos) continue;
    arrangement.warnings.push_back("its " + axis +
                                   " axis also counts angles, phases or lifetimes (OME Modulo); --axes can split it");
  }
  return arrangement;
}

}  // namespace phidecon
