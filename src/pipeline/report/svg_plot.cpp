#include "src/pipeline/report/svg_plot.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr double kLeft = 62;
constexpr double kRight = 500;
constexpr double kTop = 32;
constexpr double kBottom = 262;
constexpr std::array kColours = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                 "#e69f00", "#56b4e9", "#555555", "#000000"};

std::string attribute(const std::string& name, double value) {
  return " " + name + "=\"" + rounded_text(value, 5) + "\"";
}

std::string label(double x, double y, const std::string& anchor, const std::string& text,
                  const std::string& colour = "#333") {
  return "<text" + attribute("x", x) + attribute("y", y) + " text-anchor=\"" + anchor + "\" fill=\"" + colour + "\">" +
         escaped(text) + "</text>";
}

std::string rule(double x1, double y1, double x2, double y2) {
  return "<line" + attribute("x1", x1) + attribute("y1", y1) + attribute("x2", x2) + attribute("y2", y2) +
         " stroke=\"#ddd\"/>";
}

class Scale {
 public:
  Scale(bool is_log, double from, double to) : is_log_(is_log), from_(from), to_(to) {}

  void include(double value) {
    least_ = std::min(least_, is_log_ ? std::floor(std::log10(value)) : 0);
    most_ = std::max({most_, is_log_ ? std::ceil(std::log10(value)) : value, least_ + 1});
  }

  double place(double value) const {
    return from_ + (to_ - from_) * ((is_log_ ? std::log10(value) : value) - least_) / (most_ - least_);
  }

  std::vector<double> ticks() const {
    std::vector<double> values;
    if (most_ < least_) return values;
    const double rough = std::max((most_ - least_) / 8, 1.0);
    const double decade = std::pow(10, std::floor(std::log10(rough)));
    double step = 10 * decade;
    for (const double multiple : {5, 2, 1}) step = multiple * decade >= rough ? multiple * decade : step;
    for (int i = 0; least_ + i * step <= most_; ++i)
      values.push_back(is_log_ ? std::pow(10, least_ + i * step) : i * step);
    return values;
  }

 private:
  bool is_log_;
  double from_;
  double to_;
  double least_ = std::numeric_limits<double>::infinity();
  double most_ = -std::numeric_limits<double>::infinity();
};

}  // namespace

std::string escaped(std::string_view text) {
  std::string result;
  for (const char c : printable(text)) {
    const bool is_markup = c == '&' || c == '<' || c == '>' || c == '"' || c == '\'';
    result += is_markup ? "&#" + std::to_string(int{c}) + ";" : std::string(1, c);
  }
  return result;
}

std::string svg_of(const Plot& plot) {
  Scale across(plot.log_x, kLeft, kRight);
  Scale up(true, kBottom, kTop);
  std::vector<Curve> curves = plot.curves;
  for (Curve& curve : curves) {
    std::erase_if(curve.points, [](const auto& point) { return !(point.second > 0 && std::isfinite(point.second)); });
    for (const auto& [x, y] : curve.points) {
      across.include(x);
      up.include(y);
    }
  }
  std::erase_if(curves, [](const Curve& curve) { return curve.points.empty(); });

  std::string svg =
      R"(<svg xmlns="http://www.w3.org/2000/svg" role="img" font-family="sans-serif" font-size="12" viewBox="0 0 520 )" +
      std::to_string(312 + 16 * ((curves.size() + 1) / 2)) + R"("><rect width="100%" height="100%" fill="white"/>)" +
      label(kLeft, 18, "start", plot.title) + label((kLeft + kRight) / 2, kBottom + 34, "middle", plot.x_label);
  for (const double tick : across.ticks()) {
    svg += rule(across.place(tick), kTop, across.place(tick), kBottom) +
           label(across.place(tick), kBottom + 16, "middle", rounded_text(tick, 5));
  }
  for (const double tick : up.ticks()) {
    svg += rule(kLeft, up.place(tick), kRight, up.place(tick)) +
           label(kLeft - 6, up.place(tick) + 4, "end", rounded_text(tick));
  }
  for (std::size_t i = 0; i < curves.size(); ++i) {
    const std::string colour = kColours[i % kColours.size()];
    svg += R"(<polyline fill="none" stroke-width="2" stroke-linecap="round" stroke=")" + colour + R"(" points=")";
    for (const auto& [x, y] : curves[i].points)
      svg += rounded_text(across.place(x)) + "," + rounded_text(up.place(y)) + " ";
    const std::size_t row = i / 2;
    svg += "\"/>" + label(i % 2 == 0 ? kLeft : 290, kBottom + 54 + 16 * static_cast<double>(row), "start",
                          "— " + curves[i].label, colour);
  }
  return svg + "</svg>";
}

}  // namespace phidecon
