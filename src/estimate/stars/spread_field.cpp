#include "src/estimate/stars/spread_field.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "src/model/psf/varying.hpp"
#include "src/numeric/matrix.hpp"
#include "src/numeric/statistics.hpp"

namespace phidecon {
namespace {

constexpr double kLeastScatter = 0.015;  // of stars' spreads about the field, relative
constexpr double kStarDeviations = 2.5;
// For each term that a field adds: the stars that it needs, and what it must gain in the cost.
constexpr std::size_t kStarsForTerm = 3;
constexpr double kGainForTerm = 4;
constexpr double kLeastChange = 0.04;  // of the spread, somewhere in the field
constexpr std::array kParts = {&Spread::yy, &Spread::xy, &Spread::xx};

// A polynomial of y and x, which go from -1 to 1 over the image, for each part of the spread.
struct Surface {
  std::size_t terms = 1;
  std::array<std::vector<double>, 3> factors;
  double cost = HUGE_VAL;

  std::vector<double> powers(double y, double x) const {
    const std::array all = {1.0, y, x, y * y, y * x, x * x};
    return {all.begin(), all.begin() + terms};
  }

  Spread at(double y, double x) const {
    const std::vector<double> own = powers(y, x);
    Spread spread;
    for (std::size_t i = 0; i < kParts.size(); ++i)
      spread.*kParts[i] = std::inner_product(factors[i].begin(), factors[i].end(), own.begin(), 0.0);
    return spread;
  }
};

struct Measured {
  double y;
  double x;
  Spread spread;
  double error;  // relative
};

double apart(const Spread& a, const Spread& b) {
  return std::sqrt((std::pow(a.yy - b.yy, 2) + 2 * std::pow(a.xy - b.xy, 2) + std::pow(a.xx - b.xx, 2)) / 4) / b.size();
}

// Least squares, in which sources that are far from the last fit count ever less, and wider ones least.
Surface fitted(const std::vector<Measured>& all, Surface surface, double slack) {
  constexpr int kRounds = 16;
  for (int round = 0; round < kRounds; ++round, slack *= 0.7) {
    std::vector<LeastSquares> systems(kParts.size(), LeastSquares(static_cast<Index>(surface.terms)));
    surface.cost = 0;
    for (const Measured& each : all) {
      const Spread expected = surface.at(each.y, each.x);
      const double doubt = std::hypot(each.error, each.spread.size() > expected.size() ? slack / 2 : slack);
      const double miss = apart(each.spread, expected) / doubt;
      surface.cost += 2 * std::log1p(std::min(miss * miss, 100.0) / 2);
      for (std::size_t i = 0; i < kParts.size(); ++i)
        systems[i].add(surface.powers(each.y, each.x), each.spread.*kParts[i],
                       std::pow(std::hypot(each.error, slack) * (1 + miss * miss / 4), -2));
    }
    for (std::size_t i = 0; i < kParts.size(); ++i)
      surface.factors[i] = systems[i].solve().value_or(surface.factors[i]);
  }
  return surface;
}

// Stars are the sharpest sources that are alike. One that is measured well counts more.
Spread sharpest_common(const std::vector<Measured>& all) {
  std::vector<double> support;
  for (const Measured& each : all) {
    double& sum = support.emplace_back();
    for (const Measured& other : all) {
      const double doubt = std::hypot(each.error, other.error);
      if (&other != &each && apart(other.spread, each.spread) < 2 * doubt) sum += 1 / doubt;
    }
  }
  const double enough = 0.4 * std::ranges::max(support);
  Spread sharpest = {HUGE_VAL, 0, HUGE_VAL};
  for (std::size_t i = 0; i < all.size(); ++i) {
    if (support[i] >= enough && all[i].spread.size() < sharpest.size()) sharpest = all[i].spread;
  }
  return sharpest;
}

std::vector<Spread> at_nodes(const Surface& surface) {
  std::vector<Spread> spreads;
  for_each_pixel(kFieldGrid, [&](Index, Index y, Index x) {
    spreads.push_back(surface.at(static_cast<double>(y - 1), static_cast<double>(x - 1)));
  });
  return spreads;
}

}  // namespace

SpreadField fit_spread_field(const std::vector<Source>& sources, const Shape& image) {
  std::vector<Measured> all;
  for (const Source& source : sources) {
    const auto scaled = [](double position, Index length) {
      return 2 * position / static_cast<double>(std::max<Index>(length - 1, 1)) - 1;
    };
    all.push_back({scaled(source.y, image.height), scaled(source.x, image.width), source.spread.value_or(Spread()),
                   std::hypot(kLeastScatter, 1.5 * source.flux_error / source.flux)});
  }
  const Spread sharp = sharpest_common(all);
  Surface best = fitted(all, {1, {{{sharp.yy}, {sharp.xy}, {sharp.xx}}}}, 0.06);
  for (const std::size_t terms : {3U, 6U}) {
    if (all.size() < kStarsForTerm * terms) break;
    Surface finer = best;
    finer.terms = terms;
    finer = fitted(all, finer, 0.4);
    const std::vector<Spread> nodes = at_nodes(finer);
    const Spread& middle = nodes[nodes.size() / 2];
    const auto is_sane = [&](const Spread& node) {
      return node.is_sound() && node.size() < 3 * middle.size() && middle.size() < 4 * node.size();
    };
    const auto differs = [&](const Spread& node) { return apart(node, middle) > kLeastChange; };
    if (finer.cost < best.cost - kGainForTerm * static_cast<double>(terms - best.terms) - 0.1 * best.cost &&
        std::ranges::all_of(nodes, is_sane) && std::ranges::any_of(nodes, differs))
      best = finer;
  }
  SpreadField field = {best.terms > 1 ? at_nodes(best) : std::vector{best.at(0, 0)}};
  // Those on the sharp side are stars, so they show how far stars really scatter.
  std::vector<double> misses;
  std::vector<double> of_sharper;
  for (const Measured& each : all) {
    misses.push_back(apart(each.spread, best.at(each.y, each.x)) / each.error);
    if (each.spread.size() < best.at(each.y, each.x).size()) of_sharper.push_back(misses.back());
  }
  const double most = kStarDeviations * std::max(quantile(of_sharper, 0.4), 1.0);
  for (const double miss : misses) field.is_star.push_back(miss < most);
  return field;
}

}  // namespace phidecon
