#include "src/run/time_left.hpp"

#include <phidecon/psf.hpp>

#include "tests/helpers.hpp"

namespace phidecon {
namespace {

// The image is its own crop, so every iteration is as much work, and can stand for a tick of the clock.
TEST(TimeLeft, IsWithinAFactorOfTwoFromAQuarterOfTheWay) {
  const Image<double> counts = observe(times(shapes_scene({1, 48, 48}), 300), gaussian_psf(1.5));
  for (const Prior prior : {Prior::kTv, Prior::kAuto}) {
    const Options options = {.device = "cpu", .threads = 1, .prior = prior};
    TimeLeft time;
    std::vector<double> estimates;
    const auto watch = [&](const Progress& progress) {
      time.update(static_cast<double>(estimates.size()), 0, progress.choosing_lambda ? 0 : 1, progress);
      estimates.push_back(time.left().value_or(0));
      return true;
    };
    Image<float> result(counts.shape());
    Solver(counts.shape(), gaussian_psf(1.5), options).solve(counts, result, {.callback = watch});
    // The last few ticks cannot be foreseen: the stop is checked only every tenth.
    for (std::size_t tick = estimates.size() / 4; tick < estimates.size() * 9 / 10; tick += 10) {
      EXPECT_NEAR(std::log2(estimates[tick] / static_cast<double>(estimates.size() - tick)), 0, 1)
          << to_string(prior) << ", at " << tick << " of " << estimates.size();
    }
  }
}

TEST(TimeLeft, IsUnknownAtFirstAndCountsDownWhileTheSolveIsSetUp) {
  Progress trial = {.iteration = 1, .work_left = 9};
  trial.choosing_lambda = true;
  TimeLeft time;
  time.update(5, 0, 0, trial);
  EXPECT_FALSE(time.left());
  time.update(7, 0, 0, trial);
  EXPECT_EQ(time.left(), 18);
  time.update(10, 0, 1, {.iteration = 1, .work_left = 100});
  EXPECT_EQ(time.left(), 15);
  time.update(100, 0, 1, {.iteration = 2, .work_left = 50});
  EXPECT_EQ(time.left(), 10.5);
}

TEST(TimeLeft, FillsTheBarByTimeHoweverManyIterationsAreToldAtOnce) {
  Progress trial = {.iteration = 1, .work_left = 9};
  trial.choosing_lambda = true;
  TimeLeft time;
  time.update(0, 0, 0, trial);
  time.update(1, 0, 0, trial);
  EXPECT_NEAR(time.fraction(), 0.1, 1e-9);
  time.update(3, 0, 1, {.iteration = 1, .work_left = 99});
  EXPECT_NEAR(time.fraction(), 0.3, 1e-9);
  for (int i = 2; i <= 20; ++i) time.update(3 + 1e-6 * i, 0, 1, {.iteration = i, .work_left = 100.0 / i - 1});
  EXPECT_NEAR(time.fraction(), 0.3, 1e-3);
}

}  // namespace
}  // namespace phidecon
