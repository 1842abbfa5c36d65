#include "src/io/fits/hdus.hpp"

#include <algorithm>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

// The first of these names that an image with the same EXTVER has.
std::optional<FitsExtension> first_called(std::span<const Hdu> hdus, int image, std::string_view names) {
  for (const std::string_view name : split(names, ' ')) {
    const std::string selector = std::string(name) + "," + std::to_string(hdus[image].version);
    for (int number = 0; number < std::ssize(hdus); ++number) {
      if (number != image && hdus[number].has_image && hdus[number].is_called(selector))
        return FitsExtension{number, std::string(name)};
    }
  }
  return std::nullopt;
}

int power_to_variance(const std::string& name, const std::string& kind) {
  if (name == "IVAR" || name == "INVVAR" || kind == "InverseVariance") return -1;
  return name.starts_with("VAR") || name == "STAT" || kind == "VarianceUncertainty" ? 1 : 2;
}

// SCI for SCI, and CCD for CCD1 and CCD2. DECam's N4 and S31 are of one kind too.
std::string kind_of(const Hdu& hdu) {
  std::string kind = lower_case(hdu.name);
  const bool is_numbered = std::erase_if(kind, [](char c) { return c >= '0' && c <= '9'; }) > 0;
  return is_numbered && kind == "s" ? "n" : kind;
}

}  // namespace

bool Hdu::is_called(std::string_view selector) const {
  const std::vector<std::string_view> parts = split(selector, ',');
  return lower_case(trim(parts[0])) == lower_case(name) && (parts.size() == 1 || parse_integer(parts[1]) == version);
}

void find_companions(std::span<const Hdu> hdus, int image, Metadata& metadata) {
  metadata.quality = first_called(hdus, image, "DQ MASK BPM QUALITY FLAGS");
  metadata.error = first_called(hdus, image, "ERR ERROR SIGMA UNCERT VAR VARIANCE STAT IVAR INVVAR");
  metadata.weight = first_called(hdus, image, "WHT WEIGHT");
  if (metadata.quality) metadata.bad_bits = hdus[metadata.quality->hdu].bad_bits;
  if (std::optional<FitsExtension>& error = metadata.error; error)
    error->power = power_to_variance(error->name, hdus[error->hdu].kind_of_uncertainty);
}

// An extension with no name could be anything, such as a weight or a model.
std::vector<int> chips_beside(std::span<const Hdu> hdus, int first) {
  std::vector<int> chips;
  for (int number = first; number < std::ssize(hdus); ++number) {
    const Hdu& hdu = hdus[number];
    if (hdu.has_image && !hdu.is_wcs_table() && !hdu.name.empty() && kind_of(hdu) == kind_of(hdus[first]))
      chips.push_back(number);
  }
  return chips.size() > 1 ? chips : std::vector<int>();
}

}  // namespace phidecon
