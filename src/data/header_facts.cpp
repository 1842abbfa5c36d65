#include "src/data/header_facts.hpp"

#include <limits>

#include "kernels/samples.hpp"
#include "src/data/fits_cards.hpp"
#include "src/data/sources.hpp"

namespace phidecon {

namespace {

std::optional<double> largest_of(SampleType type) {
  if (sample_bytes(type) > 2) return std::nullopt;
  return with_sample_type(type, []<class T>(T) { return static_cast<double>(std::numeric_limits<T>::max()); });
}

}  // namespace

// Headers give the gain in electrons a unit and the read noise in electrons, and only for raw counts.
CameraHints camera_hints(const ImageInfo& image) {
  const std::vector<std::string>& cards = image.metadata.fits_cards;
  CameraHints hints = {.saturation = positive_card(cards, {"SATURATE", "SATLEVEL", "SATURAT", "MAXLIN"}),
                       .largest_of_type = largest_of(image.type),
                       .is_lossy = image.format == "JPEG"};
  if (image.metadata.white > 0 && !is_floating(image.type)) hints.largest_of_type = image.metadata.white;
  const std::string unit = lower_case(card_text(cards, "BUNIT"));
  std::optional<double> electrons;
  if (unit.empty() || unit.starts_with("adu") || unit == "dn" || unit == "count" || unit == "counts")
    electrons = positive_card(cards, {"EGAIN", "GAIN", "CCDGAIN", "ATODGAIN"});
  if (unit == "electron" || unit == "electrons") electrons = 1;
  if (!electrons || unit.find('/') != std::string::npos) return hints;
  hints.gain = 1 / *electrons;
  if (const auto noise = positive_card(cards, {"RDNOISE", "READNOIS", "READNSE", "RON"}))
    hints.read_noise = *noise / *electrons;
  return hints;
}

PixelSize sampling_of(const ImageInfo& info) {
  const PixelSize size = info.metadata.pixel_size.in_micrometres();
  for (const auto& [unit, arcsec] : {std::pair{"deg", 3600.0}, {"arcmin", 60.0}, {"arcsec", 1.0}, {"mas", 1e-3}}) {
    if (size.x > 0 && lower_case(size.unit).starts_with(unit)) return {size.x * arcsec, size.y * arcsec, 0, "arcsec"};
  }
  if (const auto scale = positive_card(info.metadata.fits_cards,
                                       {"PIXELSCL", "PIXSCALE", "SECPIX", "PIXSCAL1", "SECPIX1", "PIXSCL"})) {
    return {*scale, *scale, 0, "arcsec"};
  }
  return size.unit == "inch" ? PixelSize{} : size;  // dots per inch are for printing
}

// The other bits mark what the pipeline has mended.
std::uint32_t bad_bits_of(const ImageInfo& image) {
  if (image.metadata.bad_bits != 0) return image.metadata.bad_bits;
  const Cards& cards = image.metadata.fits_cards;
  const std::string telescope = card_text(cards, "TELESCOP");
  if (telescope == "JWST") return 1 + 512;  // DO_NOT_USE and NON_SCIENCE
  if (telescope != "HST") return kAllBits;
  // As AstroDrizzle has it, apart from saturated pixels: 16 is a stable hot pixel, 64 a warm one, and 512 a blob.
  const std::string instrument = card_text(cards, "INSTRUME");
  if (instrument == "WFC3" && card_text(cards, "DETECTOR") == "IR") return 0xffffU & ~(16U + 512U);
  if (instrument == "WFC3" || instrument == "ACS") return 0xffffU & ~(16U + 64U);
  return static_cast<std::uint32_t>(std::min(positive_card(cards, {"SDQFLAGS"}).value_or(kAllBits), 1.0 * kAllBits));
}

double oversampling_of(const ImageInfo& psf) {
  return positive_card(psf.metadata.fits_cards, {"OVERSAMP", "OVSAMP"}).value_or(1);
}

}  // namespace phidecon
