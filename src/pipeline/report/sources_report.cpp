#include "src/pipeline/report/sources_report.hpp"

#include "src/numeric/statistics.hpp"
#include "src/pipeline/report/page.hpp"
#include "src/problem/screen/screen.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kOverviewSide = 1024;
constexpr Index kMostRings = 1500;
// By verdict; those of Okabe and Ito, which the colour-blind can tell apart. Faint and spare peaks get no ring.
constexpr std::array<std::string_view, 6> kRingColours = {"#009e73", "#d55e00", "#e69f00",
                                                          "#56b4e9", "#cc79a7", "#f0e442"};

// The brightest value along z, and in each block of this many pixels.
Image<float> overview(const ImageSet& images, Index shrink) {
  const Shape& shape = images.shape;
  Image<float> small({1, divide_up(shape.height, shrink), divide_up(shape.width, shrink)}, std::nanf(""));
  const Blocks bands({.shape = shape}, {1, divide_up(Index{1} << 18, shape.width), shape.width});
  for (Index i = 0; i < bands.count(); ++i) {
    const Box band = bands[i];
    const Image<float> plane = observed_plane(images.crop(0, band), 0);
    for_each_pixel(band.shape, [&](Index, Index y, Index x) {
      float& most = small(0, (band.origin[1] + y) / shrink, x / shrink);
      most = std::fmax(most, plane(0, y, x));
    });
  }
  return small;
}

std::string ringed_field(const ImageSet& images, const MeasuredPsf& measured) {
  const Index shrink = divide_up(std::max(images.shape.height, images.shape.width), kOverviewSide);
  const Image<float> small = overview(images, shrink);
  const double black = quantile({small.begin(), small.end()}, 0.05);
  const double range = quantile({small.begin(), small.end()}, 0.998) - black;
  const std::string png = picture(small.shape(), 1, [&](Index, Index y, Index x) {
    return range > 0 ? std::sqrt(std::fmax((small(0, y, x) - black) / range, 0)) : 0;
  });
  const std::string width = std::to_string(small.shape().width * shrink);
  const std::string height = std::to_string(small.shape().height * shrink);
  std::string svg = R"(<figure><svg role="img" aria-label="The sources" fill="none" viewBox="0 0 )" + width + " " +
                    height + R"("><image width=")" + width + R"(" height=")" + height + R"(" href=")" +
                    data_address(png) + "\"/>\n";
  const std::string radius = rounded_text(std::max(2 * measured.widths[2], 5.0 * static_cast<double>(shrink)));
  Index rings = 0;
  for (const PointSource& source : measured.sources) {
    const auto kind = static_cast<std::size_t>(source.verdict);
    if (kind >= kRingColours.size() || (source.verdict != Verdict::kUsed && ++rings > kMostRings)) continue;
    svg += "<circle cx=\"" + rounded_text(source.position[2] + 0.5, 7) + "\" cy=\"" +
           rounded_text(source.position[1] + 0.5, 7) + "\" r=\"" + radius + "\" stroke=\"" +
           std::string(kRingColours[kind]) + "\" vector-effect=\"non-scaling-stroke\" stroke-width=\"1.5\"/>\n";
  }
  svg += "</svg><figcaption>";
  for (std::size_t kind = 0; kind < kRingColours.size(); ++kind) {
    const auto verdict = static_cast<Verdict>(kind);
    svg += "<span style=\"color: " + std::string(kRingColours[kind]) + "\">&#9679;</span> " +
           std::to_string(std::ranges::count(measured.sources, verdict, &PointSource::verdict)) + " " +
           std::string(to_string(verdict)) + " &nbsp; ";
  }
  return svg + "</figcaption></figure>\n";
}

}  // namespace

std::string sources_section(const ImageSet& images, const MeasuredPsf& measured, const std::string& description) {
  const Image<double>& psf = measured.psf;
  const Shape& shape = psf.shape();
  const auto section = [&, peak = std::ranges::max(psf)](const std::string& name, bool is_axial, bool shows_wings) {
    const std::string png =
        picture({1, is_axial ? shape.depth : shape.height, shape.width}, 1, [&](Index, Index y, Index x) {
          const double value = (is_axial ? psf(y, shape.height / 2, x) : psf(shape.depth / 2, y, x)) / peak;
          return shows_wings ? std::log10(1 + 1e4 * value) / 4 : value;
        });
    return figure(name, png, shows_wings ? ", over four decades." : ", on a linear scale.");
  };
  std::string html = element("h2", "The sources") + element("p", description);
  for (const std::string& warning : measured.warnings) html += warning_box(warning);
  return html + ringed_field(images, measured) + element("h2", "The PSF") +
         row(section("Its core", false, false) + section("Its wings", false, true) +
             (shape.depth > 1 ? section("Along x and z", true, true) : ""));
}

}  // namespace phidecon
