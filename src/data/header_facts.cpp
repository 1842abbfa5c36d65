#include "src/data/header_facts.hpp"

#include <limits>

#include "kernels/samples.hpp"
#include "src/data/fits_cards.hpp"

namespace phidecon {

namespace {

Optics::Channel channel_optics(const ImageInfo& image, Index channel) {
  const std::vector<Optics::Channel>& channels = image.metadata.optics.channels;
  const bool is_listed = channel < std::ssize(channels) && std::ssize(channels) == image.extent('C');
  return is_listed ? channels[static_cast<std::size_t>(channel)] : Optics::Channel{};
}

std::optional<double> largest_of(SampleType type) {
  if (sample_bytes(type) > 2) return std::nullopt;
  return with_sample_type(type, []<class T>(T) { return static_cast<double>(std::numeric_limits<T>::max()); });
}

// A file that does not say so gives the pinhole's size either where it is or as the sample sees it, and only one of
// those is plausible.
double pinhole_in_airy_units(const Optics::Channel& light, double magnification, const PsfSpec& spec) {
  constexpr double kWidest = 50;
  if (light.airy_units > 0) return rounded(std::min(light.airy_units, kWidest), 3);
  const double as_seen = light.pinhole / (1.22 * spec.value_or("wavelength") / 1000 / spec.value_or("na"));
  const double units = as_seen <= 8 ? as_seen : as_seen / magnification;
  return units >= 0.2 && units <= kWidest ? rounded(units, 3) : 0;
}

}  // namespace

std::string mode_of(const ImageInfo& image, Index channel) {
  const std::string mode = channel_optics(image, channel).mode;
  return mode.empty() ? "widefield" : mode;
}

PsfSpec with_file_optics(PsfSpec spec, const ImageInfo& image, Index channel) {
  const Optics& optics = image.metadata.optics;
  const Optics::Channel light = channel_optics(image, channel);
  const PixelSize size = image.metadata.pixel_size.in_micrometres();
  const double nanometres = size.unit == "um" ? 1000 : 0;
  const auto offer = [&](const std::string& name, double value) {
    if (value > 0 && std::ranges::count(spec.names(), name) > 0) spec.named.emplace(name, rounded(value, 7));
  };
  offer("na", optics.na);
  offer("index", optics.index);
  offer("wavelength", 1000 * light.emission);
  offer("excitation", 1000 * light.excitation);
  if (image.extent('Y') == 1 && !spec.missing().empty()) spec.named.emplace("dy", 0);
  if (!spec.named.contains("dxy") && std::abs(size.y - size.x) > 0.02 * size.x) offer("dy", nanometres * size.y);
  offer("dxy", nanometres * size.x);
  if (image.extent('Z') > 1) offer("dz", nanometres * size.z);
  offer("pinhole", pinhole_in_airy_units(light, optics.magnification, spec));
  return spec;
}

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

double oversampling_of(const ImageInfo& psf) {
  return positive_card(psf.metadata.fits_cards, {"OVERSAMP", "OVSAMP"}).value_or(1);
}

}  // namespace phidecon
