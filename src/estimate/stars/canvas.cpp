#include "src/estimate/stars/canvas.hpp"

#include <algorithm>
#include <cmath>

#include "kernels/cpu/parallel.hpp"
#include "kernels/samples.hpp"
#include "src/numeric/matrix.hpp"
#include "src/numeric/smoothing.hpp"
#include "src/numeric/statistics.hpp"
#include "src/problem/screen/screen.hpp"
#include "src/problem/setup.hpp"

namespace phidecon {
namespace {

constexpr double kFaintestLight = 0.03;  // that is drawn, in deviations of the sky
// A PSF's errors are alike over several pixels, so that they add up faster than noise.
constexpr double kCoherence = 2;
constexpr double kTopLevel = 0.8;  // of the brightest pixel

}  // namespace

// The variance is that of the light around a pixel: one that followed the pixel's own noise would bias the fluxes.
Canvas::Canvas(const Frame& frame, const Options& options, const StarPsf& psf, const Offset& origin)
    : psf_(psf),
      box_{{0, origin[1], origin[2]}, frame.image.shape},
      psf_error_(options.psf_error),
      threads_(threads_for(options)),
      residual_(observed_plane(frame, 0)),
      doubt_(box_.shape),
      kinds_(box_.shape) {
  const Image<float> weights = frame.weights ? observed_plane(frame.weights, 0) : Image<float>(box_.shape, 1);
  Image<float> seen(box_.shape);
  for (Index i = 0; i < box_.shape.count(); ++i) {
    const bool is_seen = std::isfinite(residual_.data()[i]) && std::abs(weights.data()[i]) > 0;
    kinds_.data()[i] = is_seen ? (weights.data()[i] < 0 ? Pixel::kSaturated : Pixel::kData) : Pixel::kLeftOut;
    seen.data()[i] = is_seen ? 1 : 0;
    if (!is_seen) residual_.data()[i] = 0;
  }
  variance_ = smoothed(residual_, {0, 0.7, 0.7}, Beyond::kZeros, threads_);
  seen = smoothed(std::move(seen), {0, 0.7, 0.7}, Beyond::kZeros, threads_);
  const Image<float> background = frame.background ? observed_plane(frame.background, 0) : Image<float>(box_.shape);
  const double top = options.background + kTopLevel * (std::ranges::max(residual_) - options.background);
  std::vector<double> sample;
  for (Index i = 0; i < box_.shape.count(); ++i) {
    float& variance = variance_.data()[i];
    if (kinds_.data()[i] == Pixel::kLeftOut) {
      variance = HUGE_VALF;
      continue;
    }
    const double level = std::max(variance / seen.data()[i] + read_noise_shift(options), options.gain);
    variance = static_cast<float>(options.gain * level / std::abs(weights.data()[i]));
    if (residual_.data()[i] > top)
      brightest_.push_back({0, origin[1] + i / box_.shape.width, origin[2] + i % box_.shape.width});
    residual_.data()[i] -= background.data()[i] + static_cast<float>(options.background);
  }
  for (Index i = 0; i < box_.shape.count(); i += box_.shape.count() / 5000 * 2 + 1)
    sample.push_back(variance_.data()[i]);
  sky_noise_ = std::sqrt(quantile(sample, 0.3));
}

Box Canvas::around(double y, double x, Index reach) const {
  return overlap_of(square_around(std::llround(y), std::llround(x), reach), box_);
}

Index Canvas::reach_of(const Source& source) const {
  const double growth =
      std::sqrt(std::max(source.spread.value_or(Spread()).size() / psf_.middle().moffat.spread.size(), 1.0));
  const auto reach = static_cast<double>(psf_.reach_above(kFaintestLight * sky_noise_ / source.flux));
  return static_cast<Index>(std::max(reach, 2 * psf_.width()) * (source.spread ? growth : 1));
}

// A PSF's faint wings are less sure than its core, for their light.
Imprint Canvas::imprint_of(const Source& source, float sign, std::optional<double> psf_error) const {
  Imprint imprint = {around(source.y, source.x, reach_of(source))};
  if (imprint.box.shape.count() == 0) return imprint;
  const Image<double> whole = psf_.light(source, imprint.box);
  const Eigen::ArrayXf shares = array_of(whole).cast<float>().max(0.0F);
  imprint.light = imprint.doubt = Image<float>(imprint.box.shape);
  array_of(imprint.light) = sign * static_cast<float>(source.flux) * shares;
  array_of(imprint.doubt) = sign * static_cast<float>(source.flux * kCoherence * psf_error.value_or(psf_error_)) *
                            (shares * (shares * shares.maxCoeff()).sqrt()).sqrt();
  return imprint;
}

// Each thread has its own rows of the frame.
void Canvas::add(const std::vector<Imprint>& imprints, float factor, Image<float>& light, Image<float>& doubt) const {
  const Index sharers = std::min<Index>(threads_, divide_up(std::ssize(imprints), 2));
  parallel_for(sharers, threads_, [&](Index own, std::size_t) {
    for (const Imprint& imprint : imprints) {
      const Box& box = imprint.box;
      for (Index y = wrap(own - box.origin[1], sharers); y < imprint.light.shape().height; y += sharers) {
        const auto add_row = [&](const Image<float>& values, float times, Image<float>& image) {
          float* row = image.data() + number_of(box.origin[1] + y, box.origin[2]);
          std::transform(row, row + box.shape.width, &values(0, y, 0), row,
                         [times](float sum, float value) { return sum + times * value; });
        };
        add_row(imprint.light, factor, light);
        add_row(imprint.doubt, 1, doubt);
      }
    }
  });
}

void Canvas::distrust(const Source& source) {
  Imprint imprint = imprint_of(source, -1);
  array_of(imprint.doubt) -= array_of(imprint.light);
  claim({imprint});
}

Window Canvas::window(const Box& box, double scatter) const {
  Window window = {box, Image<double>(box.shape), Image<double>(box.shape)};
  for_each_pixel(box.shape, [&](Index, Index y, Index x) {
    const Index i = number_of(box.origin[1] + y, box.origin[2] + x);
    if (kinds_.data()[i] != Pixel::kData) return;
    window.values(0, y, x) = residual_.data()[i];
    window.weights(0, y, x) = 1 / (scatter * scatter * variance_.data()[i] + std::pow(doubt_.data()[i], 2));
  });
  return window;
}

Image<double> Canvas::variance_in(const Box& box) const {
  return to_image<double>(
      variance_.view().crop({{0, box.origin[1] - box_.origin[1], box.origin[2] - box_.origin[2]}, box.shape}));
}

// A model that is above a saturated pixel fits it.
Image<float> Canvas::search_weights() const {
  Image<float> weights(box_.shape);
  parallel_pixels(box_.shape, threads_, [&](Index i) {
    const Pixel kind = kinds_.data()[i];
    if (kind == Pixel::kData || (kind == Pixel::kSaturated && residual_.data()[i] > 0))
      weights.data()[i] =
          static_cast<float>(sky_noise_ * sky_noise_ / (variance_.data()[i] + std::pow(doubt_.data()[i], 2)));
  });
  return weights;
}

Index Canvas::count(const Box& box, Pixel kind) const {
  Index total = 0;
  for (Index y = 0; y < box.shape.height && box.shape.width > 0; ++y) {
    const Pixel* row = kinds_.data() + number_of(box.origin[1] + y, box.origin[2]);
    total += std::count(row, row + box.shape.width, kind);
  }
  return total;
}

std::vector<Offset> Canvas::top_of(const Box& box) const {
  std::vector<Offset> pixels;
  for (Index y = box.origin[1]; y < box.origin[1] + box.shape.height; ++y) {
    pixels.insert(pixels.end(), std::ranges::lower_bound(brightest_, Offset{0, y, box.origin[2]}),
                  std::ranges::lower_bound(brightest_, Offset{0, y, box.origin[2] + box.shape.width}));
  }
  std::erase_if(pixels, [&](const Offset& at) { return kinds_.data()[number_of(at[1], at[2])] != Pixel::kData; });
  return pixels;
}

void Canvas::mark_saturated(const std::vector<Offset>& pixels) {
  for (const Offset& at : pixels) kinds_.data()[number_of(at[1], at[2])] = Pixel::kSaturated;
}

}  // namespace phidecon
