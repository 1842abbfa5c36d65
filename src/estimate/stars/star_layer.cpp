#include "src/estimate/stars/star_layer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/samples.hpp"
#include "src/estimate/stars/star_finder.hpp"
#include "src/numeric/smoothing.hpp"
#include "src/problem/screen/screen.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {

StarLayer::StarLayer(const Frame& frame, const Options& options, const StarPsf& psf, const Offset& origin,
                     const std::function<void()>& stop_if_asked)
    : frame_(frame), options_(options), origin_(origin) {
  if (screens(options)) {
    const Image<double> pixels = psf.pixels();
    const auto sharpest =
        (std::ranges::max_element(pixels) - pixels.begin()) / (pixels.shape().height * pixels.shape().width);
    const Box plane = {{sharpest, 0, 0}, {1, pixels.shape().height, pixels.shape().width}};
    mask_ = screened_mask(frame, sharpness_of(to_image<double>(pixels.view().crop(plane))), options);
    frame_.mask = std::as_const(mask_).view();
    options_.outliers = 0;
    options_.fill.reset();
  }
  Canvas canvas(frame_, options, psf, origin);
  StarFinder finder(canvas, options.stars);
  if (canvas.sky_noise() > 0) finder.search(stop_if_asked);

  const Shape& shape = frame.image.shape;
  background_ = frame.background ? to_image<float>(frame.background) : Image<float>(shape);
  weights_ = frame.weights ? to_image<float>(frame.weights) : Image<float>(shape, 1);
  Image<float> doubts(shape);
  for (const Source& source : finder.sources()) {
    if (source.spread) continue;
    const Window window = finder.window_of({source}, finder.box_for(source));
    const bool is_clear = source.flux * options.psf_error > source.flux_error;
    const double misfit =
        is_clear ? missed_share(psf, fit_sources(psf, window, {source}, 0), window, canvas.variance_in(window.box)) : 0;
    canvas.paint(source, std::max(options.psf_error, misfit), [&](Index i, double light, double doubt) {
      background_.data()[i] += static_cast<float>(light);
      doubts.data()[i] += static_cast<float>(doubt);
    });
    stars_.push_back({source.x, source.y, source.flux, source.flux_error, finder.flags_of(source)});
  }
  for (Index i = 0; i < shape.count(); ++i) {
    float& weight = weights_.data()[i];
    weight = static_cast<float>(weight / (1 + std::pow(doubts.data()[i], 2) / canvas.variance().data()[i]));
    if (canvas.kinds().data()[i] == Canvas::Pixel::kSaturated) weight = -std::abs(weight);
  }
}

Frame StarLayer::frame() const {
  Frame frame = frame_;
  if (mask_.shape().count() > 0) frame.mask = mask_;
  frame.background = background_;
  frame.weights = weights_;
  return frame;
}

void StarLayer::draw(const MutableImageView& view) const {
  const double sigma = options_.output_fwhm / kWidthOverSigma;
  const Index reach = gaussian_reach(1.3 * sigma);
  Image<double> image = to_image<double>(view);
  for (const Star& star : stars_) {
    const std::vector<double> down = gaussian_shares(sigma, reach, star.y - std::round(star.y));
    const std::vector<double> across = gaussian_shares(sigma, reach, star.x - std::round(star.x));
    const Box box = square_around(std::llround(star.y) - origin_[1], std::llround(star.x) - origin_[2], reach);
    for_each_pixel(box.shape, [&](Index, Index row, Index column) {
      const Index y = box.origin[1] + row;
      const Index x = box.origin[2] + column;
      if (y >= 0 && y < view.shape.height && x >= 0 && x < view.shape.width)
        image(0, y, x) += star.flux * down[row] * across[column];
    });
  }
  copy_pixels(image, view);
}

void set_resolution(const MutableImageView& view, const Options& options) {
  if (!view || options.output_fwhm == 0) return;
  const double sigma = options.output_fwhm / kWidthOverSigma;
  copy_pixels(
      smoothed(to_image<double>(view), {sigma * options.z_weight, sigma, sigma}, Beyond::kMirror, threads_for(options)),
      view);
}

}  // namespace phidecon
