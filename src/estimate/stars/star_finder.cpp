#include "src/estimate/stars/star_finder.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "kernels/cpu/parallel.hpp"
#include "kernels/geometry.hpp"
#include "src/estimate/stars/waves.hpp"

namespace phidecon {
namespace {

// In widths of the PSF.
constexpr double kWindowReach = 1.7;
constexpr double kJoined = 1.3;    // sources within this are fitted together
constexpr double kSameStar = 0.5;  // a new peak within this of a source is that source's misfit

constexpr std::size_t kLargestGroup = 3;
constexpr int kSteps = 8;
// In chi square: for a blob beyond a star's cost, where blobs are as common as stars; for a star's close companion,
// where all sources are blobs; and for each pixel that is taken to be clipped.
constexpr double kBlobCost = 4;
constexpr double kPairCost = 35;
constexpr double kClippedCost = 6;
constexpr double kLeastBlob = 1.15;  // its spread over the PSF's

double distance(const Source& a, const Source& b) { return std::hypot(a.y - b.y, a.x - b.x); }

// With their total flux, at their centre, and as wide as they lie apart.
Source as_one_blob(const std::vector<Source>& sources, const StarPsf& psf) {
  Source blob;
  for (const Source& each : sources)
    blob = {blob.y + each.flux * each.y, blob.x + each.flux * each.x, blob.flux + each.flux};
  blob.y /= blob.flux;
  blob.x /= blob.flux;
  Spread sum = {0, 0, 0};
  for (const Source& each : sources) {
    const Spread own = each.spread.value_or(psf.moffat_at(each.y, each.x).spread);
    const auto [dy, dx, share] = std::array{each.y - blob.y, each.x - blob.x, each.flux / blob.flux};
    sum = {sum.yy + share * (own.yy + 2 * dy * dy), sum.xy + share * (own.xy + 2 * dy * dx),
           sum.xx + share * (own.xx + 2 * dx * dx)};
  }
  blob.spread = sum;
  return blob;
}

// Two stars along the axis in which a blob most exceeds the PSF.
std::vector<Source> as_pair(const Source& blob, const StarPsf& psf) {
  const Spread own = psf.moffat_at(blob.y, blob.x).spread;
  const Spread wide = blob.spread.value_or(own);
  const Spread more = {wide.yy - own.yy, wide.xy - own.xy, wide.xx - own.xx};
  const double angle = std::atan2(2 * more.xy, more.xx - more.yy) / 2;
  const double along = more.size() + std::hypot(more.xy, (more.xx - more.yy) / 2);
  const double half = std::clamp(std::sqrt(std::max(along, 0.0) / 2), 0.5, psf.width() + 0.5);
  const auto [dy, dx] = std::pair{half * std::sin(angle), half * std::cos(angle)};
  return {{blob.y + dy, blob.x + dx, blob.flux / 2}, {blob.y - dy, blob.x - dx, blob.flux / 2}};
}

// With one more star, where the residual stands highest.
std::vector<Source> with_companion(const SourceFit& fit, const Window& window, const StarPsf& psf) {
  Source companion = {fit.sources[0].y, fit.sources[0].x, fit.sources[0].flux / 10};
  double highest = 0;
  for_each_pixel({1, window.box.shape.height - 1, window.box.shape.width - 1}, [&](Index, Index y, Index x) {
    double sum = 0;
    double weight = 0;
    for (Index i = 0; i < 4; ++i) {
      weight += window.weights(0, y + i / 2, x + i % 2);
      sum += window.weights(0, y + i / 2, x + i % 2) * fit.residual(0, y + i / 2, x + i % 2);
    }
    if (sum <= highest * std::sqrt(weight)) return;
    highest = sum / std::sqrt(weight);
    companion = {static_cast<double>(window.box.origin[1] + y) + 0.5,
                 static_cast<double>(window.box.origin[2] + x) + 0.5, sum / weight / psf.peak()};
  });
  std::vector<Source> sources = fit.sources;
  sources.push_back(companion);
  return sources;
}

}  // namespace

StarFinder::Cell StarFinder::cell_of(const Source& source) const {
  const double side = kWindowReach * canvas_.psf().width();
  return {std::llround(source.y / side), std::llround(source.x / side)};
}

StarFinder::Group StarFinder::near(const Source& source, double widths) const {
  const auto [row, column] = cell_of(source);
  Group found;
  for (Index i = 0; i < 9; ++i) {
    const auto cell = cells_.find({row + i / 3 - 1, column + i % 3 - 1});
    if (cell != cells_.end()) found.insert(found.end(), cell->second.begin(), cell->second.end());
  }
  const auto apart = [&](std::size_t number) { return distance(sources_[number], source); };
  std::erase_if(found, [&](std::size_t number) { return apart(number) > widths * canvas_.psf().width(); });
  std::ranges::stable_sort(found, {}, apart);
  return found;
}

// No two of a wave can share a neighbour that they would fit with them.
void StarFinder::change_each(const std::vector<Source>& sources, const std::function<Change(std::size_t)>& fit) {
  constexpr std::size_t kMostAtOnce = 256;  // for the imprints' memory, and to hear of a stop
  for (const Group& wave : waves_of(sources, canvas_, 2 * kWindowReach * canvas_.psf().width())) {
    for (std::size_t first = 0; first < wave.size(); first += kMostAtOnce) {
      stop_if_asked_();
      std::vector<Change> changes(std::min(kMostAtOnce, wave.size() - first));
      std::vector<std::vector<Imprint>> imprints(changes.size());
      parallel_for(std::ssize(changes), canvas_.threads(), [&](Index i, std::size_t) {
        const Change& change = changes[i] = fit(wave[first + i]);
        for (const std::size_t number : change.removed) imprints[i].push_back(canvas_.imprint_of(sources_[number], -1));
        for (const Source& source : change.added) imprints[i].push_back(canvas_.imprint_of(source));
      });
      std::vector<Imprint> all;
      for (std::vector<Imprint>& own : imprints) std::ranges::move(own, std::back_inserter(all));
      canvas_.claim(all);
      for (const Change& change : changes) make(change);
    }
  }
}

void StarFinder::make(const Change& change) {
  canvas_.mark_saturated(change.saturated);
  for (const std::size_t number : change.removed) {
    std::erase(cells_[cell_of(sources_[number])], number);
    sources_[number].flux = 0;
  }
  for (const Source& source : change.added) {
    cells_[cell_of(source)].push_back(sources_.size());
    sources_.push_back(source);
  }
}

std::vector<Source> StarFinder::sources() const {
  std::vector<Source> kept = sources_;
  std::erase_if(kept, [](const Source& source) { return source.flux == 0; });
  std::ranges::stable_sort(kept, std::greater<>(), &Source::flux);
  return kept;
}

// A star with no core needs more of its wings.
Box StarFinder::box_for(const Source& source) const {
  const double width = canvas_.psf().width();
  const double growth =
      source.spread ? std::sqrt(source.spread->size() / canvas_.psf().middle().moffat.spread.size()) : 1;
  const double usual = std::max(kWindowReach * width * std::clamp(growth, 1.0, 2.0), 4.0);
  const Box& whole = canvas_.box();
  const auto within = [&](double position, std::size_t axis) {
    return std::clamp(position, static_cast<double>(whole.origin[axis]),
                      static_cast<double>(whole.origin[axis] + whole.shape[axis] - 1));
  };
  const auto [y, x] = std::pair{within(source.y, 1), within(source.x, 2)};
  Box box = canvas_.around(y, x, std::llround(usual));
  for (int round = 0; round < 3; ++round) {
    const Index missing = box.shape.count() - canvas_.count(box, Canvas::Pixel::kData);
    box = canvas_.around(y, x, std::llround(usual + 0.7 * std::sqrt(missing)));
  }
  return box;
}

Window StarFinder::window_of(const std::vector<Source>& sources, const Box& box) const {
  const auto middle = [&](std::size_t axis) { return static_cast<double>(2 * box.origin[axis] + box.shape[axis]) / 2; };
  Window window = canvas_.window(box, detection_.scatter_at(middle(1), middle(2)));
  for (const Source& source : sources) {
    const Box lit = overlap_of(canvas_.around(source.y, source.x, canvas_.reach_of(source)), box);
    if (lit.shape.count() == 0) continue;
    const Image<double> light = canvas_.psf().light(source, lit);
    for_each_pixel(lit.shape, [&](Index, Index y, Index x) {
      window.values(0, lit.origin[1] - box.origin[1] + y, lit.origin[2] - box.origin[2] + x) +=
          source.flux * std::max(light(0, y, x), 0.0);
    });
  }
  return window;
}

bool StarFinder::has_rival(const Source& source) const {
  const auto rivals =
      std::ranges::count_if(near(source, kJoined), [&](std::size_t i) { return sources_[i].flux > source.flux / 10; });
  return rivals > 1;
}

int StarFinder::flags_of(const Source& source) const {
  const Index reach = std::llround(canvas_.psf().width());
  const Box core = canvas_.around(source.y, source.x, reach);
  const Index saturated = canvas_.count(core, Canvas::Pixel::kSaturated);
  const bool is_whole =
      canvas_.count(core, Canvas::Pixel::kData) + saturated == square_around(0, 0, reach).shape.count();
  return (saturated > 0 ? Star::kSaturated : 0) + (near(source, kJoined).size() > 1 ? Star::kBlended : 0) +
         (is_whole ? 0 : Star::kCutOff);
}

// A source that is already there may be a little fainter than a new one must be.
double StarFinder::cost_of(const SourceFit& fit) const {
  double cost = 0;
  for (const Source& source : fit.sources) {
    const double least = kLeastBlob * canvas_.psf().moffat_at(source.y, source.x).spread.size();
    if (source.spread && source.spread->size() < least) return HUGE_VAL;
    cost += 0.8 * threshold_ * threshold_;
    // Blobs are common in grain.
    if (source.spread)
      cost += (kBlobCost + 2 * std::log(1 / blob_share_ - 1)) / std::pow(detection_.scatter_at(source.y, source.x), 2);
    if (&source != fit.sources.data()) cost += kPairCost * blob_share_;
  }
  return cost;
}

void StarFinder::add_peaks() {
  const std::vector<Source> peaks = detection_.peaks(threshold_);
  change_each(peaks, [&](std::size_t number) -> Change {
    const Source& peak = peaks[number];
    if (!near(peak, kSameStar).empty()) return {};
    const Source star = fit_sources(canvas_.psf(), window_of({}, box_for(peak)), {peak}, kSteps).sources[0];
    if (!(star.flux > 0.8 * threshold_ * star.flux_error && near(star, kSameStar).empty())) return {};
    return {.added = {star}};
  });
}

SourceFit StarFinder::best_account(const Window& window, SourceFit fit) const {
  const StarPsf& psf = canvas_.psf();
  const std::vector<Source> sources = fit.sources;

  const auto consider = [&](std::vector<Source> others) {
    SourceFit other = fit_sources(psf, window, std::move(others), kSteps);
    if (other.chi_square + cost_of(other) < fit.chi_square + cost_of(fit)) fit = other;
    return other;
  };
  for (std::size_t i = 0; i < sources.size(); ++i) {
    std::vector<Source> fewer;
    for (const Source& other : sources) {
      if (&other != &sources[i]) fewer.push_back(other);
    }
    consider(fewer);
    fewer = sources;
    if (std::exchange(fewer[i].spread, std::nullopt)) consider(fewer);
  }
  const Source blob = consider({as_one_blob(sources, psf)}).sources[0];
  const bool is_plain_star = fit.sources.size() == 1 && !fit.sources[0].spread;
  if (fit.sources.empty() || is_plain_star) return fit;
  if (sources.size() == 1) consider(as_pair(blob, psf));
  if (fit.sources.size() < kLargestGroup) consider(with_companion(fit, window, psf));
  return fit;
}

// A star that was clipped before a flat was applied has no one level, but its top is far below what its wings foretell.
std::vector<Offset> StarFinder::try_flat_top(const Window& window, const Source& brightest, SourceFit& fit) const {
  std::vector<Offset> top = canvas_.top_of(window.box);
  if (top.size() < 4) return {};
  Window wings = window;
  const auto in_window = [&](Image<double>& image, const Offset& at) -> double& {
    return image(0, at[1] - window.box.origin[1], at[2] - window.box.origin[2]);
  };
  for (const Offset& at : top) in_window(wings.weights, at) = 0;
  SourceFit clipped = fit_sources(canvas_.psf(), wings, {{brightest.y, brightest.x, brightest.flux}}, 2 * kSteps);
  double short_by = 0;
  for (const Offset& at : top)
    short_by = std::max(short_by, -in_window(clipped.residual, at) / in_window(wings.values, at));
  const double cost = clipped.chi_square + cost_of(clipped) + kClippedCost * static_cast<double>(top.size());
  if (!(short_by > 0.15 && cost < fit.chi_square + cost_of(fit))) return {};
  fit = clipped;
  return top;
}

void StarFinder::refit_all(bool reconsiders) {
  change_each(sources_, [&](std::size_t number) { return refit(number, reconsiders); });
}

StarFinder::Change StarFinder::refit(std::size_t number, bool reconsiders) const {
  if (sources_[number].flux == 0) return {};  // it has been fitted with a neighbour
  Group group = near(sources_[number], kJoined);
  group.resize(std::min(group.size(), kLargestGroup));
  std::vector<Source> sources;
  for (const std::size_t member : group) sources.push_back(sources_[member]);
  const Source whole = sources.size() > 1 ? as_one_blob(sources, canvas_.psf()) : sources[0];
  const Window window = window_of(sources, box_for(whole));
  SourceFit fit = fit_sources(canvas_.psf(), window, sources, kSteps);
  std::vector<Offset> saturated;
  if (reconsiders) {
    fit = best_account(window, fit);
    saturated = try_flat_top(window, whole, fit);
  }
  return {group, fit.sources, saturated};
}

// Among galaxies, a source that may be either is likelier a galaxy; and in a cluster, a star or two.
void StarFinder::count_blobs() {
  double clear = 2;
  double blobs = 0.5;
  for (const Source& source : sources_) {
    if (source.flux <= 2.5 * threshold_ * source.flux_error) continue;
    ++clear;
    blobs += source.spread ? 1 : 0;
  }
  blob_share_ = std::clamp(blobs / clear, 0.02, 0.7);
}

void StarFinder::glance() {
  add_peaks();
  refit_all(false);
  detection_ = Detection(canvas_);
}

void StarFinder::search() {
  constexpr int kRounds = 4;
  glance();
  for (int round = 0; round < kRounds; ++round) {
    const bool is_last = round == kRounds - 1;
    if (!is_last) add_peaks();
    refit_all(!is_last);
    if (is_last) break;
    detection_ = Detection(canvas_);
    count_blobs();
  }
}

}  // namespace phidecon
