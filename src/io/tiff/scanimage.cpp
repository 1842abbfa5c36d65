// ScanImage: pages run through channels, then repeats of a slice, then slices, then volumes.
#include <algorithm>
#include <cmath>

#include "src/io/tiff/makers.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Lines of "a.b.name = value".
class Header {
 public:
  explicit Header(std::string_view text) {
    for (const std::string_view part : split(text, '\n')) {
      for (const std::string_view line : split(part, '\r')) {
        const std::vector<std::string_view> sides = split(line, '=');
        const std::string_view key = trim(sides[0]);
        const bool is_ours = key.starts_with("SI.") || key.starts_with("scanimage.") || key.starts_with("state.acq.");
        if (sides.size() == 2 && is_ours) entries_.emplace_back(key, trim(sides[1]));
      }
    }
  }

  // Of the first of these names that it has: they differ between versions.
  std::string_view value(std::initializer_list<std::string_view> names) const {
    for (const std::string_view name : names) {
      const auto found = std::ranges::find_if(entries_, [&](const auto& entry) { return entry.first.ends_with(name); });
      if (found != entries_.end()) return found->second;
    }
    return {};
  }

  // 0 if it is missing, or Inf.
  Index count(std::initializer_list<std::string_view> names) const {
    return std::clamp<Index>(parse_integer(value(names)).value_or(0), 0, 1'000'000);
  }

 private:
  std::vector<std::pair<std::string_view, std::string_view>> entries_;
};

// The channels are a list such as [1;2], or one number.
Index count_channels(const Header& header) {
  const std::string_view list = header.value({".channelSave", ".channelsSave"});
  const auto is_digit = [&](std::size_t i) { return i < list.size() && list[i] >= '0' && list[i] <= '9'; };
  Index channels = 0;
  for (std::size_t i = 0; i < list.size(); ++i) channels += is_digit(i) && !is_digit(i + 1) ? 1 : 0;
  return channels > 0 ? channels : header.count({".numberOfChannelsSave"});
}

}  // namespace

std::optional<PageArrangement> parse_scanimage_header(std::string_view text, Index page_count) {
  const Header header(text);
  const Index channels = count_channels(header);
  if (channels == 0) return std::nullopt;
  if (page_count < channels) throw InputError("it is truncated: it has fewer pages than its ScanImage channels");
  const Index frames = page_count / channels;
  PageArrangement arrangement = {"ScanImage TIFF", "TC", {frames, channels}};
  if (header.value({".mroiEnable"}) == "true" || header.value({".mroiEnable"}) == "1") {
    arrangement.warnings.emplace_back("each page may hold several ScanImage fields, which are taken as one image");
  }
  const Index slices = header.count({".actualNumSlices", ".numSlices", ".stackNumSlices", ".numberOfZSlices"});
  if (slices <= 1 || header.value({".hStackManager.enable"}) == "false") return arrangement;

  const Index acquired = header.count({".framesPerSlice", ".acqNumFrames", ".numberOfFrames"});
  const Index averaged = header.count({".logAverageFactor", ".acqNumAveragedFrames", ".numAvgFramesSave"});
  const Index repeats = std::max<Index>(acquired / std::max<Index>(averaged, 1), 1);
  // While the objective flies back, frames are recorded that belong to no slice.
  const Index period =
      std::max(header.count({".numFramesPerVolumeWithFlyback"}), slices + header.count({".numDiscardFlybackFrames"}));
  if (repeats > 1 && frames == slices * repeats) {
    arrangement.axes = "ZTC";
    arrangement.shape = {slices, repeats, channels};
  } else if (repeats == 1 && frames >= slices) {
    arrangement.axes = "TZC";
    arrangement.shape = {(frames - slices) / period + 1, slices, channels};
    for (Index plane = 0; plane < checked_count(arrangement.shape); ++plane) {
      arrangement.pages.push_back(plane / (slices * channels) * period * channels + plane % (slices * channels));
    }
  } else {
    arrangement.warnings.push_back("its " + std::to_string(frames) + " frames do not fill the " +
                                   std::to_string(slices) +
                                   " slices of its ScanImage header, so they are taken as T; --axes says otherwise");
    return arrangement;
  }
  const double step =
      parse_number(header.value({".actualStackZStepSize", ".stackZStepSize", ".zStepSize"})).value_or(0);
  if (std::isnormal(step)) arrangement.metadata.pixel_size = {.z = std::abs(step), .unit = "um"};
  return arrangement;
}

}  // namespace phidecon
