#include "src/estimate/point_sources/selection.hpp"

#include "src/numeric/statistics.hpp"

namespace phidecon {
namespace {

constexpr double kLeastHeight = 8;  // in deviations of a pixel
constexpr std::size_t kMostVoters = 400;
// Logarithms of ratios of widths.
constexpr double kAlike = 0.12;
constexpr double kUsable = 0.25;

// The largest logarithm of a ratio, with its sign: above 0 if the first is wider.
double difference(const Point& a, const Point& b, bool has_depth) {
  double most = 0;
  for (std::size_t axis = has_depth ? 0 : 1; axis < kAxes; ++axis) {
    if (const double ratio = std::log(a[axis] / b[axis]); std::abs(ratio) > std::abs(most)) most = ratio;
  }
  return most;
}

// Galaxies may outnumber stars, but they are wider and differ among themselves.
Point usual_widths(const std::vector<Point>& voters, bool has_depth) {
  const auto is_like = [&](const Point& a, const Point& b) { return std::abs(difference(a, b, has_depth)) < kAlike; };
  std::vector<Index> votes;
  for (const Point& each : voters)
    votes.push_back(std::ranges::count_if(voters, [&](const Point& other) { return is_like(each, other); }));
  const Index enough = std::max((std::ranges::max(votes) + 1) / 2, std::min<Index>(std::ranges::max(votes), 3));
  Point sharpest = {HUGE_VAL, HUGE_VAL, HUGE_VAL};
  for (std::size_t i = 0; i < voters.size(); ++i) {
    if (votes[i] >= enough && voters[i][1] * voters[i][2] < sharpest[1] * sharpest[2]) sharpest = voters[i];
  }
  // That one is at the edge of its group, so move to the group's middle.
  for (int round = 0; round < 3; ++round) {
    const Point centre = sharpest;
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      std::vector<double> widths;
      for (const Point& each : voters) {
        if (is_like(each, centre)) widths.push_back(each[axis]);
      }
      if (!widths.empty()) sharpest[axis] = quantile(widths, 0.5);
    }
  }
  return sharpest;
}

}  // namespace

Point select_point_sources(std::vector<Peak>& peaks, bool has_depth, Index most) {
  std::vector<Point> voters;
  for (Peak& peak : peaks) {
    Verdict& verdict = peak.source.verdict;
    if (verdict == Verdict::kUsed && peak.source.height < kLeastHeight * peak.noise) verdict = Verdict::kFaint;
    if (verdict == Verdict::kUsed && voters.size() < kMostVoters) voters.push_back(peak.widths);
  }
  if (voters.empty()) return {};
  const Point usual = usual_widths(voters, has_depth);
  for (Peak& peak : peaks) {
    Verdict& verdict = peak.source.verdict;
    if (verdict != Verdict::kUsed) continue;
    if (const double excess = difference(peak.widths, usual, has_depth); std::abs(excess) > kUsable) {
      verdict = excess > 0 ? Verdict::kExtended : Verdict::kTooSharp;
    } else if (most-- <= 0) {
      verdict = Verdict::kSpare;
    }
  }
  return usual;
}

}  // namespace phidecon
