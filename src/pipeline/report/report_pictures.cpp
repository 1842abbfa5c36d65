#include "src/pipeline/report/report_pictures.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/samples.hpp"
#include "src/imaging/simulation/simulation.hpp"
#include "src/io/formats.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr Index kLongestSide = 640;
constexpr Index kMostPixels = Index{1} << 21;  // with the planes that the residual needs

double quantile(std::vector<double> values, double share) {
  std::erase_if(values, [](double value) { return !std::isfinite(value); });
  if (values.empty()) return 0;
  const auto at = values.begin() + std::lround(share * static_cast<double>(values.size() - 1));
  std::ranges::nth_element(values, at);
  return *at;
}

// level(colour, y, x) is from 0 to 1.
template <class Level>
std::string picture(const Shape& shape, Index colours, Level level) {
  ImageInfo info = {.axes = "YX", .shape = {shape.height, shape.width}};
  info.add_axis('S', colours);
  FunctionSource source(info, [&](const PlaneIndex& plane, const Rectangle& region, double* values) {
    for_each_pixel({1, region.height, region.width},
                   [&](Index, Index y, Index x) { *values++ = 255 * level(plane.s, region.y + y, region.x + x); });
  });
  SampleStream samples(source, SampleType::kUint8);
  return encode_png(samples);
}

Box middle_of(const Shape& image, const Shape& most) {
  Box box;
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    box.shape[axis] = std::min(image[axis], most[axis]);
    box.origin[axis] = image[axis] / 2 - box.shape[axis] / 2;
  }
  return box;
}

// (y - s) / sqrt((y + s) / 2) in the middle plane of `box`, in multiples of its own spread; 0 where unobserved.
Image<double> standard_residual(DeblurJob& job, const Box& box) {
  const Options& options = job.summary().options;
  const Image<double>& psf = job.input().psf_of(0);
  const Shape whole = job.input().info().volume();
  const Box wider =
      middle_of(whole, {psf.shape().depth, box.shape.height + psf.shape().height, box.shape.width + psf.shape().width});
  const bool wraps = wider.shape == problem_shape(whole, psf.shape());
  const Image<double> expected = blurred(job.solved(0, wider), psf, wraps ? options.boundary : Boundary::kOpen);
  FrameBuffers buffers(Precision::kDouble);
  const Frame frame = job.input().read(job.input().volumes()[0], box, options, buffers);
  const auto plane = [&](const ImageView& view, double fallback) {
    return view ? to_image<double>(view) : Image<double>(box.shape, fallback);
  };
  const Image<double> background = plane(frame.background, 0);
  const Image<double> mask = plane(frame.mask, 1);
  const double shift = read_noise_shift(options);

  Image<double> residual = to_image<double>(frame.image);
  std::vector<double> sizes;
  for_each_pixel(box.shape, [&](Index, Index y, Index x) {
    double& value = residual(0, y, x);
    const bool is_observed = mask(0, y, x) != 0 && std::isfinite(value);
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

ReportPictures draw_pictures(DeblurJob& job) {
  JobInput& input = job.input();
  const ImageInfo& info = input.info();
  const Image<double>& psf = input.psf_of(0);
  const Index side = std::min(kLongestSide, static_cast<Index>(std::sqrt(kMostPixels / psf.shape().depth)));
  const Box box = middle_of(info.volume(), {1, side, side});
  const Index colours = info.extent('S') >= 3 ? 3 : 1;

  Image<double> before({colours, box.shape.height, box.shape.width});
  Image<double> after(before.shape());
  const std::unique_ptr<ImageSource> result = job.result();
  for (Index colour = 0; colour < colours; ++colour) {
    const Box plane = {{colour, 0, 0}, box.shape};
    read_volume(input.stored(), {.s = colour}, box.origin, before.view().crop(plane));
    read_volume(*result, {.s = colour}, box.origin, after.view().crop(plane));
  }
  for (double& value : before) value -= job.summary().options.offset + job.summary().options.background;

  ReportPictures pictures;
  const auto bright = [](const Image<double>& image) { return quantile({image.begin(), image.end()}, 0.998); };
  pictures.white = std::max(bright(before), bright(after));
  if (pictures.white <= 0) pictures.white = std::max(std::ranges::max(after), 1e-300);
  // A mostly dark image shows little on a linear scale.
  const bool is_dark = quantile({after.begin(), after.end()}, 0.75) < 0.1 * pictures.white;
  const auto show = [&](const Image<double>& image) {
    return picture(box.shape, colours, [&](Index colour, Index y, Index x) {
      return std::pow(std::max(image(colour, y, x) / pictures.white, 0.0), is_dark ? 0.5 : 1);
    });
  };
  pictures.before = show(before);
  pictures.after = show(after);

  const Image<double> residual = standard_residual(job, box);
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
