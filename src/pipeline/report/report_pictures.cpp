#include "src/pipeline/report/report_pictures.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/samples.hpp"
#include "src/imaging/screen/screen.hpp"
#include "src/imaging/simulation/simulation.hpp"
#include "src/pipeline/report/page.hpp"
#include "src/support/statistics.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kLongestSide = 640;
constexpr Index kMostPixels = Index{1} << 21;  // with the planes that the residual needs

Box middle_of(const Shape& image, const Shape& most) {
  Box box;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    box.shape[axis] = std::min(image[axis], most[axis]);
    box.origin[axis] = image[axis] / 2 - box.shape[axis] / 2;
  }
  return box;
}

// One plane of the first volume, less the offset, and NaN where it was left out.
Image<float> observed_in(Run& run, const Box& box, Image<double>& background) {
  const Options& options = run.summary().options;
  FrameBuffers buffers(options.precision);
  const Frame frame = run.data().read(0, box, run.plan().reading(options), buffers);
  background = frame.background ? to_image<double>(frame.background) : Image<double>(box.shape);
  LeftOut counts;
  return screened_plane(frame, 0, sharpness_of(run.plan().psf_of(0)), options_for_frames(options), counts);
}

// Along x or y, whichever is larger.
double neighbour_correlation(const Image<double>& residual) {
  const Shape& shape = residual.shape();
  std::array<double, 3> sums = {};
  for_each_pixel({1, shape.height - 1, shape.width - 1}, [&](Index, Index y, Index x) {
    sums[0] += residual(0, y, x) * residual(0, y, x);
    sums[1] += residual(0, y, x) * residual(0, y + 1, x);
    sums[2] += residual(0, y, x) * residual(0, y, x + 1);
  });
  return sums[0] > 0 ? std::max(sums[1], sums[2]) / sums[0] : 0;
}

// (y - s) / sqrt((y + s) / 2) in the middle plane of `box`, in multiples of its own spread; 0 where unobserved.
Image<double> standard_residual(Run& run, const Box& box, const Image<float>& observed,
                                const Image<double>& background) {
  const Options& options = run.summary().options;
  const Image<double>& psf = run.plan().psf_of(0);
  const Shape whole = run.data().info().volume();
  const Box wider =
      middle_of(whole, {psf.shape().depth, box.shape.height + psf.shape().height, box.shape.width + psf.shape().width});
  const bool wraps = wider.shape == problem_shape(whole, psf.shape());
  Image<double> scene = run.solved(0, wider);
  for (double& value : scene) value = std::max(value - options.add_back, 0.0);
  const Image<double> expected = blurred(scene, psf, wraps ? options.boundary : Boundary::kOpen);
  const double shift = read_noise_shift(options);

  Image<double> residual = to_image<double>(observed);
  std::vector<double> sizes;
  for_each_pixel(box.shape, [&](Index, Index y, Index x) {
    double& value = residual(0, y, x);
    const bool is_observed = std::isfinite(value);
    const double counts = std::max(value + shift, 0.0);
    const double model = expected(box.origin[0] - wider.origin[0], y + box.origin[1] - wider.origin[1],
                                  x + box.origin[2] - wider.origin[2]) +
                         background(0, y, x) + options.background + shift;
    value = is_observed && counts + model > 0 ? (counts - model) / std::sqrt((counts + model) / 2) : 0;
    if (value != 0) sizes.push_back(std::abs(value));
  });
  const double spread = quantile(sizes, 0.95) / 1.96;
  for (double& value : residual) value = spread > 0 ? value / spread : 0;
  return residual;
}

}  // namespace

ReportPictures draw_pictures(Run& run) {
  const ImageInfo& info = run.data().info();
  const Image<double>& psf = run.plan().psf_of(0);
  const Index side = std::min(kLongestSide, static_cast<Index>(std::sqrt(kMostPixels / psf.shape().depth)));
  const Box box = middle_of(info.volume(), {1, side, side});
  const Index colours = info.extent('S') >= 3 ? 3 : 1;

  Image<double> before({colours, box.shape.height, box.shape.width});
  Image<double> after(before.shape());
  const std::unique_ptr<ImageSource> result = run.result();
  for (Index colour = 0; colour < colours; ++colour) {
    const Box plane = {{colour, 0, 0}, box.shape};
    read_volume(*run.data().sources().image.source, {.s = colour}, box.origin, before.view().crop(plane));
    read_volume(*result, {.s = colour}, box.origin, after.view().crop(plane));
  }
  for (double& value : before) value -= run.summary().options.offset + run.summary().options.background;
  for (double& value : after) value -= run.summary().options.add_back;

  ReportPictures pictures;
  const auto bright = [](const Image<double>& image) { return quantile({image.begin(), image.end()}, 0.998); };
  pictures.white = std::max(bright(before), bright(after));
  if (pictures.white <= 0) pictures.white = std::max(std::ranges::max(after), 1e-300);
  // A mostly dark image shows little on a linear scale.
  const bool is_dark = quantile({after.begin(), after.end()}, 0.75) < 0.1 * pictures.white;
  const auto shade = [&](double value) { return std::pow(std::max(value / pictures.white, 0.0), is_dark ? 0.5 : 1); };
  const auto show = [&](const Image<double>& image) {
    return picture(box.shape, colours, [&](Index colour, Index y, Index x) { return shade(image(colour, y, x)); });
  };
  pictures.before = show(before);
  pictures.after = show(after);

  Image<double> background;
  const Image<float> observed = observed_in(run, box, background);
  pictures.left_out_pixels = std::ranges::count_if(observed, [](float value) { return std::isnan(value); });
  if (pictures.left_out_pixels > 0) {
    pictures.left_out = picture(box.shape, 3, [&](Index colour, Index y, Index x) {
      if (std::isnan(observed(0, y, x))) return colour == 1 ? 0.0 : 1.0;
      return 0.6 * std::min(shade(before(0, y, x)), 1.0);
    });
  }
  const Image<double> residual = standard_residual(run, box, observed, background);
  pictures.residual_correlation = neighbour_correlation(residual);
  pictures.residual = picture(box.shape, 3, [&](Index colour, Index y, Index x) {
    const double level = std::clamp(residual(0, y, x) / 4, -1.0, 1.0);
    return colour == (level > 0 ? 0 : 2) ? 1 : 1 - std::abs(level);
  });
  const double peak = std::ranges::max(psf);
  pictures.psf = picture(psf.shape(), 1,
                         [&](Index, Index y, Index x) { return std::sqrt(psf(psf.shape().depth / 2, y, x) / peak); });

  const bool is_cropped = box.shape.height < info.extent('Y') || box.shape.width < info.extent('X');
  pictures.part_shown = is_cropped ? "The middle " + shape_text(box.shape) + " pixels" : "The whole frame";
  if (info.extent('Z') > 1) pictures.part_shown += " of plane " + std::to_string(box.origin[0]);
  if (info.extent('C') * info.extent('T') > 1) pictures.part_shown += ", in the first channel and time point";
  pictures.part_shown += is_dark ? ", on a square-root scale" : ", on a linear scale";
  return pictures;
}

}  // namespace phidecon
