#include "src/problem/screen/outliers.hpp"

#include <limits>

#include "kernels/cpu/parallel.hpp"
#include "kernels/geometry.hpp"

namespace phidecon {
namespace {

// The margins on a bound: a plain factor, and room for a Gaussian that is this many times narrower.
constexpr double kSafety = 2.5;
constexpr double kNarrower = 1.5;
constexpr double kFlatFieldError = 0.01;  // of the level
constexpr double kNearlyAPeak = 0.7;  // of the higher neighbour. Lower is a flank, which may be as steep as it likes
constexpr Index kReach = 3;           // in steps, of the search for the level that a peak stands on
// A thick track is peeled from its edges. Beside a known outlier, less significance is asked for.
constexpr int kRounds = 4;
constexpr double kBesideAnother = 0.7;
constexpr Index kPixelsInBand = 16384;  // for one thread at a time

constexpr Index kFarthestDetail = 48;
constexpr double kDetailSafety = 3;

double with_margin(double ratio) { return std::min(ratio / kSafety, std::pow(ratio, kNarrower * kNarrower)); }

struct Outlier {
  Index y;
  Index x;
  float value;
  float replacement;

  auto operator<=>(const Outlier&) const = default;
};

class Finder {
 public:
  Finder(Image<float>& plane, const OutlierRule& rule) : plane_(plane), rule_(rule) {
    const Blocks bands({.shape = plane_.shape()},
                       {1, divide_up(kPixelsInBand, plane_.shape().width), plane_.shape().width});
    suspects_.resize(static_cast<std::size_t>(bands.count()));
    parallel_for(bands.count(), rule_.threads,
                 [&](Index band, std::size_t) { suspects_[band] = standing_out(bands[band]); });
  }

  // The sign is 1 for pixels that are too bright, and -1 for those too dark.
  std::vector<Outlier> too_sharp(int sign) const {
    std::vector<std::vector<Outlier>> in_bands(suspects_.size());
    parallel_for(std::ssize(suspects_), rule_.threads, [&](Index band, std::size_t) {
      for (const Outlier& each : suspects_[band]) examine(each.y, each.x, sign, rule_.deviations, in_bands[band]);
    });
    std::vector<Outlier> found;
    for (const std::vector<Outlier>& band : in_bands) found.insert(found.end(), band.begin(), band.end());
    return found;
  }

  // The bright ones go first, or a good pixel between two would look dead.
  Index remove() {
    std::vector<Outlier> all;
    for (const int sign : {1, -1}) {
      std::vector<Outlier> found = too_sharp(sign);
      for (int round = 1; !found.empty(); ++round) {
        for (const Outlier& each : found) plane_(0, each.y, each.x) = each.replacement;
        spare_details(found);
        all.insert(all.end(), found.begin(), found.end());
        found = round < kRounds ? beside(found, sign) : std::vector<Outlier>();
      }
    }
    Index count = 0;
    for (const Outlier& each : all) {
      float& pixel = plane_(0, each.y, each.x);
      count += std::isnan(pixel) ? 0 : 1;
      pixel = std::numeric_limits<float>::quiet_NaN();
    }
    return count;
  }

 private:
  // Puts back what a source nearby could have cast. All are replaced by now, so one hot pixel cannot excuse another.
  void spare_details(std::vector<Outlier>& found) {
    if (rule_.bounds.details.get().empty()) return;
    if (std::isnan(brightest_)) {
      for (const float value : plane_) brightest_ = value <= brightest_ || std::isnan(value) ? brightest_ : value;
    }
    const auto spared = std::ranges::stable_partition(found, [&](const Outlier& each) { return !is_detail(each); });
    for (const Outlier& each : spared) plane_(0, each.y, each.x) = each.value;
    found.erase(spared.begin(), spared.end());
  }

  bool is_detail(const Outlier& outlier) const {
    const double excess = std::abs(outlier.value - outlier.replacement) / kDetailSafety;
    const double ground = std::min(outlier.value, outlier.replacement);
    for (const auto& [dy, dx, contrast] : rule_.bounds.details.get()) {
      if (contrast * (brightest_ - ground) < excess) return false;
      if (contrast * (at(outlier.y - dy, outlier.x - dx) - ground) >= excess) return true;
    }
    return false;
  }

  double at(Index y, Index x) const {
    const Shape& shape = plane_.shape();
    return y < 0 || x < 0 || y >= shape.height || x >= shape.width ? std::nan("") : plane_(0, y, x);
  }

  // Only a pixel that differs clearly from one of its four neighbours gets the whole test.
  std::vector<Outlier> standing_out(const Box& band) const {
    const Shape& shape = plane_.shape();
    const auto least = static_cast<float>(0.75 * rule_.deviations * rule_.deviations * rule_.noise.gain);
    const double lowest = rule_.noise.zero - rule_.noise.gain;
    // In units of `least`, so that no square overflows or vanishes, whatever the image's own.
    const auto differs = [scale = 1 / least, zero = static_cast<float>(lowest / least)](float value, float other) {
      const float step = (value - other) * scale;
      return static_cast<int>(step * step > std::min(value, other) * scale - zero);
    };
    std::vector<Outlier> found;
    // With no branch, so that the loops run on vectors.
    std::vector<int> stands_out(static_cast<std::size_t>(shape.width));
    std::vector<int> across(stands_out.size() + 1);  // between each pixel and the one before
    for (Index y = band.origin[1]; y < band.origin[1] + band.shape.height; ++y) {
      const float* row = &plane_(0, y, 0);
      const float* above = y > 0 ? row - shape.width : row;
      const float* below = y + 1 < shape.height ? row + shape.width : row;
      for (Index x = 1; x < shape.width; ++x) across[x] = differs(row[x], row[x - 1]);
      for (Index x = 0; x < shape.width; ++x)
        stands_out[x] = across[x] | across[x + 1] | differs(row[x], above[x]) | differs(row[x], below[x]);
      for (Index x = 0; x < shape.width; ++x) {
        if (stands_out[x] != 0) found.push_back({y, x, row[x], row[x]});
      }
    }
    return found;
  }

  std::vector<Outlier> beside(const std::vector<Outlier>& known, int sign) const {
    std::vector<Outlier> found;
    for (const Outlier& each : known) {
      for_each_pixel({1, 3, 3}, [&](Index, Index y, Index x) {
        examine(each.y + y - 1, each.x + x - 1, sign, kBesideAnother * rule_.deviations, found);
      });
    }
    std::ranges::sort(found);
    found.erase(std::unique(found.begin(), found.end()), found.end());
    return found;
  }

  void examine(Index y, Index x, int sign, double deviations, std::vector<Outlier>& found) const {
    const double value = at(y, x);
    std::array<double, 8> around = {};
    std::size_t count = 0;
    for_each_pixel({1, 3, 3}, [&](Index, Index dy, Index dx) {
      const double other = at(y + dy - 1, x + dx - 1);
      if ((dy != 1 || dx != 1) && !std::isnan(other)) around[count++] = other;
    });
    if (count < 3 || std::isnan(value)) return;
    std::fill(around.begin() + count, around.end(), std::numeric_limits<double>::infinity());
    // The edge of a thick track has only three neighbours outside it, and a dead column has two inside.
    const Index rank = static_cast<Index>(sign > 0 ? count / 3 : 3 * count / 8);
    // Most suspects are on a slope, and counting clears them far sooner than sorting. It leaves room for rounding.
    const double limit = rule_.noise.level_beyond(value, -0.99 * sign * deviations);
    const Index below = std::ranges::count_if(around, [limit](double other) { return other <= limit; });
    if (sign > 0 ? below <= rank : below > rank) return;
    std::ranges::sort(around);
    const double usual = around[rank];
    if (sign * rule_.noise.significance(value, usual) >= deviations &&
        std::ranges::any_of(rule_.bounds.directions,
                            [&](const Sharpness& bound) { return is_too_sharp(y, x, sign, bound); })) {
      found.push_back({y, x, static_cast<float>(value), static_cast<float>(usual)});
    }
  }

  bool is_too_sharp(Index y, Index x, int sign, const Sharpness& bound) const {
    const auto along = [&](Index steps) { return sign * at(y + steps * bound.dy, x + steps * bound.dx); };
    if (std::isnan(along(-1)) || std::isnan(along(1))) return false;
    double base = along(0);
    const Index reach = sign > 0 ? kReach : kReach - 1;
    for (Index steps = -reach; steps <= reach; ++steps) base = std::fmin(base, along(steps));
    const double light = std::max(sign * base - rule_.dark, 0.0);
    const auto at_most = [&](double neighbour) {
      return neighbour - base + 2 * rule_.noise.deviation(sign * neighbour) +
             (kFlatFieldError + (sign > 0 ? 2 * bound.ripple : 0)) * light;
    };
    const double height = along(0) - base;
    const double left = at_most(along(-1));
    const double right = at_most(along(1));
    // The bounds are for peaks. A dip must have level ground on both sides, or it could be the foot of a star.
    if (sign < 0) return std::max(left, right) < bound.arithmetic * height && height > 4 * bound.ripple * light;
    if (height < kNearlyAPeak * (std::max(along(-1), along(1)) - base)) return false;
    if ((left + right) / 2 < bound.arithmetic * height) return true;
    // One low neighbour is enough here, so it must be ground, and not a valley or the last pixel in sight.
    const double valley = 2 * bound.most_ripple * light;
    return !std::isnan(along(-2) + along(2)) &&
           std::sqrt((left + valley) * (right + valley)) < bound.geometric * height;
  }

  Image<float>& plane_;
  const OutlierRule& rule_;
  std::vector<std::vector<Outlier>> suspects_;                 // in bands of rows
  float brightest_ = std::numeric_limits<float>::quiet_NaN();  // until it is needed
};

// A very bright star with no noise, in one plane, with its brightest pixel in the middle.
struct Exposure {
  static constexpr double kPhotons = 1e7;
  Image<float> pixels;
  double weight;
};

// Far from the focus, the contrast is high all over a wide blur. It counts for less, or it would excuse hot pixels.
std::vector<Exposure> stars_of(const Image<double>& psf, double peak) {
  constexpr double kFaintestPlane = 0.002;
  constexpr double kNearFocus = 0.1;
  const Shape& shape = psf.shape();
  const Index reach = std::min(std::max(shape.height, shape.width) / 2 + kReach, kFarthestDetail);
  const Index pixels = shape.height * shape.width;
  std::vector<Exposure> stars;
  for (Index z = 0; z < shape.depth; ++z) {
    const double* top = std::max_element(psf.data() + z * pixels, psf.data() + (z + 1) * pixels);
    if (*top < kFaintestPlane * peak) continue;
    const Offset middle = position_of(top - psf.data(), shape);
    Image<float> star({1, 2 * reach + 1, 2 * reach + 1});
    for_each_pixel(star.shape(), [&](Index, Index row, Index column) {
      const Index y = middle[1] + row - reach;
      const Index x = middle[2] + column - reach;
      if (y >= 0 && x >= 0 && y < shape.height && x < shape.width)
        star(0, row, column) = static_cast<float>(Exposure::kPhotons * psf(z, y, x) / *top);
    });
    stars.push_back({std::move(star), *top > kNearFocus * peak ? 1 : 0.5});
  }
  return stars;
}

// What would pass for outliers in them, by bounds with less margin, as a real star may lie between pixels.
std::vector<Detail> details_of(std::vector<Exposure> stars, const std::array<Sharpness, 4>& directions) {
  constexpr double kLessMargin = 2;
  OutlierRule rule = {{directions, {}}, {}, 1};
  for (Sharpness& bound : rule.bounds.directions) {
    bound.geometric *= kLessMargin;
    bound.arithmetic *= kLessMargin;
  }
  const Shape shape = stars[0].pixels.shape();
  Image<double> contrasts(shape);
  for (Exposure& star : stars) {
    const Finder finder(star.pixels, rule);
    for (const int sign : {1, -1}) {
      for (const auto& [y, x, value, usual] : finder.too_sharp(sign))
        contrasts(0, y, x) = std::max(contrasts(0, y, x), star.weight * std::abs(value - usual) / Exposure::kPhotons);
    }
  }
  std::vector<Detail> details;
  for_each_pixel(shape, [&](Index, Index y, Index x) {
    if (contrasts(0, y, x) > 0) details.push_back({y - shape.height / 2, x - shape.width / 2, contrasts(0, y, x)});
  });
  std::ranges::sort(details, std::greater(), &Detail::contrast);
  return details;
}

}  // namespace

// Over the bright part of the brightest plane: a peak in the image can only come from there.
SharpnessBounds sharpness_of(const Image<double>& psf) {
  const Shape& shape = psf.shape();
  const double* peak = std::ranges::max_element(psf);
  const Index plane = position_of(peak - psf.begin(), shape)[0];
  const auto at = [&](Index y, Index x) {
    return y < 0 || x < 0 || y >= shape.height || x >= shape.width ? 0 : psf(plane, y, x);
  };
  SharpnessBounds bounds = {{{{0, 1, 1, 1}, {1, 0, 1, 1}, {1, 1, 1, 1}, {1, -1, 1, 1}}}, {}};
  for (Sharpness& bound : bounds.directions) {
    for_each_pixel({1, shape.height, shape.width}, [&](Index, Index y, Index x) {
      if (at(y, x) < 0.25 * *peak) return;
      const double left = at(y - bound.dy, x - bound.dx) / at(y, x);
      const double right = at(y + bound.dy, x + bound.dx) / at(y, x);
      bound.geometric = std::min(bound.geometric, std::sqrt(left * right));
      bound.arithmetic = std::min(bound.arithmetic, (left + right) / 2);
    });
    // That of the Gaussian with this ratio, exp(-1 / (2 sigma^2)), is exp(-2 pi^2 sigma^2 / 9).
    bound.ripple = std::exp(1.1 / std::log(std::clamp(bound.arithmetic, 1e-9, 0.99)));
    bound.most_ripple = std::pow(bound.ripple, 1 / (kNarrower * kNarrower));
    bound.geometric = with_margin(bound.geometric);
    bound.arithmetic = with_margin(bound.arithmetic);
  }
  bounds.details = std::async(std::launch::deferred, details_of, stars_of(psf, *peak), bounds.directions);
  return bounds;
}

Index remove_outliers(Image<float>& plane, const OutlierRule& rule) { return Finder(plane, rule).remove(); }

}  // namespace phidecon
