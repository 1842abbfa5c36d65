#include "src/plan/estimated_maps.hpp"

#include <algorithm>
#include <span>

#include "src/model/sky_terms.hpp"

namespace phidecon {
namespace {

using MapRow = std::function<void(const PlaneIndex& plane, Index y, Index x, std::span<double> values)>;

// It has the image's axes, of which those in `even_along` have the length 1.
Named map_source(const std::string& name, const ImageInfo& image, std::string_view even_along, const MapRow& row) {
  ImageInfo info = {.format = "NPY", .axes = image.axes, .shape = image.shape};
  for (std::size_t i = 0; i < info.axes.size(); ++i) {
    if (even_along.find(info.axes[i]) != std::string_view::npos) info.shape[i] = 1;
  }
  const auto read = [row](const PlaneIndex& plane, const Rectangle& region, double* values) {
    for (Index y = 0; y < region.height; ++y) {
      const std::span line(values + y * region.width, static_cast<std::size_t>(region.width));
      row(plane, region.y + y, region.x, line);
      for (double& value : line) value = static_cast<float>(value);
    }
  };
  return {name, std::make_shared<FunctionSource>(info, read, 0, ImageSource::kAnyThreads)};
}

double entry_or(const EstimatedMaps::Table& table, Index key, Index place, double otherwise) {
  const auto found = table.find(key);
  return found != table.end() && place < std::ssize(found->second) ? found->second[place] : otherwise;
}

}  // namespace

Sources EstimatedMaps::as_sources(const ImageInfo& image, Index channels) const {
  const auto own = std::make_shared<const EstimatedMaps>(*this);
  Sources sources;
  if (!column_offsets.empty()) {
    const bool has_c = image.extent('C') > 1;
    sources.dark = map_source("the column offsets", image, "TZY",
                              [=](const PlaneIndex& plane, Index, Index x, std::span<double> values) {
                                const Index channel = channels == 1 ? 0 : (has_c ? plane.c : plane.s);
                                for (double& value : values) value = entry_or(own->column_offsets, channel, x++, 0);
                              });
  }
  if (!plane_gains.empty()) {
    sources.plane_gains =
        map_source("the planes' gains", image, "YX",
                   [own, image](const PlaneIndex& plane, Index, Index, std::span<double> values) {
                     std::ranges::fill(values, entry_or(own->plane_gains, image.volume_of(plane), plane.z, 1));
                   });
  }
  if (!skies.empty()) {
    sources.background = map_source(
        "the sky", image, "", [own, image](const PlaneIndex& plane, Index y, Index x, std::span<double> values) {
          const auto found = own->skies.find(image.volume_of(plane) * image.extent('Z') + plane.z);
          sky_along_row(found != own->skies.end() ? found->second : SkyTerms(), image.volume(), y, x,
                        std::ssize(values), values.data());
          for (double& value : values) value = std::max(value, 0.0);
        });
  }
  return sources;
}

Json EstimatedMaps::json() const {
  return {{"column_offsets", column_offsets}, {"plane_gains", plane_gains}, {"skies", skies}};
}

EstimatedMaps EstimatedMaps::of_json(const Json& json) {
  return {json.at("column_offsets").get<Table>(), json.at("plane_gains").get<Table>(), json.at("skies").get<Table>()};
}

}  // namespace phidecon
