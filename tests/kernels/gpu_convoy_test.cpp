// Planes and crops that share their launches on a GPU.
#include <phidecon/psf.hpp>
#include <phidecon/solver.hpp>
#include <thread>

#include "tests/kernels/gpu_counts.hpp"

namespace phidecon {
namespace {

// They differ in brightness, so each has its own scale, steps and stop.
Image<double> unlike_planes(Index count, const Image<double>& psf) {
  Image<double> stack({count, 7, 12});
  for (Index z = 0; z < count; ++z) {
    const Image<double> plane = observe(Random(z).image({1, 7, 12}, 0, 3 * std::pow(2.3, z)), psf);
    std::ranges::copy(plane, &stack(z, 0, 0));
  }
  return stack;
}

Box plane_of(const Image<double>& stack, Index z) {
  return {{z, 0, 0}, {1, stack.shape().height, stack.shape().width}};
}

TEST(GpuConvoy, PlanesGetTheResultsAndTheCallbacksThatTheyWouldAlone) {
  SKIP_WITHOUT_GPU();
  const std::thread::id caller = std::this_thread::get_id();
  for (const auto& [planes, taps, method, prior] : {std::tuple{10, 3, Method::kPdhg, Prior::kTv},
                                                    {3, 13, Method::kPdhg, Prior::kSmooth},
                                                    {3, 3, Method::kApdacL, Prior::kTv}}) {
    const Image<double> psf = Random(1).psf({1, taps, taps});
    const Image<double> stack = unlike_planes(planes, psf);
    const Options options = {.lambda = 0.05,
                             .method = method,
                             .tolerance = 0.03,
                             .max_iterations = 45,
                             .device = "cuda",
                             .prior = prior,
                             .light_level = 10};
    std::vector<std::pair<int, double>> heard;
    const SolveControl control = {.callback = [&](const Progress& progress) {
      EXPECT_EQ(std::this_thread::get_id(), caller);
      heard.emplace_back(progress.iteration, std::isnan(progress.objective) ? 0 : progress.objective);
      return true;
    }};
    Image<float> together(stack.shape());
    Solver(stack.shape(), psf, options).solve(stack, together, control);
    const auto heard_together = std::exchange(heard, {});

    Image<float> alone(stack.shape());
    Solver solver(plane_of(stack, 0).shape, psf, options);
    for (Index z = 0; z < planes; ++z)
      solver.solve(stack.view().crop(plane_of(stack, z)), alone.view().crop(plane_of(stack, z)), control);
    EXPECT_EQ(relative_error(together, alone), 0) << planes << " planes, " << taps << " taps";
    EXPECT_EQ(heard_together, heard);
  }
}

TEST(GpuConvoy, ACallbackThatStopsOrThrowsEndsEveryMemberAndLeavesTheSolverUsable) {
  SKIP_WITHOUT_GPU();
  const Image<double> psf = disk_psf(1);
  const Image<double> stack = unlike_planes(3, psf);
  Image<float> result(stack.shape());
  for (const std::optional<double> lambda : {std::optional(0.05), std::optional<double>()}) {
    // A member that went on would take hours.
    Solver solver(stack.shape(), psf, {.lambda = lambda, .iterations = 10'000'000, .device = "cuda"});
    const auto throws = [](const Progress& progress) {
      return progress.iteration < 3 ? true : throw std::domain_error("");
    };
    EXPECT_THROW(solver.solve(stack, result, {.callback = throws}), std::domain_error);
    const auto stops = [](const Progress& progress) { return progress.iteration < 3; };
    EXPECT_EQ(solver.solve(stack, result, {.callback = stops}).status, Status::kInterrupted);
  }
}

class GpuCountsOfConvoys : public CountingTest {
 protected:
  Counters of_solve(const ImageView& counts, const Image<double>& psf, const Options& options) const {
    Solver solver(counts.shape, psf, options);
    Image<float> result(counts.shape);
    const Counters before = now();
    solver.solve(counts, result);
    const Counters after = now();
    return {.launches = after.launches - before.launches, .host_calls = after.host_calls - before.host_calls};
  }
};

TEST_F(GpuCountsOfConvoys, MoreIterationsCostEightPlanesTheLaunchesOfOneAndHalfItsCalls) {
  const Image<double> psf = disk_psf(1);
  const auto cost_of_ten = [&](Index planes) {
    const Image<double> stack = unlike_planes(planes, psf);
    // Neither run has a refit or a check that the other lacks.
    const Counters fewer = of_solve(stack, psf, {.lambda = 0.05, .iterations = 30, .device = "cuda"});
    const Counters more = of_solve(stack, psf, {.lambda = 0.05, .iterations = 40, .device = "cuda"});
    return std::pair(more.launches - fewer.launches, more.host_calls - fewer.host_calls);
  };
  using Cost = std::pair<std::uint64_t, std::uint64_t>;
  EXPECT_EQ(cost_of_ten(1), Cost(30, 10));
  EXPECT_EQ(cost_of_ten(8), Cost(30, 5));
}

TEST_F(GpuCountsOfConvoys, CropsAndPlanesStayOnTheCallersStream) {
  const Image<double> psf = disk_psf(1);
  const Image<double> stack = unlike_planes(2, psf);
  const Options options = {.tolerance = 0.1, .iterations = 5, .device = "cuda"};
  Image<float> expected(stack.shape());
  Solver(stack.shape(), psf, options).solve(stack, expected);

  const std::uint64_t before = now().streams_created;
  Image<float> result(stack.shape());
  Solver(stack.shape(), psf, options, nullptr).solve(stack, result);
  EXPECT_EQ(now().streams_created, before);
  EXPECT_EQ(relative_error(result, expected), 0);
}

TEST_F(GpuCountsOfConvoys, OptionsThatWorkOnAHostCopyStayOnTheCallersStreamToo) {
  const Image<double> psf = gaussian_psf(1);
  const Image<double> counts = observe(times(shapes_scene({1, 16, 20}), 200), psf);
  const Options plain = {.lambda = 0.02, .iterations = 3, .device = "cuda"};
  std::array<Options, 5> all = {plain, plain, plain, plain, plain};
  all[0].saturation = 150;
  all[1].add_background = true;
  all[2].stars = 4;
  all[3].output_fwhm = 2;
  all[4].psf_grid = true;
  Image<double> grid({9, psf.shape().height, psf.shape().width});
  for_each_pixel(grid.shape(), [&](Index z, Index y, Index x) { grid(z, y, x) = psf(0, y, x); });
  for (const Options& options : all) {
    const Image<double>& taps = options.psf_grid ? grid : psf;
    Image<float> expected(counts.shape());
    Solver(counts.shape(), taps, options).solve(counts, expected);
    const std::uint64_t before = now().streams_created;
    Image<float> result(counts.shape());
    Solver(counts.shape(), taps, options, nullptr).solve(counts, result);
    EXPECT_EQ(now().streams_created, before);
    EXPECT_EQ(relative_error(result, expected), 0);
  }
}

}  // namespace
}  // namespace phidecon
