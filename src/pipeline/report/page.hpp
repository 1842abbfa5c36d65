// The parts of an HTML page with no scripts. Text is escaped; `cells` are HTML.
#pragma once

#include <functional>
#include <phidecon/image.hpp>
#include <string>

namespace phidecon {

std::string page_start(const std::string& title);
inline constexpr const char* kPageEnd = "</body></html>\n";

std::string element(const std::string& tag, const std::string& text);
std::string warning_box(const std::string& text);
std::string row(const std::string& cells);
std::string data_address(const std::string& png);
std::string figure(const std::string& name, const std::string& png, const std::string& caption);

// From 0 to 1, for a colour, y and x.
using Shading = std::function<double(Index, Index, Index)>;
// A PNG file.
std::string picture(const Shape& shape, Index colours, const Shading& level);

}  // namespace phidecon
