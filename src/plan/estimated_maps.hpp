// The maps that `restore` has worked out, in a few numbers each.
#pragma once

#include <map>
#include <vector>

#include "src/data/sources.hpp"
#include "src/model/option_table.hpp"

namespace phidecon {

struct EstimatedMaps {
  using Table = std::map<Index, std::vector<double>>;
  // By channel; by volume; and by plane, counted through the volumes. What has no entry has no effect.
  Table column_offsets;
  Table plane_gains;
  Table skies;  // see SkyTerms

  bool empty() const { return column_offsets.empty() && plane_gains.empty() && skies.empty(); }

  // As a dark, plane gains and a background, with the values that float keeps, so that their files repeat a run.
  Sources as_sources(const ImageInfo& image, Index channels) const;

  Json json() const;
  static EstimatedMaps of_json(const Json& json);
};

}  // namespace phidecon
