#include "src/pipeline/report/report_pictures.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/samples.hpp"
#include "src/model/psf/spec.hpp"
#include "src/numeric/statistics.hpp"
#include "src/pipeline/report/page.hpp"
#include "src/run/residual.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kLongestSide = 640;
constexpr Index kMostPlanes = 96;
constexpr Index kMostPixels = Index{1} << 22;  // in the part shown
constexpr Index kWidestPsf = 95;               // of a stack's, whose far wings are too faint to see

Box middle_of(const Shape& image, const Shape& most) {
  Box box;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    box.shape[axis] = std::min(image[axis], most[axis]);
    box.origin[axis] = image[axis] / 2 - box.shape[axis] / 2;
  }
  return box;
}

// A cut through the middle of a volume. In xz, planes are repeated to about their true spacing.
struct Section {
  bool is_xz = false;
  Index rows_for_plane = 1;

  // level(colour, z, y, x) is from 0 to 1.
  template <class Level>
  std::string draw(const Shape& shape, Index colours, Level level) const {
    return picture({1, is_xz ? shape.depth * rows_for_plane : shape.height, shape.width}, colours,
                   [&](Index colour, Index row, Index x) {
                     return is_xz ? level(colour, row / rows_for_plane, shape.height / 2, x)
                                  : level(colour, shape.depth / 2, row, x);
                   });
  }

  std::string draw_psf(const Image<double>& psf) const {
    const Index side = psf.shape().depth > 1 ? kWidestPsf : psf.shape().count();
    const Box box = middle_of(psf.shape(), {std::max<Index>(side / rows_for_plane, 1), side, side});
    const Image<double> middle = to_image<double>(psf.view().crop(box));
    const double peak = std::ranges::max(psf);
    return draw(box.shape, 1, [&](Index, Index z, Index y, Index x) { return std::sqrt(middle(z, y, x) / peak); });
  }
};

// The middles of its PSFs, as they lie in the field.
std::string draw_grid(const VaryingPsf& varying) {
  const Shape& shape = varying.psfs[0].shape();
  const Box box = middle_of(shape, {1, shape.height / 2 + 1, shape.width / 2 + 1});
  double peak = 0;
  for (const Image<double>& psf : varying.psfs) peak = std::max(peak, std::ranges::max(psf));
  const Shape& cell = box.shape;
  return picture({1, varying.grid.height * cell.height, varying.grid.width * cell.width}, 1,
                 [&](Index, Index y, Index x) {
                   const Image<double>& psf = varying.psfs[y / cell.height * varying.grid.width + x / cell.width];
                   return std::sqrt(psf(0, box.origin[1] + y % cell.height, box.origin[2] + x % cell.width) / peak);
                 });
}

// One image for each colour.
using Colours = std::vector<Image<double>>;

Colours read_colours(ImageSource& source, PlaneIndex first, Index count, const Box& box, double zero) {
  Colours colours;
  for (; first.s < count; ++first.s) {
    read_volume(source, first, box.origin, colours.emplace_back(box.shape).view());
    for (double& value : colours.back()) value -= zero;
  }
  return colours;
}

double quantile_of(const Colours& colours, double share) {
  std::vector<double> values;
  for (const Image<double>& image : colours) values.insert(values.end(), image.begin(), image.end());
  return quantile(std::move(values), share);
}

std::optional<Image<double>> nominal_psf(const PlannedPsf& psf) {
  if (psf.fitted.empty()) return std::nullopt;
  PsfSpec spec = parse_psf_spec(psf.spec);
  for (const auto& [name, value] : psf.fitted) spec.named.erase(name);
  return make_psf(spec.text());
}

std::string words_for(const Box& box, const ImageInfo& info, const PlaneIndex& first) {
  const bool is_cropped = box.shape.height < info.extent('Y') || box.shape.width < info.extent('X');
  std::string words =
      is_cropped ? "The middle " + shape_text({1, box.shape.height, box.shape.width}) + " pixels" : "The whole frame";
  if (info.extent('Z') > 1) words += " of plane " + std::to_string(box.origin[0] + box.shape.depth / 2);
  if (info.extent('C') * info.extent('T') > 1)
    words += ", in channel " + std::to_string(first.c) + " at the first time point";
  return words;
}

}  // namespace

ReportPictures draw_pictures(Run& run) {
  const Plan& plan = run.plan();
  const ImageInfo& info = run.data().info();
  const Index channel = plan.solved_channels().empty() ? 0 : plan.solved_channels()[0];
  const Index volume = plan.first_volume_of(run.data(), channel);
  PlaneIndex first = run.data().volumes()[static_cast<std::size_t>(volume)];
  first.s = 0;
  const Options& options = plan.options_of(channel);

  const Index planes = plan.has_depth() ? std::min(info.extent('Z'), kMostPlanes) : 1;
  const Index side = std::min(kLongestSide, static_cast<Index>(std::sqrt(kMostPixels / planes)));
  const Box box = middle_of(info.volume(), {planes, side, side});
  const Index colours = info.extent('S') >= 3 ? 3 : 1;
  const Colours before =
      read_colours(*run.data().sources().image.source, first, colours, box, options.offset + options.background);
  const Colours after = read_colours(*run.result(), first, colours, box, options.add_back);
  const Image<double> residual = standard_residual(run, volume, box);
  const std::optional<Image<double>> nominal = nominal_psf(plan.psfs[static_cast<std::size_t>(channel)]);

  ReportPictures pictures;
  pictures.white = std::max(quantile_of(before, 0.998), quantile_of(after, 0.998));
  if (pictures.white <= 0) pictures.white = std::max(quantile_of(after, 1), 1e-300);
  // A mostly dark image shows little on a linear scale.
  const bool is_dark = quantile_of(after, 0.75) < 0.1 * pictures.white;
  const auto shade = [&](double value) { return std::pow(std::max(value / pictures.white, 0.0), is_dark ? 0.5 : 1); };
  const auto draw = [&](const Section& section) {
    const auto show = [&](const Colours& image) {
      return section.draw(box.shape, colours, [&](Index colour, Index z, Index y, Index x) {
        return shade(image[static_cast<std::size_t>(colour)](z, y, x));
      });
    };
    const auto red_or_blue = [&](Index colour, Index z, Index y, Index x) {
      const double level = std::isnan(residual(z, y, x)) ? 0 : std::clamp(residual(z, y, x) / 4, -1.0, 1.0);
      return colour == (level > 0 ? 0 : 2) ? 1 : 1 - std::abs(level);
    };
    return SectionPictures{show(before), show(after), section.draw(box.shape, 3, red_or_blue),
                           section.draw_psf(plan.psf_of(channel)), nominal ? section.draw_psf(*nominal) : ""};
  };
  pictures.xy = draw({});
  if (const auto& varying = plan.psfs[static_cast<std::size_t>(channel)].varying;
      varying && varying->grid == kFieldGrid)
    pictures.xy.psf = draw_grid(*varying);
  if (plan.has_depth()) pictures.xz = draw({true, std::llround(std::clamp(1 / options.z_weight, 1.0, 8.0))});

  const Index middle = box.shape.depth / 2;
  const std::span shown(&residual(middle, 0, 0), static_cast<std::size_t>(box.shape.height * box.shape.width));
  pictures.left_out_pixels = std::ranges::count_if(shown, [](double value) { return std::isnan(value); });
  if (pictures.left_out_pixels > 0) {
    pictures.left_out = Section{}.draw(box.shape, 3, [&](Index colour, Index z, Index y, Index x) {
      if (std::isnan(residual(z, y, x))) return colour == 1 ? 0.0 : 1.0;
      return 0.6 * std::min(shade(before[0](z, y, x)), 1.0);
    });
  }
  pictures.residual_correlation = neighbour_correlation(residual, middle);
  pictures.part_shown = words_for(box, info, first) + (is_dark ? ", on a square-root scale" : ", on a linear scale");
  return pictures;
}

}  // namespace phidecon
