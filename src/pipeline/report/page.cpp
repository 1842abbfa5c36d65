#include "src/pipeline/report/page.hpp"

#include "kernels/geometry.hpp"
#include "src/io/formats.hpp"
#include "src/pipeline/report/svg_plot.hpp"

namespace phidecon {
namespace {

constexpr const char* kHead = R"html(<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: white; max-width: 1200px; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.5em } h2 { font-size: 1.15em; margin-top: 1.6em } h1, p, td { overflow-wrap: anywhere }
.row { display: grid; grid-template-columns: repeat(auto-fit, minmax(320px, 1fr)); gap: 1em; align-items: start }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f4f4f4; padding: .5em .8em }
figure { margin: 0 } figcaption { color: #555 }
img { width: 100%; max-height: 80vh; object-fit: contain; image-rendering: pixelated }
.warning { background: #fff4d6; border-left: 4px solid #e69f00; padding: .4em .8em }
table { border-collapse: collapse; width: 100% } th { text-align: left; font-weight: normal; color: #555; width: 45% }
th, td { border-bottom: 1px solid #eee; padding: .15em .5em; vertical-align: top }
</style>
)html";

std::string base64(std::string_view bytes) {
  constexpr std::string_view kDigits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  std::string text;
  for (std::size_t at = 0; at < bytes.size(); at += 3) {
    const std::size_t length = std::min<std::size_t>(3, bytes.size() - at);
    unsigned group = 0;
    for (std::size_t i = 0; i < 3; ++i)
      group = group << 8U | (i < length ? static_cast<unsigned char>(bytes[at + i]) : 0U);
    for (std::size_t i = 0; i < 4; ++i) text += i <= length ? kDigits[group >> (18 - 6 * i) & 63U] : '=';
  }
  return text;
}

}  // namespace

std::string element(const std::string& tag, const std::string& text) {
  return "<" + tag + ">" + escaped(text) + "</" + tag + ">\n";
}

std::string page_start(const std::string& title) {
  return kHead + element("title", title) + "</head><body>\n" + element("h1", title);
}

std::string warning_box(const std::string& text) { return "<p class=\"warning\">" + escaped(text) + "</p>\n"; }

std::string data_address(const std::string& png) { return "data:image/png;base64," + base64(png); }

std::string row(const std::string& cells) { return "<div class=\"row\">" + cells + "</div>\n"; }

std::string figure(const std::string& name, const std::string& png, const std::string& caption) {
  return "<figure><img alt=\"" + name + "\" src=\"" + data_address(png) + "\">" +
         element("figcaption", name + caption) + "</figure>";
}

std::string picture(const Shape& shape, Index colours, const Shading& level) {
  ImageInfo info = {.axes = "YX", .shape = {shape.height, shape.width}};
  info.add_axis('S', colours);
  FunctionSource source(info, [&](const PlaneIndex& plane, const Rectangle& region, double* values) {
    for_each_pixel({1, region.height, region.width},
                   [&](Index, Index y, Index x) { *values++ = 255 * level(plane.s, region.y + y, region.x + x); });
  });
  SampleStream samples(source, SampleType::kUint8);
  return encode_png(samples);
}

}  // namespace phidecon
