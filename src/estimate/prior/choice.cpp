#include "src/estimate/prior/choice.hpp"

#include "src/estimate/prior/noise_level.hpp"
#include "src/estimate/prior/search.hpp"
#include "src/numeric/crops.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Of y over the observed pixels: all of them up to a few million, and an even sample beyond. A lambda that is chosen
// makes up for the sample's error, so a smaller one will then do.
double mean_light(const ImageSet& images, const Image<double>& psf, const Options& options,
                  const TrialSettings& settings) {
  const Index most_crops = options.lambda ? 64 : 16;
  Shape shape = crop_shape(images.shape, {images.shape.depth, 1, 1}, kPixelsInCrop);
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    shape[axis] = divide_up(images.shape[axis], divide_up(images.shape[axis], shape[axis]));
  }
  Problem problem(shape, Image<double>({}, 1), Boundary::kOpen, settings.backend);
  problem.screen_by(psf);
  double total = 0;
  double observed = 0;
  for (const Crop& crop : spread_crops(images, shape, most_crops)) {
    const DataSummary& data = problem.load(read_crop(images, crop), options);
    total += data.total * data.scale;
    observed += data.observed;
  }
  return total > 0 ? total / observed : 0;
}

double lambda_for_hidden_noise(const ImageSet& images, const Options& options) {
  const double level = options.light_level.value_or(1);
  return images.hidden_variance ? kSmoothLambda * std::sqrt(images.hidden_variance(level)) / level : 0;
}

Choice choose_all(const ImageSet& images, const Image<double>& psf, const Options& given,
                  const TrialSettings& settings) {
  Choice choice = {given};
  Options& options = choice.options;
  if (!options.light_level) {
    const double light = mean_light(images, psf, options, settings);
    options.light_level = light > 0 ? rounded(light, 3) : 1;
    choice.is_placeholder = light == 0;
  }
  if (!leaves_choice(options)) return choice;

  const double least_lambda = lambda_for_hidden_noise(images, options);
  Trials trials(images, psf, options, settings);
  const std::optional<Candidate> found = search_prior(trials, options, least_lambda);
  choice.is_placeholder = !found;
  const Candidate best = found.value_or(Candidate{options.prior == Prior::kAuto ? Prior::kSmooth : options.prior});
  options.prior = best.prior;
  if (best.prior == Prior::kTv) options.light_level = given.light_level;  // only the search needed it
  if (best.prior == Prior::kPoints && !given.point_weight) options.point_weight = rounded(best.point_weight, 2);
  if (best.prior != Prior::kTv) options.light_power = best.light_power;
  if (best.prior == Prior::kSmooth) options.tv_share = best.tv_share;
  if (given.lambda) return choice;
  const double lambda = std::max(best.lambda, least_lambda);
  options = with_chosen_lambda(options, psf.shape().depth > 1, rounded(lambda / (given.strength * given.strength), 2));
  return choice;
}

}  // namespace

std::optional<Choice> choose(const ImageSet& images, const Image<double>& psf, const Options& options,
                             const TrialSettings& settings) {
  if (!leaves_choice(options) || options.method == Method::kRichardsonLucy) return Choice{without_choosing(options)};
  try {
    return choose_all(images, psf, options, settings);
  } catch (const Interrupted&) {
    return std::nullopt;
  }
}

Options without_choosing(Options options) {
  if (options.prior == Prior::kAuto) options.prior = Prior::kTv;
  options.lambda = options.lambda.value_or(0);
  return options;
}

}  // namespace phidecon
