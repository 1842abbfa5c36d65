// How a picture's values encode light. Blur and photon noise are linear in light, and most pictures are not.
#pragma once

#include <cmath>
#include <functional>
#include <nlohmann/json.hpp>
#include <optional>
#include <span>

namespace phidecon {

// light = ((value + offset) / (1 + offset))^gamma, with both from 0 to 1, and near black the tangent that passes
// through 0. This family has sRGB, Rec. 709, L* and every plain gamma.
struct Transfer {
  double gamma = 1;
  double offset = 0;

  double to_light(double value) const;
  double to_value(double light) const;
  // In place, on a scale from 0 to `white`. A linear curve leaves them exactly as they are.
  void decode(std::span<double> values, double white) const;
  void encode(std::span<double> values, double white) const;
  bool operator==(const Transfer&) const = default;

  // The nearest to a rising curve.
  static Transfer fitted_to(const std::function<double(double)>& light_of_value);
};

inline constexpr Transfer kLinear = {};
inline constexpr Transfer kSrgb = {2.4, 0.055};  // IEC 61966-2-1

// Null for none. The second throws InputError for a curve that is not valid.
nlohmann::ordered_json transfer_json(const std::optional<Transfer>& transfer);
std::optional<Transfer> transfer_from_json(const nlohmann::ordered_json& json);

}  // namespace phidecon
