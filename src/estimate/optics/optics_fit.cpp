#include "src/estimate/optics/optics_fit.hpp"

#include "kernels/cpu/parallel.hpp"
#include "src/estimate/edges/margins.hpp"
#include "src/estimate/optics/ring_blur.hpp"
#include "src/estimate/optics/taper.hpp"
#include "src/numeric/descent.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

// Each is 0 for the nominal optics, and 1 is a fair step.
enum Unknown : std::uint8_t { kSpherical, kCone, kTaper, kSampleIndex, kDeepening, kUnknowns };
using Point = std::array<double, kUnknowns>;

constexpr double kRadiansInStep = 0.25;  // of spherical aberration, as a root mean square
constexpr double kConeInStep = 0.025;    // of the NA
constexpr double kTaperInStep = 0.3;
constexpr double kDeepeningInStep = 0.4;
// How far, in steps, each is expected to be from 0.
constexpr Point kUsualSteps = {8, 3, 1.5, 1, 3};
// The log likelihood that a fit must gain. On generated stacks, matched ones gain under 20, and aberrated ones over
// 100.
constexpr double kEvidenceToDepart = 30;
// A specimen's own shape can pass for a change with depth, and gains up to about this share of the whole.
constexpr double kShareToDeepen = 0.12;
constexpr double kEvidenceForTaperAlone = 1;
constexpr int kRoundsInStep = 4;

double to_nearest(double value, double step) { return rounded(step * std::round(value / step), 9) + 0.0; }

class Fitter {
 public:
  Fitter(const RingSpectra& spectra, const PsfSpec& spec, Index planes, const TrialSettings& settings)
      : spec_(spec),
        nominal_(spec.microscope()),
        blurs_(spectra, nominal_.optics, planes),
        settings_(settings),
        likelihood_(spectra, settings.backend.threads) {
    nominal_.threads = settings.backend.threads;
    const auto is_open = [&](const char* name) { return !spec.named.contains(name); };
    has_mismatch_ = is_open("sample_index") ? is_open("depth") : nominal_.optics.sample_index != nominal_.optics.index;
    if (is_open("depth") && has_mismatch_) open_.push_back(kSpherical);
    if (is_open("cone")) open_.push_back(kCone);
    if (is_open("taper")) open_.push_back(kTaper);
    if (is_open("sample_index") && has_mismatch_) open_.push_back(kSampleIndex);
  }

  std::optional<OpticsFit> run() {
    if (open_.empty()) return std::nullopt;
    const double nominal = likelihood_.cost(blurs_.of(nominal_, spec_.value_or("deepening")), 40);
    if (!std::isfinite(nominal)) return std::nullopt;
    Point point = best_start();
    double cost = descend_from(point, open_, 12);
    if (has_mismatch_ && !spec_.named.contains("deepening"))
      try_deepening(point, cost, std::max(kEvidenceToDepart, kShareToDeepen * (nominal - cost)));
    // By now the specimen's fit has had more rounds, which the nominal optics get too.
    const double evidence =
        std::min(nominal, likelihood_.cost(blurs_.of(nominal_, spec_.value_or("deepening")), 20)) - cost;
    return OpticsFit{evidence > kEvidenceToDepart ? values_at(point) : NamedValues(), evidence};
  }

 private:
  bool is_open(Unknown unknown) const { return std::ranges::count(open_, unknown) > 0; }

  // Light does not leave a sample at an NA above its index. So that index lies between the cone's NA and the oil's;
  // under other objectives it is that of a cell, or of water, whichever is further from the immersion's.
  Microscope microscope_at(const Point& point) const {
    Microscope microscope = nominal_;
    Widefield& optics = microscope.optics;
    const double widest = std::min(optics.na, optics.sample_index > 0 ? optics.sample_index : optics.index - 0.03);
    if (is_open(kCone)) optics.cone = widest * std::max(1 - kConeInStep * std::abs(point[kCone]), 0.5);
    if (is_open(kTaper)) optics.taper = std::clamp(kTaperInStep * point[kTaper], -1.0, 6.0);
    if (is_open(kSampleIndex)) {
      const double least =
          std::max(std::min(cone_of(optics), optics.index - 0.03), std::abs(optics.index - 1.33) < 0.04 ? 1.38 : 1.33);
      const double room = std::max(optics.index - 0.03 - least, 0.0);
      optics.sample_index = least + room * (1 - std::exp(-std::pow(point[kSampleIndex] / 2, 2)));
    }
    if (is_open(kSpherical))
      optics.depth = std::clamp(kRadiansInStep * point[kSpherical] / aberration_for_depth(optics).radians, -5e5, 5e5);
    return microscope;
  }

  // Each takes its share of the threads.
  std::vector<RingBlur> blurs_at(const std::vector<Point>& points) const {
    const int threads = settings_.backend.threads;
    std::vector<RingBlur> blurs(points.size());
    parallel_for(std::ssize(points), threads, [&](Index i, std::size_t) {
      Microscope microscope = microscope_at(points[i]);
      microscope.threads = std::max(threads / static_cast<int>(points.size()), 1);
      blurs[i] = blurs_.of(microscope, spec_.value_or("deepening", kDeepeningInStep * points[i][kDeepening]));
    });
    return blurs;
  }

  static double negative_log_prior(const Point& point) {
    double sum = 0;
    for (std::size_t i = 0; i < kUnknowns; ++i) sum += std::pow(point[i] / kUsualSteps[i], 2) / 2;
    return sum;
  }

  double cost_at(const Point& point, int rounds) {
    settings_.stop_if_asked();
    return likelihood_.cost(blurs_at({point})[0], rounds) + negative_log_prior(point);
  }

  // Keeps the best of these, with its specimen.
  Point best_of(const std::vector<Point>& points) {
    const RingLikelihood start = likelihood_;
    RingLikelihood kept = start;
    Point best = points[0];
    double least = HUGE_VAL;
    for (const Point& point : points) {
      likelihood_ = start;
      if (const double cost = cost_at(point, 2 * kRoundsInStep); cost < least)
        std::tie(best, least, kept) = std::tuple{point, cost, likelihood_};
    }
    likelihood_ = kept;
    return best;
  }

  // The two signs of an aberration lie in valleys of their own.
  Point best_start() {
    const double cone = is_open(kCone) ? 1 : 0;
    const double index = is_open(kSampleIndex) ? 0.5 : 0;
    std::vector<Point> starts = {{0, cone, 0, index}};
    if (!is_open(kSpherical)) return starts[0];
    for (const double steps : {-5.0, -2.0, 2.0, 5.0}) starts.push_back({steps, cone, 0, index});
    return best_of(starts);
  }

  // The specimen is at its best, so its own change adds nothing to the slope.
  double descend_from(Point& point, const std::vector<Unknown>& unknowns, int steps) {
    const auto with = [&](const std::vector<double>& values) {
      Point changed = point;
      for (std::size_t i = 0; i < unknowns.size(); ++i) changed[unknowns[i]] = values[i];
      return changed;
    };
    const auto evaluate = [&](const std::vector<double>& values) {
      constexpr double kNudge = 0.03;
      settings_.stop_if_asked();
      std::vector<Point> points(values.size() + 1, with(values));
      for (std::size_t i = 0; i < values.size(); ++i) points[i][unknowns[i]] += kNudge;
      const std::vector<RingBlur> blurs = blurs_at(points);
      ValueAndGradient here = {values,
                               likelihood_.cost(blurs.back(), kRoundsInStep) + negative_log_prior(points.back()),
                               std::vector<double>(values.size())};
      for (std::size_t i = 0; i < values.size() && std::isfinite(here.value); ++i) {
        double rise = negative_log_prior(points[i]) - negative_log_prior(points.back());
        for (std::size_t ring = 0; ring < blurs[i].size(); ++ring)
          rise += inner(blurs[i][ring] - blurs.back()[ring], likelihood_.slope()[ring]);
        here.gradient[i] = rise / kNudge;
      }
      return here;
    };
    std::vector<double> start;
    for (const Unknown unknown : unknowns) start.push_back(point[unknown]);
    point = with(descend(evaluate, start, steps, 0.08).point);
    return cost_at(point, kRoundsInStep);
  }

  // A blur that changes with depth takes several times as long to solve, so it must earn more.
  void try_deepening(Point& point, double& cost, double least_gain) {
    std::vector<Point> starts(3, point);
    starts[1][kDeepening] = 1;
    starts[2][kDeepening] = -1;
    Point deep = best_of(starts);
    if (deep[kDeepening] == 0) return;
    const double gain =
        cost -
        descend_from(deep, is_open(kSpherical) ? std::vector{kSpherical, kDeepening} : std::vector{kDeepening}, 6);
    if (gain < least_gain) return;
    point = deep;
    cost -= gain;
  }

  NamedValues values_at(const Point& point) const {
    const Widefield optics = microscope_at(point).optics;
    NamedValues values;
    if (is_open(kCone)) values["cone"] = to_nearest(optics.cone, 0.001);
    if (is_open(kTaper)) values["taper"] = to_nearest(optics.taper, 0.01);
    if (is_open(kSampleIndex)) values["sample_index"] = to_nearest(optics.sample_index, 0.001);
    if (is_open(kSpherical)) values["depth"] = to_nearest(optics.depth, 10);
    if (point[kDeepening] != 0)
      values["deepening"] = to_nearest(std::clamp(kDeepeningInStep * point[kDeepening], -10.0, 10.0), 0.01);
    return values;
  }

  const PsfSpec& spec_;
  Microscope nominal_;
  RingBlurs blurs_;
  const TrialSettings& settings_;
  RingLikelihood likelihood_;
  std::vector<Unknown> open_;
  bool has_mismatch_ = false;  // of the indices, or it may have
};

}  // namespace

std::optional<OpticsFit> fit_optics(const ImageSet& images, const PsfSpec& spec, const Image<double>& psf,
                                    const Options& options, const TrialSettings& settings) {
  const Widefield optics = spec.optics();
  if (spec.value_or("fit", 1) == 0 || optics.dz <= 0 || spec.value_or("dy", optics.dxy) != optics.dxy)
    return std::nullopt;
  // Three quarters of the way to the limit of resolution, beyond which there is little light.
  const RingLimits limits = {1.5 * optics.na / optics.wavelength * optics.dxy,
                             std::max<Index>(static_cast<Index>(axial_length(optics) / 2 / optics.dz), 1)};
  const std::optional<RingSpectra> spectra = measure_rings(images, psf, options, limits, settings);
  std::optional<OpticsFit> fit = spectra ? Fitter(*spectra, spec, images.shape.depth, settings).run() : std::nullopt;
  if (!fit || spec.named.contains("taper") || core_share(psf) >= kCoreShareOfHaze) return fit;

  PsfSpec fitted = spec;
  fitted.named.insert(fit->values.begin(), fit->values.end());
  const Taper taper = refit_taper(images, spectra->best_window, fitted.microscope(), options, settings);
  if (!fit->values.empty() || taper.evidence > kEvidenceForTaperAlone)
    fit->values["taper"] = to_nearest(taper.value, 0.01);
  return fit;
}

}  // namespace phidecon
