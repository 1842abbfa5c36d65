#include "src/data/transfer.hpp"

#include <array>
#include <phidecon/error.hpp>

namespace phidecon {
namespace {

// Where the tangent meets the power law, and its slope.
struct Toe {
  double value = 0;
  double slope = 0;

  explicit Toe(const Transfer& curve) {
    if (curve == kSrgb) {  // its standard rounds them
      value = 0.04045;
      slope = 1 / 12.92;
    } else if (curve.offset > 0) {
      value = curve.offset / (curve.gamma - 1);
      slope = std::pow((value + curve.offset) / (1 + curve.offset), curve.gamma) / value;
    }
  }
};

}  // namespace

// Noise may take a value below 0, so a plain gamma is mirrored there.
double Transfer::to_light(double value) const {
  if (offset == 0) return std::copysign(std::pow(std::abs(value), gamma), value);
  const Toe toe(*this);
  return value <= toe.value ? value * toe.slope : std::pow((value + offset) / (1 + offset), gamma);
}

double Transfer::to_value(double light) const {
  if (offset == 0) return std::copysign(std::pow(std::abs(light), 1 / gamma), light);
  const Toe toe(*this);
  return light <= toe.value * toe.slope ? light / toe.slope : (1 + offset) * std::pow(light, 1 / gamma) - offset;
}

void Transfer::decode(std::span<double> values, double white) const {
  if (*this == kLinear) return;
  // Most pictures have few distinct values, so the light of each small whole number is worked out once.
  std::array<double, 256> known;
  known.fill(-1);
  for (double& value : values) {
    const auto whole = static_cast<std::size_t>(value >= 0 && value < known.size() ? value : 0);
    if (static_cast<double>(whole) != value) {
      value = white * to_light(value / white);
      continue;
    }
    if (known[whole] < 0) known[whole] = white * to_light(value / white);
    value = known[whole];
  }
}

void Transfer::encode(std::span<double> values, double white) const {
  if (*this == kLinear) return;
  for (double& value : values) value = white * to_value(value / white);
}

// For each offset, gamma is the slope of log(light) against log((value + offset) / (1 + offset)).
Transfer Transfer::fitted_to(const std::function<double(double)>& light_of_value) {
  constexpr std::array kValues = {0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9};
  std::array<double, kValues.size()> lights = {};
  std::ranges::transform(kValues, lights.begin(), light_of_value);
  Transfer best = kSrgb;
  double least = HUGE_VAL;
  for (int step = 0; step <= 40; ++step) {
    Transfer curve = {.offset = step / 200.0};
    double products = 0;
    double squares = 0;
    for (std::size_t i = 0; i < kValues.size(); ++i) {
      const double base = std::log((kValues[i] + curve.offset) / (1 + curve.offset));
      products += lights[i] * base * std::log(lights[i]);
      squares += lights[i] * base * base;
    }
    curve.gamma = std::round(100 * products / squares) / 100;
    if (!(curve.gamma > (step > 0 ? 1.1 : 0.1) && curve.gamma <= 10)) continue;
    double error = 0;
    for (std::size_t i = 0; i < kValues.size(); ++i) error += std::abs(curve.to_value(lights[i]) - kValues[i]);
    if (error < least) std::tie(best, least) = std::pair{curve, error};
  }
  return best;
}

nlohmann::ordered_json transfer_json(const std::optional<Transfer>& transfer) {
  if (!transfer) return nullptr;
  return {{"gamma", transfer->gamma}, {"offset", transfer->offset}};
}

std::optional<Transfer> transfer_from_json(const nlohmann::ordered_json& json) {
  if (json.is_null()) return std::nullopt;
  const Transfer curve = {json.at("gamma"), json.value("offset", 0.0)};
  if (!(curve.gamma > (curve.offset > 0 ? 1 : 0) && curve.gamma <= 10 && curve.offset >= 0 && curve.offset <= 1))
    throw InputError("the transfer curve " + json.dump() + " is not valid");
  return curve;
}

}  // namespace phidecon
