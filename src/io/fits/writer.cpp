// An image and the tables of its WCS, or a further image as an extension. CFITSIO can only create a file by name, which
// would rule out an unnamed temporary one.
#include <algorithm>
#include <bit>
#include <phidecon/version.hpp>

#include "kernels/samples.hpp"
#include "src/data/fits_cards.hpp"
#include "src/io/formats.hpp"

namespace phidecon {
namespace {

// FITS has unsigned bytes and signed wider integers. The others are stored with their top bit flipped.
bool needs_offset(SampleType type) {
  return type == SampleType::kInt8 || (type_name(type)[0] == 'u' && type != SampleType::kUint8);
}

// Readers drop the spaces at a card's ends. In JSON those are within strings, where they can be escaped.
std::string history_cards(const std::string& settings) {
  constexpr std::size_t kRoom = kCardLength - 8;
  std::string text = "phidecon " PHIDECON_VERSION + (settings.empty() ? "" : " " + settings);
  std::string cards;
  for (std::size_t at = 0; at < text.size(); at += kRoom) {
    for (const std::size_t edge : {at, at + kRoom - 1}) {
      if (edge < text.size() && text[edge] == ' ') text.replace(edge, 1, "\\u0020");
    }
    cards += as_card("HISTORY " + text.substr(at, kRoom));
  }
  return cards;
}

std::string header_for(const ImageInfo& info, SampleType type, const std::string& settings, bool is_first) {
  const Index bits = 8 * sample_bytes(type);
  std::string header = (is_first ? number_card("SIMPLE", "T") : text_card("XTENSION", "IMAGE")) +
                       number_card("BITPIX", std::to_string(is_floating(type) ? -bits : bits)) +
                       number_card("NAXIS", std::to_string(info.shape.size()));
  for (std::size_t axis = 1; axis <= info.shape.size(); ++axis) {
    header += number_card("NAXIS" + std::to_string(axis), std::to_string(info.shape[info.shape.size() - axis]));
  }
  if (!is_first) header += number_card("PCOUNT", "0") + number_card("GCOUNT", "1") + number_card("INHERIT", "F");
  if (is_first && !(info.metadata.fits_extensions.empty() && info.chips.empty())) header += number_card("EXTEND", "T");
  if (needs_offset(type)) {
    const std::string half = std::to_string(std::uint64_t{1} << static_cast<unsigned>(bits - 1));
    header += number_card("BSCALE", "1") + number_card("BZERO", (type == SampleType::kInt8 ? "-" : "") + half);
  }
  if (info.axes != default_axes(info.shape.size())) header += text_card(kAxesKeyword, info.axes);
  for (const std::string& card : info.metadata.fits_cards) header += card;

  const PixelSize size = info.metadata.pixel_size.in_micrometres();
  for (const auto& [axis, pitch] : {std::pair{'X', size.x}, {'Y', size.y}, {'Z', size.z}}) {
    if (info.format == "FITS" || pitch <= 0 || size.unit == "inch" || info.axes.find(axis) == std::string::npos)
      continue;
    const std::string number = std::to_string(info.axes.size() - info.axes.find(axis));
    header += number_card("CDELT" + number, exact_text(pitch)) + text_card("CUNIT" + number, size.unit);
  }
  header += history_cards(settings);
  header += as_card("END");
  return header.append((kFitsBlock - header.size() % kFitsBlock) % kFitsBlock, ' ');
}

}  // namespace

void write_fits(const File& file, SampleStream& samples, const std::string& settings, bool is_first) {
  const auto width = static_cast<std::size_t>(sample_bytes(samples.type()));
  const std::byte flip = needs_offset(samples.type()) ? std::byte{0x80} : std::byte{0};
  file.append(header_for(samples.info(), samples.type(), settings, is_first));
  std::size_t written = 0;
  samples.for_each_band(samples.info().axes, [&](std::span<std::byte> band) {
    for (std::size_t at = 0; at < band.size(); at += width) {
      if (std::endian::native == std::endian::little) std::ranges::reverse(band.subspan(at, width));
      band[at] ^= flip;
    }
    file.append({reinterpret_cast<const char*>(band.data()), band.size()});
    written += band.size();
  });
  file.append(std::string((kFitsBlock - written % kFitsBlock) % kFitsBlock, '\0'));
  if (is_first) file.append(samples.info().metadata.fits_extensions);
}

}  // namespace phidecon
