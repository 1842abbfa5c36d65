#include "src/model/validation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/cpu/thread_pool.hpp"
#include "kernels/geometry.hpp"
#include "kernels/samples.hpp"
#include "src/model/option_table.hpp"
#include "src/numeric/matrix.hpp"
#include "src/solver/parameters.hpp"
#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

constexpr Index kLongestAxis = Index{1} << 30;  // kernels hold coordinates in 32 bits

void validate_shape(const std::string& name, const Shape& shape) {
  if (std::min({shape.depth, shape.height, shape.width}) < 1) {
    throw InputError(name + " is empty: its shape is " + shape_text(shape));
  }
  const double pixels =
      static_cast<double>(shape.depth) * static_cast<double>(shape.height) * static_cast<double>(shape.width);
  if (std::max({shape.depth, shape.height, shape.width}) >= kLongestAxis || pixels > 1e15) {
    throw InputError(name + " is " + shape_text(shape) + ", beyond the limits of 2^30 on an axis and 1e15 pixels");
  }
}

void check_prior(const Options& options) {
  const double power = options.light_power.value_or(0);
  require_range(power <= 1 && 4 * power == std::round(4 * power), "light-power", power, "0, 0.25, 0.5, 0.75 or 1");
  require_range(options.tv_share.value_or(0) <= 1, "tv-share", options.tv_share.value_or(0), "from 0 to 1");
  const Method method = resolve_method(options);
  const std::string refusal = "the method " + std::string(to_string(method)) + " cannot take the prior " +
                              std::string(to_string(options.prior));
  if (method == Method::kRichardsonLucy && (options.prior == Prior::kSmooth || options.prior == Prior::kPoints)) {
    throw InputError(refusal + ": it minimises KL alone");
  }
  if (method != Method::kPdhg && options.prior == Prior::kPoints)
    throw InputError(refusal + ": only pdhg solves for two layers");
}

}  // namespace

void validate(const Options& options) {
  require_range(options.outer_light <= 1024, "outer-light", options.outer_light, "at most 1024");
  require_range(options.coarse_start <= 8, "coarse-start", options.coarse_start, "at most 8");
  require_range(options.output_fwhm <= 100, "output-fwhm", options.output_fwhm, "at most 100 pixels");
  require_range(options.stars == 0 || options.stars >= 3, "stars", options.stars, "0, or at least 3");
  require_range(options.psf_error <= 1, "psf-error", options.psf_error, "from 0 to 1");
  require_range(options.strength >= 0.01 && options.strength <= 100, "strength", options.strength, "from 0.01 to 100");
  for (const OptionRow& row : option_table()) row.check(options);
  check_prior(options);
  require_range(options.threads >= 0 && options.threads <= 1024, "threads", options.threads, "from 0 to 1024");
  requested_gpu(options.device);
  Options apart_from_bound = options;  // U depends on the image, so tau0 is held to it later
  if (options.tau0) apart_from_bound.tau0 = std::min(*options.tau0, std::numeric_limits<double>::min());
  step_parameters(apart_from_bound, 1);
}

void validate(const Shape& image, const Shape& psf) {
  validate_shape("the image", image);
  if (psf.depth > 1 && image.depth == 1) {
    throw InputError("the PSF is 3-D (" + shape_text(psf) + "), but the image is 2-D (" + shape_text(image) + ")");
  }
}

void validate(const Frame& frame, const Shape& shape) {
  if (!frame.image) throw InputError("the image has no data");
  const auto require_shape = [&](const std::string& name, const ImageView& view) {
    if (view && view.shape != shape) {
      throw InputError(name + " is " + shape_text(view.shape) + ", but must be " + shape_text(shape));
    }
  };
  require_shape("the image", frame.image);
  require_shape("the background", frame.background);
  require_shape("the mask", frame.mask);
  require_shape("the truth", frame.truth);
  require_shape("the weights", frame.weights);
}

Image<double> normalised_psf(const ImageView& psf) {
  validate_shape("the PSF", psf.shape);
  if (!psf || psf.memory != Memory::kHost) throw InputError("the PSF must be in host memory");
  Image<double> taps = to_image<double>(psf);
  normalise_psf(taps);
  return taps;
}

// A checkpoint knows a PSF by its bits, so the sum is taken in order, and subnormal numbers are kept.
void normalise_psf(Image<double>& taps, int threads) {
  const auto values = array_of(taps);
  if (!values.allFinite()) throw InputError("the PSF holds NaN or infinite values");
  const double peak = values.maxCoeff();
  if (peak <= 0) throw InputError("the PSF has no positive value: it is all zero or negative");
  const auto divide = [&](double divisor) {
    constexpr Index kRun = Index{1} << 16;
    share_work(divide_up(values.size(), kRun), threads, [&](Items& runs, std::size_t) {
      for (Index run = runs.take(); run >= 0; run = runs.take()) {
        double* first = taps.data() + run * kRun;
        std::transform(first, first + std::min(kRun, values.size() - run * kRun), first,
                       [=](double tap) { return std::max(tap / divisor, 0.0); });
      }
    });
  };
  divide(peak);
  divide(std::accumulate(taps.begin(), taps.end(), 0.0));
}

std::optional<Index> requested_gpu(const std::string& device) {
  if (device == "auto" || device == "cpu") return std::nullopt;
  if (device == "cuda") return -1;
  const std::optional<Index> index = device.starts_with("cuda:") ? parse_integer(device.substr(5)) : std::nullopt;
  if (!index || *index < 0)
    throw InputError("device is '" + printable(device) + "', but must be auto, cpu, cuda or cuda:N");
  return index;
}

}  // namespace phidecon
