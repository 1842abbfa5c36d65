#pragma once

#include <string>
#include <vector>

namespace phidecon {

struct Curve {
  std::string label;
  std::vector<std::pair<double, double>> points;
};

struct Plot {
  std::string title;
  std::string x_label;
  std::vector<Curve> curves;
  bool log_x = false;
};

// An <svg> element with a logarithmic y axis. Points that it cannot show are left out.
std::string svg_of(const Plot& plot);

// Users' text as HTML or XML text, safe in an element or a quoted attribute.
std::string escaped(std::string_view text);

}  // namespace phidecon
