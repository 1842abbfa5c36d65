#include "src/estimate/stars/star_survey.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "kernels/samples.hpp"
#include "src/estimate/stars/psf_refit.hpp"
#include "src/numeric/statistics.hpp"
#include "src/problem/screen/screen.hpp"

namespace phidecon {
namespace {

constexpr Index kMostSide = 720;  // of what is looked at, in three crops if the image is longer
constexpr std::size_t kMostSpecimens = 150;
constexpr int kRefits = 3;
// A field of stars has a few that stand apart, with peaks this many times above the scatter around them. Glints in a
// photograph reach about half as high, and a bright rim breaks into peaks that touch.
constexpr double kClearPeak = 10;
constexpr Index kFewestClearStars = 3;
// Of the PSF's error: before it is known, and at least.
constexpr double kFirstError = 0.05;
constexpr double kLeastError = 0.005;
constexpr double kMostError = 0.15;
constexpr double kPlainlyBetter = 0.7;

// A part of an image, held in memory.
class Field {
 public:
  Field(const Frame& frame, const Offset& origin, const SharpnessBounds& bounds, const Options& options)
      : origin_(origin) {
    LeftOut counts;
    image_ = screened_plane(frame, 0, bounds, options, counts);
    if (frame.background) background_ = to_image<float>(frame.background);
    if (frame.weights) weights_ = to_image<float>(frame.weights);
  }

  Canvas canvas(const Options& options, const StarPsf& psf) const {
    Frame frame = image_;
    if (background_.shape() == image_.shape()) frame.background = background_;
    if (weights_.shape() == image_.shape()) frame.weights = weights_;
    return {frame, options, psf, origin_};
  }

  // How far a source's pixel stands above the brightest on a ring around it.
  double prominence_of(const Source& source, double radius) const {
    const auto at = [&](double y, double x) {
      const Index row = std::clamp<Index>(std::llround(y) - origin_[1], 0, image_.shape().height - 1);
      return image_(0, row, std::clamp<Index>(std::llround(x) - origin_[2], 0, image_.shape().width - 1));
    };
    constexpr int kDirections = 16;
    float brightest = -HUGE_VALF;
    for (int i = 0; i < kDirections; ++i) {
      const double angle = 2 * std::numbers::pi * i / kDirections;
      brightest = std::fmax(brightest, at(source.y + radius * std::sin(angle), source.x + radius * std::cos(angle)));
    }
    return at(source.y, source.x) - brightest;
  }

 private:
  Offset origin_;
  Image<float> image_;
  Image<float> background_;
  Image<float> weights_;
};

std::vector<Field> fields_of(const ImageSet& images, const Image<double>& psf, const Options& options) {
  const Shape& shape = images.shape;
  const Shape counts = {1, shape.height > kMostSide ? 3 : 1, shape.width > kMostSide ? 3 : 1};
  const SharpnessBounds bounds = sharpness_of(psf);
  std::vector<Field> fields;
  for (Index i = 0; i < counts.count(); ++i) {
    Box box = {{shape.depth / 2, 0, 0}};
    for (std::size_t axis = 1; axis < kAxes; ++axis) {
      box.shape[axis] = counts[axis] == 1 ? shape[axis] : std::clamp(shape[axis] / 8, kMostSide / 3, kMostSide / 2);
      box.origin[axis] = position_of(i, counts)[axis] * (shape[axis] - box.shape[axis]) / 2;
    }
    fields.emplace_back(images.crop(0, box), box.origin, bounds, options);
  }
  return fields;
}

// What one search of every field finds.
struct Look {
  std::vector<Specimen> specimens;
  Index clear_stars = 0;
  Index shoulders = 0;
  std::vector<double> noises;
  std::vector<double> noise_factors;

  bool has_stars() const { return clear_stars >= kFewestClearStars && 2 * clear_stars >= shoulders; }
};

Look look_at(const Field& field, Options options, const StarPsf& psf, bool is_thorough, std::size_t most_specimens,
             const TrialSettings& trials) {
  trials.stop_if_asked();
  options.threads = trials.backend.threads;
  Canvas canvas = field.canvas(options, psf);
  if (!(canvas.sky_noise() > 0)) return {};
  StarFinder finder(canvas, kUsualStars, [&] { trials.stop_if_asked(); });
  if (is_thorough) finder.search();
  if (!is_thorough) finder.glance();
  Look look = {.noises = {canvas.sky_noise()}, .noise_factors = {noise_at_psf_scale(canvas)}};
  for (const Source& source : finder.sources()) {
    if (source.spread || finder.flags_of(source) >= Star::kBlended) continue;
    const Image<double> variances = canvas.variance_in(finder.box_for(source));
    const double noise = std::sqrt(quantile({variances.begin(), variances.end()}, 0.2)) *
                         finder.detection().scatter_at(source.y, source.x);
    const double peak = source.flux * psf.peak();
    if (peak <= kClearPeak * noise) continue;
    // A star's light falls away on all sides. The corner of a bright body or a knot in a filament fits the PSF too.
    ++(field.prominence_of(source, 1.5 * psf.width()) > peak / 2 ? look.clear_stars : look.shoulders);
  }
  look.specimens = specimens_of(finder, canvas, most_specimens);
  return look;
}

Look look_at(const std::vector<Field>& fields, const Options& options, const StarPsf& psf, bool is_thorough,
             const TrialSettings& trials) {
  std::vector<Look> looks(fields.size());
  trials.side_by_side(std::ssize(fields), trials.backend.threads, [&](Index i, const TrialSettings& own) {
    looks[i] = look_at(fields[i], options, psf, is_thorough, kMostSpecimens / fields.size(), own);
  });
  Look all;
  for (Look& look : looks) {
    std::ranges::move(look.specimens, std::back_inserter(all.specimens));
    std::ranges::copy(look.noises, std::back_inserter(all.noises));
    std::ranges::copy(look.noise_factors, std::back_inserter(all.noise_factors));
    all.clear_stars += look.clear_stars;
    all.shoulders += look.shoulders;
  }
  return all;
}

// With room for the wings, and with no rest unless it is to be kept.
StarPsf start_for_refit(const StarPsf& psf, bool keeps_rest) {
  const Index reach = std::clamp<Index>(std::llround(7 * psf.width()), 14, 60);
  StarPsf::Node node = psf.middle();
  if (!keeps_rest)
    return {{{{0, 0, 1, node.moffat.spread, node.moffat.tail}, Image<double>(square_around(0, 0, reach).shape)}},
            psf.image()};
  if (reach <= psf.reach()) return psf;
  node.rest = Image<double>(square_around(0, 0, reach).shape);
  copy_pixels(psf.middle().rest, node.rest.view().crop(square_around(reach, reach, psf.reach())));
  return {{node}, psf.image()};
}

}  // namespace

bool shows_stars(const ImageSet& images, const Image<double>& psf, Options options, const TrialSettings& trials) {
  options.psf_error = kMostError / 2;
  return look_at(fields_of(images, psf, options), options, StarPsf::of_pixels({psf}, images.shape), true, trials)
      .has_stars();
}

std::optional<StarSurvey> survey_stars(const ImageSet& images, const std::vector<Image<double>>& psfs, Options options,
                                       const StarSurveySettings& settings, const TrialSettings& trials) {
  const StarPsf given = StarPsf::of_pixels(psfs, images.shape);
  const std::vector<Field> fields = fields_of(images, psfs[psfs.size() / 2], options);
  const bool refits = settings.refits_psf && psfs.size() == 1;
  StarPsf psf = refits ? start_for_refit(given, !settings.is_psf_rough) : given;
  const Image<double> usual_rest = psf.middle().rest;
  StarSurvey survey;
  options.psf_error = kFirstError;
  Look look = look_at(fields, options, psf, false, trials);
  if (settings.must_show_stars && !look.has_stars()) return std::nullopt;

  std::optional<PsfRefit> refit;
  for (int round = 0; round < kRefits; ++round) {
    if (settings.shares_noise && !look.noise_factors.empty() && round < kRefits - 1) {
      const double factor = quantile(look.noise_factors, 0.3);
      survey.noise_factor *= factor;
      options.gain *= factor * factor;
      options.read_noise *= factor;
    }
    refit = refit_psf(psf, usual_rest, look.specimens, trials.backend.threads);
    if (refit && refits) psf = refit->psf;
    if (refit) options.psf_error = std::clamp(usual_error(psf, refit->stars), kLeastError, kMostError);
    if (round == kRefits - 1) break;
    look = look_at(fields, options, psf, true, trials);
    if (settings.must_show_stars && !look.has_stars()) return std::nullopt;
  }
  // Peaks that no PSF fits are something else, such as the grains of a cell.
  if (settings.must_show_stars && options.psf_error >= kMostError) return std::nullopt;
  if (refit && refits) {
    const double given_error = usual_error(given, refit->stars);
    if (settings.is_psf_rough || options.psf_error < kPlainlyBetter * given_error) {
      survey.psf = psf.pixels();
      survey.psf_stars = std::ssize(refit->stars);
    } else {
      options.psf_error = std::clamp(given_error, kLeastError, kMostError);
    }
  }
  const StarPsf& used = survey.psf ? psf : given;
  survey.least_width = survey.most_width = survey.width = used.width();
  for (const StarPsf::Node& node : used.nodes()) {
    survey.least_width = std::min(survey.least_width, node.moffat.width());
    survey.most_width = std::max(survey.most_width, node.moffat.width());
  }
  survey.psf_error = options.psf_error;
  survey.noise = quantile(look.noises, 0.5);
  return survey;
}

}  // namespace phidecon
