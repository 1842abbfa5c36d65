#include "src/estimate/point_sources/measurement.hpp"

#include <numeric>
#include <phidecon/error.hpp>

#include "kernels/cpu/parallel.hpp"
#include "src/estimate/point_sources/profile.hpp"
#include "src/estimate/point_sources/selection.hpp"
#include "src/estimate/point_sources/stamp.hpp"
#include "src/estimate/point_sources/wings.hpp"
#include "src/model/psf/faults.hpp"
#include "src/model/validation.hpp"
#include "src/numeric/statistics.hpp"
#include "src/problem/setup.hpp"
#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

constexpr Index kMostSources = 200;
constexpr Index kMostStampPixels = Index{1} << 21;  // of all together
constexpr std::size_t kMostNeighbours = 40;
constexpr int kRounds = 6;
// In widths: the stamp's reach across and along z, and how near a neighbour of a tenth the height spoils a source.
constexpr double kReach = 6;
constexpr double kAxialReach = 4;
constexpr double kTooNear = 1.7;
constexpr double kMostInWings = 0.05;  // of the peak, further off than that
// Sources that differ from their average by more than this share, at the median, are not points.
constexpr double kMostMisfit = 0.2;
constexpr double kLeastWidth = 1.5;  // in pixels, for a PSF that can be shifted without aliasing

Shape stamp_shape(const Point& widths, const Shape& image) {
  const auto side = [](double reach, double most) { return 2 * static_cast<Index>(std::clamp(reach, 5.0, most)) + 1; };
  const bool has_depth = image.depth > 1;
  const Index across = side(kReach * std::sqrt(widths[1] * widths[2]), has_depth ? 32 : 64);
  return {has_depth ? std::min(side(kAxialReach * widths[0], 40), image.depth | 1) : 1, across, across};
}

void hide_around(const Point& position, Image<float>& pixels) {
  const Shape& shape = pixels.shape();
  for_each_pixel({1, 3, 3}, [&](Index, Index dy, Index dx) {
    const Offset at = {std::llround(position[0]), std::llround(position[1]) + dy - 1,
                       std::llround(position[2]) + dx - 1};
    if (std::ranges::min(at) >= 0 && at[0] < shape.depth && at[1] < shape.height && at[2] < shape.width)
      pixels(at[0], at[1], at[2]) = std::nanf("");
  });
}

class Measurer {
 public:
  Measurer(const ImageSet& images, Options screen, Index fewest)
      : images_(images), fewest_(fewest), screen_(std::move(screen)), peaks_(find_peaks(images, screen_)) {}

  MeasuredPsf run(const PsfMeasurement& settings) {
    widths_ = select_point_sources(peaks_, images_.shape.depth > 1, kMostSources);
    shape_ = stamp_shape(widths_, images_.shape);
    for (Peak& peak : peaks_) {
      if (peak.source.verdict != Verdict::kUsed) continue;
      if (std::ssize(members_) >= std::max<Index>(kMostStampPixels / shape_.count(), 12)) {
        peak.source.verdict = Verdict::kSpare;
      } else {
        members_.push_back({&peak, cut_stamp(peak)});
      }
    }
    require_enough();
    Image<double> psf = median_look();
    const double width = std::max(widths_[1], widths_[2]);
    for (int round = 0; round < kRounds; ++round) {
      // Blotches that were left in the model would never be put down to the sources' backgrounds.
      if (round < kRounds / 2 && shape_.depth == 1) psf = with_clean_wings(psf, width);
      parallel_for(std::ssize(members_), threads_for(screen_),
                   [&](Index i, std::size_t) { members_[i].stamp.fit(psf); });
      if (round == 1 || round == kRounds - 2) drop_misfits();
      psf = levelled(corrected(std::move(psf)));
    }
    return finish(window_at(psf, centroid_of(with_clean_wings(psf, width)), shape_), settings);
  }

 private:
  struct Member {
    Peak* peak;
    Stamp stamp;
  };

  Stamp cut_stamp(const Peak& peak) const {
    Box box = {.shape = shape_};
    for (std::size_t axis = 0; axis < kAxes; ++axis)
      box.origin[axis] = std::llround(peak.source.position[axis]) - shape_[axis] / 2;
    const auto within = [&](Point position) {
      for (std::size_t axis = 0; axis < kAxes; ++axis) position[axis] -= static_cast<double>(box.origin[axis]);
      return position;
    };
    Image<float> pixels = read_observed(images_, peak.image, box, screen_);
    std::ranges::replace_if(
        pixels, [&](float value) { return value >= screen_.saturation.value_or(HUGE_VAL); }, std::nanf(""));
    std::vector<Point> neighbours;
    for (const Peak& other : peaks_) {
      const Point at = within(other.source.position);
      bool is_near = &other != &peak && other.image == peak.image;
      for (std::size_t axis = 0; axis < kAxes && is_near; ++axis)
        is_near = at[axis] > -2 * widths_[axis] && at[axis] < static_cast<double>(shape_[axis]) + 2 * widths_[axis];
      if (is_near && other.is_hot) hide_around(at, pixels);
      if (is_near && !other.is_hot && neighbours.size() < kMostNeighbours) neighbours.push_back(at);
    }
    return {pixels, within(peak.source.position), peak.noise, neighbours};
  }

  // Of the brighter half, which has less noise.
  Image<double> median_look() const {
    std::vector<Image<double>> looks;
    for (std::size_t i = 0; i < std::min(members_.size(), std::max<std::size_t>(members_.size() / 2, 9)); ++i)
      looks.push_back(members_[i].stamp.first_look());
    Image<double> psf(shape_);
    std::vector<double> values(looks.size());
    for (Index i = 0; i < shape_.count(); ++i) {
      std::ranges::transform(looks, values.begin(), [&](const Image<double>& look) { return look.data()[i]; });
      psf.data()[i] = quantile(values, 0.5);
    }
    // Among a few sources, the median may not outvote a neighbour.
    for_each_pixel(shape_, [&](Index z, Index y, Index x) {
      const Offset from_middle = {0, y - shape_.height / 2, x - shape_.width / 2};
      const auto in_widths = [&](std::size_t axis) { return static_cast<double>(from_middle[axis]) / widths_[axis]; };
      if (std::hypot(in_widths(1), in_widths(2)) > kTooNear && psf(z, y, x) > kMostInWings) psf(z, y, x) = 0;
    });
    return psf;
  }

  Image<double> corrected(Image<double> psf) const {
    Image<double> total(shape_);
    Image<double> weight(shape_);
    for (const Member& member : members_) {
      const PsfUpdate psf_update = member.stamp.psf_update();
      for (Index i = 0; i < shape_.count(); ++i) {
        total.data()[i] += psf_update.weight.data()[i] * psf_update.correction.data()[i];
        weight.data()[i] += psf_update.weight.data()[i];
      }
    }
    for (Index i = 0; i < shape_.count(); ++i)
      psf.data()[i] += weight.data()[i] > 0 ? total.data()[i] / weight.data()[i] : 0;
    // A plane that is outside the stack for most sources would hold only the errors of a few.
    const Index plane = shape_.height * shape_.width;
    const auto weight_of = [&](Index z) { return std::accumulate(&weight(z, 0, 0), &weight(z, 0, 0) + plane, 0.0); };
    for (Index z = 0; z < shape_.depth; ++z) {
      if (weight_of(z) < 0.5 * weight_of(shape_.depth / 2)) std::fill_n(&psf(z, 0, 0), plane, 0);
    }
    return psf;
  }

  double usual_misfit() const {
    std::vector<double> misfits;
    for (const Member& member : members_) misfits.push_back(member.stamp.misfit());
    return quantile(misfits, 0.5);
  }

  // A close pair shows as one peak that fits badly.
  void drop_misfits() {
    const double usual = usual_misfit();
    const double most = usual > kMostMisfit ? 0 : std::max(2.5 * usual, 0.05);
    const Point near = {kTooNear * widths_[0], kTooNear * widths_[1], kTooNear * widths_[2]};
    std::erase_if(members_, [&](Member& member) {
      if (member.stamp.misfit() > most) member.peak->source.verdict = most > 0 ? Verdict::kBlended : Verdict::kExtended;
      if (member.stamp.crowding(near) > 0.1) member.peak->source.verdict = Verdict::kBlended;
      return member.peak->source.verdict != Verdict::kUsed;
    });
    require_enough();
  }

  std::vector<PointSource> sources() const {
    std::vector<PointSource> all(peaks_.size());
    std::ranges::transform(peaks_, all.begin(), &Peak::source);
    return all;
  }

  void require_enough() const {
    if (std::ssize(members_) >= fewest_) return;
    const std::string rejected = describe_rejections(sources());
    throw InputError(
        "a PSF needs " + (fewest_ == 1 ? "a point source" : std::to_string(fewest_) + " point sources") + ", but " +
        (peaks_.empty() ? "no peak stands out of the noise"
                        : "it has " + std::to_string(members_.size()) +
                              (rejected.empty() ? "" : ", beside peaks that cannot be used: " + rejected)));
  }

  // A width goes as the root of the variance.
  double variation_along(std::size_t axis, double width) const {
    std::vector<double> changes;
    for (const Member& member : members_)
      changes.push_back(member.stamp.excess_variance(axis) / std::pow(width / 2.355, 2) / 2);
    return (quantile(changes, 0.84) - quantile(changes, 0.16)) / 2;
  }

  MeasuredPsf finish(const Image<double>& average, const PsfMeasurement& settings) const {
    const Point seen = widths_of(average);
    if (settings.bead_diameter > 1.3 * std::min(seen[1], seen[2])) {
      throw InputError("the bead's diameter is " + rounded_text(settings.bead_diameter, 3) +
                       " pixels, too large for sources that are " + rounded_text(std::min(seen[1], seen[2]), 3) +
                       " wide");
    }
    const Image<double> sharp =
        settings.bead_diameter > 0 ? without_bead(average, settings.bead_diameter, settings.z_weight) : average;
    MeasuredPsf result = {.psf = trimmed(normalised_psf(with_clean_wings(sharp, std::max(seen[1], seen[2])))),
                          .widths = widths_of(sharp),
                          .used = std::ssize(members_),
                          .sources = sources()};
    // A few faint sources on an uneven background can pull the fit anywhere.
    const Point kept = widths_of(result.psf);
    if (!(std::abs(std::log(kept[1] * kept[2] / (result.widths[1] * result.widths[2]))) < 0.2 &&
          seen[1] * seen[2] > 0.4 * widths_[1] * widths_[2])) {
      throw InputError("its " + std::to_string(members_.size()) +
                       " point sources are too faint against their background to give a PSF");
    }
    for (std::size_t axis = shape_.depth > 1 ? 0 : 1; axis < kAxes; ++axis) {
      result.variation[axis] = variation_along(axis, seen[axis]);
      if (seen[axis] < kLeastWidth && result.warnings.empty()) {
        result.warnings.push_back("the sources are only " + rounded_text(seen[axis], 2) + " pixels wide along " +
                                  "zyx"[axis] + ": the sampling is too coarse for the PSF to be measured well");
      }
    }
    if (std::ranges::max(result.variation) > 0.15)
      result.warnings.emplace_back(
          "the sources' widths vary by over 15%, so one PSF suits the whole field only roughly");
    return result;
  }

  const ImageSet& images_;
  Index fewest_;
  Options screen_;
  std::vector<Peak> peaks_;
  Point widths_ = {};
  Shape shape_;
  std::vector<Member> members_;
};

}  // namespace

std::string_view to_string(Verdict verdict) {
  constexpr std::array<std::string_view, 8> kNames = {"used",    "saturated", "blended", "extended",
                                                      "cut off", "too sharp", "faint",   "spare"};
  return kNames.at(static_cast<std::size_t>(verdict));
}

std::string describe_rejections(const std::vector<PointSource>& sources) {
  std::vector<std::string> parts;
  for (int kind = 1; kind <= static_cast<int>(Verdict::kSpare); ++kind) {
    const auto verdict = static_cast<Verdict>(kind);
    if (const auto count = std::ranges::count(sources, verdict, &PointSource::verdict); count > 0)
      parts.push_back(std::to_string(count) + " " + std::string(to_string(verdict)));
  }
  return joined({parts.begin(), parts.end()});
}

std::string describe(const MeasuredPsf& measured) {
  std::string widths;
  std::string variation;
  for (std::size_t axis = kAxes; axis-- > (measured.psf.shape().depth > 1 ? 0 : 1);) {
    const std::string label = std::string(widths.empty() ? "" : ", ") + "zyx"[axis] + " ";
    widths += label + rounded_text(measured.widths[axis], 3);
    variation += label + rounded_text(100 * measured.variation[axis], 2) + "%";
  }
  return "used " + std::to_string(measured.used) + (measured.used == 1 ? " point source" : " point sources") +
         "; widths at half maximum: " + widths + " pixels; they vary over the field by " + variation;
}

MeasuredPsf measure_psf_in(const ImageSet& images, const PsfMeasurement& settings, const CameraHints& hints,
                           int threads, Index fewest) {
  require_nonnegative("the bead's diameter", settings.bead_diameter);
  require_positive("z-weight", settings.z_weight);
  SurveySettings limits = {{"fill"}, hints, Index{1} << 24};
  if (!settings.saturation) limits.open.emplace("saturation");
  const Options given = {.saturation = settings.saturation, .threads = threads};
  return Measurer(images, survey_limits(images, given, limits), fewest).run(settings);
}

}  // namespace phidecon
