#include "src/data/sky_coordinates.hpp"

#include <fmt/format.h>

#include <numbers>

#include "src/data/fits_cards.hpp"

namespace phidecon {
namespace {

constexpr double kDegree = std::numbers::pi / 180;

// Its terms are u^(n - k) v^k for each order n up to 7, and after each odd order, the radius to that power.
double tpv_polynomial(const std::array<double, 40>& factors, double u, double v) {
  double sum = 0;
  const double* factor = factors.data();
  for (int order = 0; order <= 7; ++order) {
    for (int k = 0; k <= order; ++k) sum += *factor++ * std::pow(u, order - k) * std::pow(v, k);
    if (order % 2 == 1) sum += *factor++ * std::pow(std::hypot(u, v), order);
  }
  return sum;
}

// CD, or else PC with CDELT, or else the older CROTA2 with CDELT.
std::array<std::array<double, 2>, 2> linear_part(const Cards& cards) {
  const auto has = [&](const std::string& kind) {
    return std::ranges::any_of(std::array{"1_1", "1_2", "2_1", "2_2"},
                               [&](const char* place) { return number_in(cards, kind + place).has_value(); });
  };
  const auto step = [&](int axis) { return number_in(cards, fmt::format("CDELT{}", axis + 1)).value_or(1); };
  const double angle = kDegree * number_in(cards, "CROTA2").value_or(0);
  std::array<std::array<double, 2>, 2> matrix = {};
  for (int i = 0; i < 2; ++i) {
    for (int j = 0; j < 2; ++j) {
      const auto element = [&](const char* kind) {
        return number_in(cards, fmt::format("{}{}_{}", kind, i + 1, j + 1));
      };
      matrix[i][j] = step(j) * (i == j ? std::cos(angle) : (i - j) * std::sin(angle));
      if (has("CD")) matrix[i][j] = element("CD").value_or(0);
      if (has("PC")) matrix[i][j] = step(i) * element("PC").value_or(i == j ? 1 : 0);
    }
  }
  return matrix;
}

}  // namespace

std::optional<SkyCoordinates> SkyCoordinates::of(const ImageInfo& image) {
  const Cards& cards = image.metadata.fits_cards;
  const auto number = [&](std::string_view start, int axis, const std::string& end = "") {
    return number_in(cards, fmt::format("{}{}{}", start, axis + 1, end));
  };
  SkyCoordinates sky;
  const std::string first = card_text(cards, "CTYPE1");
  sky.longitude_ = first.starts_with("DEC-") || first.starts_with("GLAT") ? 1 : 0;
  const std::string type = sky.longitude_ == 0 ? first : card_text(cards, "CTYPE2");
  sky.is_galactic_ = type.starts_with("GLON-");
  const std::string unit = lower_case(card_text(cards, "CUNIT1"));
  if (!(type.starts_with("RA---") || sky.is_galactic_) || !image.axes.ends_with("YX") ||
      !(unit.empty() || unit.starts_with("deg")))
    return std::nullopt;
  sky.projection_ = type.substr(5, 3);
  for (int axis = 0; axis < 2; ++axis) {
    const int own = axis == 0 ? sky.longitude_ : 1 - sky.longitude_;
    sky.pixel_[axis] = number("CRPIX", axis).value_or(0);
    sky.centre_[axis] = number("CRVAL", own).value_or(0);
    for (std::size_t m = 0; m < sky.pv_[axis].size(); ++m)
      sky.pv_[axis][m] = number("PV", own, fmt::format("_{}", m)).value_or(sky.projection_ == "TPV" && m == 1 ? 1 : 0);
    for (int term = 0; term < 100 && type.ends_with("-SIP"); ++term) {
      if (const auto factor = number_in(cards, fmt::format("{}_{}_{}", "AB"[axis], term / 10, term % 10)))
        sky.sip_.push_back({axis, term / 10, term % 10, *factor});
    }
  }
  // SCAMP wrote TPV's terms under TAN.
  if (sky.projection_ == "TAN" && sky.sip_.empty() && sky.pv_[1][1] != 0) sky.projection_ = "TPV";
  sky.matrix_ = linear_part(cards);
  const bool is_cylinder = sky.projection_ == "CAR";
  const double usual_pole = sky.centre_[1] >= (is_cylinder ? 0 : 90) ? 0 : 180;
  sky.pole_ = number_in(cards, "LONPOLE").value_or(usual_pole);
  const bool is_slanted = sky.projection_ == "SIN" && (sky.pv_[1][1] != 0 || sky.pv_[1][2] != 0);
  if (!is_among(sky.projection_, "TAN TPV SIN ARC STG ZEA ZPN CAR") || is_slanted ||
      (is_cylinder && sky.pole_ != usual_pole))
    return std::nullopt;
  return sky;
}

// In radians, with the longitude's axis first.
SkyCoordinates::Pair SkyCoordinates::in_plane(double x, double y) const {
  const Pair plain = {x + 1 - pixel_[0], y + 1 - pixel_[1]};
  Pair offset = plain;
  for (const Term& term : sip_)
    offset[term.axis] += term.factor * std::pow(plain[0], term.p) * std::pow(plain[1], term.q);
  const auto along = [&](int axis) { return matrix_[axis][0] * offset[0] + matrix_[axis][1] * offset[1]; };
  const double u = along(longitude_);
  const double v = along(1 - longitude_);
  if (projection_ != "TPV") return {kDegree * u, kDegree * v};
  return {kDegree * tpv_polynomial(pv_[0], u, v), kDegree * tpv_polynomial(pv_[1], v, u)};
}

double SkyCoordinates::angle_from_centre(double radius) const {
  if (projection_ == "SIN") return std::asin(radius);
  if (projection_ == "ARC") return radius;
  if (projection_ == "STG") return 2 * std::atan(radius / 2);
  if (projection_ == "ZEA") return 2 * std::asin(radius / 2);
  if (projection_ != "ZPN") return std::atan(radius);
  double angle = radius;  // the radius is a polynomial in it, which Newton's method inverts
  for (int step = 0; step < 8; ++step) {
    double value = 0;
    double slope = 0;
    for (auto factor = pv_[1].rbegin(); factor != pv_[1].rend(); ++factor) {
      slope = slope * angle + value;
      value = value * angle + *factor;
    }
    angle -= (value - radius) / slope;
  }
  return angle;
}

// Its parts along the line to the centre, to the east and to the north.
SkyCoordinates::Direction SkyCoordinates::from_centre(const Pair& plane) const {
  const auto [u, v] = plane;
  if (projection_ == "CAR") return {std::cos(v) * std::cos(u), std::cos(v) * std::sin(u), std::sin(v)};
  const double angle = angle_from_centre(std::hypot(u, v));
  const double bearing = std::atan2(u, -v) - kDegree * pole_;
  return {std::cos(angle), -std::sin(angle) * std::sin(bearing), std::sin(angle) * std::cos(bearing)};
}

std::array<double, 2> SkyCoordinates::at(double x, double y) const {
  // The direction of a point, given the centre from which it is seen.
  const auto seen_from = [](const Pair& centre, const Direction& local) -> Pair {
    const auto [ahead, east, north] = local;
    const double outward = ahead * std::cos(kDegree * centre[1]) - north * std::sin(kDegree * centre[1]);
    const double up = ahead * std::sin(kDegree * centre[1]) + north * std::cos(kDegree * centre[1]);
    return {std::fmod(centre[0] + std::atan2(east, outward) / kDegree + 720, 360),
            std::atan2(up, std::hypot(outward, east)) / kDegree};
  };
  const Pair place = seen_from(centre_, from_centre(in_plane(x, y)));
  if (!is_galactic_) return place;
  // The galactic pole in J2000, and the galactic longitude of the celestial one.
  const double bearing = kDegree * (122.93192 - place[0]);
  const double latitude = kDegree * place[1];
  return seen_from({192.85948, 27.12825}, {std::sin(latitude), std::cos(latitude) * std::sin(bearing),
                                           std::cos(latitude) * std::cos(bearing)});
}

}  // namespace phidecon
