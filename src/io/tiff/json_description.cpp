#include <algorithm>
#include <nlohmann/json.hpp>

#include "src/io/tiff/description.hpp"

namespace phidecon {

// It is only a hint: one that does not fit the pages is ignored, as tifffile ignores it.
std::optional<PageArrangement> parse_json_description(std::string_view text, const std::vector<Index>& page_shape) {
  constexpr std::size_t kLongest = 1U << 16U;  // which also bounds the nesting
  if (!text.starts_with('{') || text.size() > kLongest) return std::nullopt;
  const auto json = nlohmann::json::parse(text, nullptr, false);
  if (!json.is_object() || !json.contains("shape") || !json["shape"].is_array()) return std::nullopt;
  std::string labels = json.contains("axes") && json["axes"].is_string() ? json["axes"].get<std::string>() : "";
  labels.resize(labels.size() == json["shape"].size() ? labels.size() : 0);
  labels.resize(json["shape"].size(), '?');

  PageArrangement pages = {.format = "TIFF"};
  std::size_t position = 0;
  for (const auto& length : json["shape"]) {
    if (!length.is_number_unsigned() || length == 0 || length > kMostSamples) return std::nullopt;
    const char label = labels[position++];
    if (length == 1) continue;
    pages.shape.push_back(length.get<Index>());
    pages.axes += label;
  }
  for (auto length = page_shape.rbegin(); length != page_shape.rend(); ++length) {
    if (*length == 1) continue;
    if (pages.shape.empty() || pages.shape.back() != *length) return std::nullopt;
    pages.shape.pop_back();
    pages.axes.pop_back();
  }
  if (pages.shape.size() > 3) return std::nullopt;
  const bool is_labelled = std::ranges::all_of(pages.axes, [&](char axis) {
    return (axis == 'T' || axis == 'C' || axis == 'Z') && std::ranges::count(pages.axes, axis) == 1;
  });
  if (!is_labelled) {
    pages.axes = std::string("TCZ").substr(3 - pages.shape.size());
    if (pages.shape.size() > 1)
      pages.notes.push_back("took its unlabelled axes as " + pages.axes + "; --axes says otherwise");
  }
  return pages;
}

std::string json_description(const ImageInfo& info, const std::string& order, const std::string& settings) {
  nlohmann::ordered_json json = {{"shape", nlohmann::json::array()}, {"axes", order}};
  for (const char axis : order) json["shape"].push_back(info.extent(axis));
  if (!settings.empty()) json["phidecon"] = nlohmann::ordered_json::parse(settings);
  return json.dump(-1, ' ', true);
}

}  // namespace phidecon
