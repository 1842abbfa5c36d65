#include "src/estimate/camera/dark_level.hpp"

#include <numeric>

#include "src/numeric/statistics.hpp"

namespace phidecon {

DarkLevel dark_level(const CleanScan& scan, const NoiseFit& fit, const Haze& haze) {
  if (scan.levels.empty()) return {std::min(scan.lowest, 0.0)};
  const double low = quantile(scan.levels, 0.1);
  const double middle = quantile(scan.levels, 0.5);
  const double variance = fit.noise.gain * std::max(low - fit.noise.zero, 0.0);
  const double deviation = std::sqrt(variance) / kPatchSide * (fit.is_correlated ? 2 : 1);
  // Noise alone puts the darkest of n patches about sqrt(2 log n) deviations down, and the tenth 1.3. What is deeper
  // is a dark feature, which was deeper still before the blur.
  const double by_chance = (std::sqrt(2 * std::log(static_cast<double>(scan.patches))) - 0.5) * deviation;
  const double dip = std::max(low - scan.darkest - by_chance, 0.0);
  // The darkest parts hold that share of the mean light, which itself stands above the level that is sought.
  const double mean =
      std::accumulate(scan.levels.begin(), scan.levels.end(), 0.0) / static_cast<double>(scan.levels.size());
  const double veil = std::max(mean - low, 0.0) * haze.share / std::max(1 - haze.share, 0.2);
  // Widefield haze rarely raises the darkest patch by more than 3 x `dip`. If it is further above the zero of the
  // noise, there is a true background, and too low a level would put it into moats and the end planes.
  const bool may_be_all_haze = !haze.is_cone || scan.darkest - fit.noise.zero < 3.5 * dip;
  const double level = low - 2 * dip - (may_be_all_haze ? veil : 0);
  // Stars and dyes are bright on dark, and have a background. Text and transmitted light are dark on bright.
  // In a crowded field it must be an even one, with no pixel below it by more than noise.
  const bool stands_on_ground =
      scan.brightest - middle > 1.5 * (middle - scan.darkest) ||
      (dip < 0.02 * (middle - low) && middle > low + 10 * deviation && scan.lowest > low - 6 * std::sqrt(variance));
  // Under a photon a pixel, patches are too noisy to show dark features, and there is too little for a moat.
  const bool is_worth_having = fit.noise.zero == 0 ? level > fit.noise.gain : level > 0;
  if (stands_on_ground && (is_worth_having || scan.lowest < 0))
    return {level, dip + veil < 0.05 * (scan.brightest - low)};
  return {scan.lowest < 0 ? std::min(level, 0.0) : 0};
}

}  // namespace phidecon
