#include "src/io/fits/axis_types.hpp"

#include "src/data/fits_cards.hpp"

namespace phidecon {
namespace {

enum class AxisType : std::uint8_t { kTime, kSpectral, kStokes, kSpace };

// The standard's types, of which an algorithm's code may follow a dash, and the commonest others.
AxisType type_of_axis(const Cards& cards, std::size_t number) {
  const std::string type = lower_case(split(card_text(cards, "CTYPE" + std::to_string(number)), '-')[0]);
  const std::string unit = lower_case(card_text(cards, "CUNIT" + std::to_string(number)));
  if (type == "stokes") return AxisType::kStokes;
  if (is_among(type, "time utc tai tt tdt tdb tcg tcb ut1 gps local mjd jd") || is_among(unit, "s min h d"))
    return AxisType::kTime;
  const bool is_spectral =
      is_among(type, "freq ener wavn vrad wave vopt zopt awav velo beta felo lambda wavelength velocity energy") ||
      is_among(unit, "angstrom angstroms hz khz mhz ghz m/s km/s ev kev");
  return is_spectral ? AxisType::kSpectral : AxisType::kSpace;
}

}  // namespace

void label_fits_axes(ImageInfo& info) {
  const std::size_t rank = info.shape.size();
  std::vector<AxisType> types;  // as FITS numbers them, the fastest first
  for (std::size_t number = 1; number <= rank; ++number)
    types.push_back(type_of_axis(info.metadata.fits_cards, number));
  const auto spatial = static_cast<std::size_t>(std::ranges::count(types, AxisType::kSpace));
  if (spatial < 2 || spatial == rank) return;  // a slit's spectrum is an image as any other

  std::string letters(rank, '?');
  const auto label = [&](std::size_t axis, std::string_view choices) {
    if (letters[axis] == '?') letters[axis] = choices.at(choices.find_first_not_of(letters));
  };
  const auto is_long = [&](std::size_t axis) { return info.shape[rank - 1 - axis] > 1; };
  for (const AxisType type : {AxisType::kTime, AxisType::kSpectral, AxisType::kStokes}) {
    for (std::size_t axis = 0; axis < rank; ++axis) {
      if (types[axis] != type || !is_long(axis)) continue;
      label(axis, type == AxisType::kTime ? "TCSZ" : "CTSZ");
      if (letters[axis] == 'C') info.metadata.is_spectral = type == AxisType::kSpectral;
    }
  }
  for (std::size_t axis = 0; axis < rank; ++axis) {
    if (types[axis] == AxisType::kSpace) label(axis, "XYZCTS");
  }
  for (std::size_t axis = 0; axis < rank; ++axis) label(axis, "ZCTS");
  info.axes.assign(letters.rbegin(), letters.rend());
}

}  // namespace phidecon
