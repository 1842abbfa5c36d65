#include "src/estimate/stars/star_layer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/cpu/parallel.hpp"
#include "kernels/samples.hpp"
#include "src/estimate/stars/star_finder.hpp"
#include "src/numeric/smoothing.hpp"
#include "src/problem/screen/screen.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {
namespace {

// A star that is bright enough shows whether the PSF misses more of it than usual.
double psf_error_of(const Source& star, const StarFinder& finder, const Canvas& canvas, double usual) {
  if (!(star.flux * usual > star.flux_error)) return usual;
  const Window window = finder.window_of({star}, finder.box_for(star));
  const SourceFit fit = fit_sources(canvas.psf(), window, {star}, 0);
  return std::max(usual, missed_share(canvas.psf(), fit, window, canvas.variance_in(window.box)));
}

}  // namespace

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
  StarFinder finder(canvas, options.stars, stop_if_asked);
  if (canvas.sky_noise() > 0) finder.search();

  const Shape& shape = frame.image.shape;
  background_ = frame.background ? to_image<float>(frame.background) : Image<float>(shape);
  weights_ = frame.weights ? to_image<float>(frame.weights) : Image<float>(shape, 1);
  Image<float> doubts(shape);
  std::vector<Source> stars = finder.sources();
  std::erase_if(stars, [](const Source& source) { return source.spread.has_value(); });
  constexpr std::size_t kMostAtOnce = 256;
  for (std::size_t first = 0; first < stars.size(); first += kMostAtOnce) {
    std::vector<Imprint> imprints(std::min(kMostAtOnce, stars.size() - first));
    parallel_for(std::ssize(imprints), canvas.threads(), [&](Index i, std::size_t) {
      const Source& star = stars[first + i];
      imprints[i] = canvas.imprint_of(star, 1, psf_error_of(star, finder, canvas, options.psf_error));
    });
    canvas.add(imprints, 1, background_, doubts);
  }
  for (const Source& star : stars)
    stars_.push_back({star.x, star.y, star.flux, star.flux_error, finder.flags_of(star)});
  parallel_pixels(shape, canvas.threads(), [&](Index i) {
    float& weight = weights_.data()[i];
    weight = static_cast<float>(weight / (1 + std::pow(doubts.data()[i], 2) / canvas.variance().data()[i]));
    if (canvas.kinds().data()[i] == Canvas::Pixel::kSaturated) weight = -std::abs(weight);
  });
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
