// Whole solves on the GPU: agreement with the CPU, and what the virtual GPU counts of an iteration.
#include <phidecon/psf.hpp>
#include <phidecon/solver.hpp>

#include "kernels/separable.hpp"
#include "src/problem/problem.hpp"
#include "tests/kernels/gpu_counts.hpp"
#include "tests/reference/reference_backend.hpp"

namespace phidecon {
namespace {

class GpuAgreementTest : public testing::TestWithParam<Method> {};

TEST_P(GpuAgreementTest, MatchesTheCpuOver25Iterations) {
  SKIP_WITHOUT_GPU();
  Random random(2);
  // A stencil and cuFFT, in 2-D and in 3-D.
  const std::array<std::pair<Shape, Shape>, 4> problems = {
      {{{1, 17, 23}, {1, 3, 4}}, {{1, 15, 19}, {1, 13, 10}}, {{3, 7, 11}, {3, 2, 3}}, {{5, 7, 9}, {4, 5, 7}}}};
  for (const auto& [shape, taps] : problems) {
    const Image<double> psf = random.psf(taps);
    const Image<double> counts = observe(random.image(shape, 0, 200), psf, 3);
    for (const Boundary boundary : {Boundary::kOpen, Boundary::kPeriodic}) {
      for (const auto& [precision, bound] : {std::pair{Precision::kDouble, 1e-9}, {Precision::kFloat, 1e-4}}) {
        Options options = {.lambda = 0.03,
                           .mu = 1e-4,
                           .boundary = boundary,
                           .background = 3,
                           .method = GetParam(),
                           .iterations = 25,
                           .precision = precision};
        std::array<Image<double>, 2> images = {Image<double>(shape), Image<double>(shape)};
        options.device = "cpu";
        const Summary on_cpu = Solver(shape, psf, options).solve(counts, images[0]);
        options.device = "cuda";
        const Summary on_gpu = Solver(shape, psf, options).solve(counts, images[1]);
        SCOPED_TRACE(on_gpu.convolution + ", " + std::string(to_string(boundary)) + ", " +
                     std::string(to_string(precision)));
        EXPECT_LE(relative_error(images[1], images[0]), bound);
        EXPECT_NEAR(on_gpu.objective / on_cpu.objective, 1, bound);
      }
    }
  }
}

std::string test_name(const testing::TestParamInfo<Method>& test) {
  std::string name(to_string(test.param));
  std::ranges::replace(name, '-', '_');
  return name;
}

INSTANTIATE_TEST_SUITE_P(Methods, GpuAgreementTest, testing::ValuesIn(kMinimisers), test_name);
INSTANTIATE_TEST_SUITE_P(Baseline, GpuAgreementTest, testing::Values(Method::kRichardsonLucy), test_name);

// Every length of run, with and without filling zeros, and the largest that fits, across several tiles.
TEST(GpuStencils, MatchTheReferenceAtEverySize) {
  SKIP_WITHOUT_GPU();
  Random random(5);
  for (const Index side : {1, 2, 3, 4, 5, 6, 7, 9, 11, 13, 30, 32}) {
    const Shape shape = {side == 3 || side == 6 ? 3 : 1, 37, 35};
    const Image<double> dense = random.psf({shape.depth, side, side > 11 && side < 30 ? 2 : side});
    const Factors factors = marginals(dense);
    Image<double> product(dense.shape());
    for_each_pixel(dense.shape(), [&](Index z, Index y, Index x) {
      product(z, y, x) = factors[0](z, 0, 0) * factors[1](0, y, 0) * factors[2](0, 0, x);
    });
    for (const auto& [psf, kind] :
         {std::pair{dense, ConvolutionKind::kDirect}, {product, ConvolutionKind::kSeparable}}) {
      const Boundary boundary = side % 2 == 0 ? Boundary::kPeriodic : Boundary::kOpen;
      const Geometry geometry(shape, psf, boundary);
      const auto backend = make_backend(geometry, {.precision = Precision::kDouble, .gpu = 0, .convolution = kind});
      const Image<double> input = random.image(geometry.domain().shape);
      Image<double> expected(shape);
      Image<double> actual(shape);
      reference::make_backend(shape, psf, boundary)->convolve(Direction::kForward, input, expected);
      backend->convolve(Direction::kForward, input, actual);
      EXPECT_EQ(backend->convolution(),
                kind == ConvolutionKind::kDirect ? "shared-memory stencil" : "separable stencil");
      EXPECT_LE(relative_error(actual, expected), 1e-14) << side;
    }
  }
}

// Against the reference, in both directions.
void expect_right_windows(const Shape& shape, const Image<double>& psf, Precision precision) {
  Random random(shape.count());
  const Geometry geometry(shape, psf, Boundary::kOpen);
  const auto backend =
      make_backend(geometry, {.precision = precision, .gpu = 0, .convolution = ConvolutionKind::kFourierSlices});
  ASSERT_EQ(backend->convolution(), "FFT of windows");
  for (const auto& [direction, from, to] : {std::tuple{Direction::kForward, geometry.domain().shape, shape},
                                            {Direction::kAdjoint, shape, geometry.domain().shape}}) {
    const Image<double> input = random.image(from);
    Image<double> expected(to);
    Image<double> actual(to);
    reference::make_backend(shape, psf, Boundary::kOpen)->convolve(direction, input, expected);
    backend->convolve(direction, input, actual);
    EXPECT_LE(relative_error(actual, expected), precision == Precision::kFloat ? 1e-6 : 3e-15)
        << shape.depth << "x" << shape.height << "x" << shape.width;
  }
}

// Steps of a twentieth meet most of the lengths, and go on to several windows and to the blocks of fewer lines.
TEST(GpuWindows, MatchTheReferenceAtManyLengths) {
  SKIP_WITHOUT_GPU();
  Random random(9);
  for (Index length = 3; length < 1700; length += 1 + length / 20) {
    const Precision precision = length % 3 == 0 ? Precision::kDouble : Precision::kFloat;
    expect_right_windows({1, 2, length}, random.psf({1, 2, 6}), precision);
    expect_right_windows({1, length, 2}, random.psf({1, 7, 2}), precision);
  }
}

// A symmetric kernel has real taps.
TEST(GpuWindows, MatchTheReferenceOnStacksOfSeveralWindowsAndManyPlanes) {
  SKIP_WITHOUT_GPU();
  Random random(10);
  for (const Precision precision : {Precision::kFloat, Precision::kDouble}) {
    for (const Image<double>& psf : {random.psf({3, 4, 5}), gaussian_psf(0.5, 0.25)}) {
      expect_right_windows({2, 1530, 2}, psf, precision);
      expect_right_windows({2, 2, 1530}, psf, precision);
    }
    expect_right_windows({70, 3, 4}, random.psf({21, 2, 3}), precision);
    expect_right_windows({1, 9, 11}, gaussian_psf(1), precision);
  }
}

class GpuCountsTest : public CountingTest {
 protected:
  static constexpr int kWide = 13;  // too wide for a stencil

  // Of an iteration in which nothing is checked, refitted or recorded.
  Counters one_iteration(const Shape& shape, Index taps, const Options& options) const {
    return one_iteration(shape, Random(4).psf({shape.depth > 1 ? 3 : 1, taps, taps}), options);
  }

  Counters one_iteration(const Shape& shape, const Image<double>& psf, Options options) const {
    Random random(4);
    options.lambda = 0.02;
    options.device = "cuda";
    options.iterations = 9;
    std::array<Counters, 5> after;
    Image<float> output(shape);
    Solver(shape, psf, options).solve(random.image(shape, 50, 100), output, {.callback = [&](const Progress& progress) {
                                        after.at(static_cast<std::size_t>(progress.iteration)) = now();
                                        return progress.iteration < 4;
                                      }});
    Counters change = after[4];
    for (const auto member :
         {&Counters::host_calls, &Counters::launches, &Counters::transforms, &Counters::allocations,
          &Counters::synchronisations, &Counters::bytes_to_device, &Counters::bytes_to_host, &Counters::sectors_touched,
          &Counters::sectors_requested, &Counters::sectors_needed, &Counters::double_operations}) {
      change.*member -= after[3].*member;
    }
    return change;
  }
};

TEST_F(GpuCountsTest, AnIterationIsAFewLaunchesAndAtMostOneWait) {
  std::vector<Method> methods(kMinimisers.begin(), kMinimisers.end());
  methods.push_back(Method::kRichardsonLucy);
  for (const Method method : methods) {
    // A stencil; windows, at three more launches a convolution; and cuFFT.
    for (const auto& [taps, boundary] :
         {std::pair{5, Boundary::kOpen}, {kWide, Boundary::kOpen}, {kWide, Boundary::kPeriodic}}) {
      SCOPED_TRACE(std::string(to_string(method)) + ", " + std::to_string(taps));
      const Counters counts = one_iteration({1, 20, 30}, taps, {.boundary = boundary, .method = method});
      const bool is_adaptive = method != Method::kPdhg && method != Method::kRichardsonLucy;
      EXPECT_LE(counts.launches, taps == kWide && boundary == Boundary::kOpen ? 10U : 6U);
      EXPECT_EQ(counts.transforms, boundary == Boundary::kPeriodic ? 4U : 0U);
      EXPECT_EQ(counts.synchronisations, is_adaptive ? 1U : 0U);
      EXPECT_EQ(counts.bytes_to_device, 0U);
      EXPECT_LE(counts.bytes_to_host, 128U);
    }
  }
}

TEST_F(GpuCountsTest, TheDefaultIterationIsOneCallFromTheHost) {
  for (const Index taps : {5, 13}) EXPECT_EQ(one_iteration({1, 20, 30}, taps, {}).host_calls, 1U);
}

TEST_F(GpuCountsTest, AGaussianMovesAboutAsMuchAsASmallStencil) {
  const Counters gaussian = one_iteration({1, 256, 256}, gaussian_psf(1.5), {});
  EXPECT_EQ(gaussian.transforms, 0U);
  const double ratio = static_cast<double>(gaussian.sectors_touched) /
                       static_cast<double>(one_iteration({1, 256, 256}, 5, {}).sectors_touched);
  std::cout << "gaussian:1.5 over 5x5, in sectors: " << ratio << "\n";
  EXPECT_LE(ratio, 1.1);
}

// Four crops in turn, at three launches each, would be twelve.
TEST_F(GpuCountsTest, ChoosingAPriorTakesFewCallsAnIterationForAllItsCrops) {
  const Image<double> psf = disk_psf(1);
  const Image<double> counts = observe(times(shapes_scene({1, 12, 24}), 200), psf);
  double iterations = 0;
  const auto count = [&](const Progress&) { return ++iterations > 0; };
  const std::uint64_t before = now().host_calls;
  Image<float> output(counts.shape());
  Solver(counts.shape(), psf, {.iterations = 1, .device = "cuda", .prior = Prior::kSmooth})
      .solve(counts, output, {.callback = count});
  const double calls = static_cast<double>(now().host_calls - before);
  std::cout << calls << " host calls in " << iterations << " iterations\n";
  EXPECT_LE(calls / iterations, 3.7);
}

TEST_F(GpuCountsTest, NothingIsAllocatedAndNoImageMovesWithinASolve) {
  Random random(6);
  const Image<double> counts = random.image({1, 24, 24}, 0, 100);
  for (const Method method : kMinimisers) {
    Image<float> output(counts.shape());
    std::vector<Counters> seen;
    Solver solver(counts.shape(), random.psf({1, 3, 3}),
                  {.lambda = 0.02, .method = method, .max_iterations = 35, .device = "cuda"});
    solver.solve(counts, output, {.callback = [&](const Progress&) { return seen.emplace_back(now()).launches > 0; }});
    EXPECT_EQ(seen.back().allocations, seen.front().allocations);
    EXPECT_EQ(seen.back().bytes_to_device, seen.front().bytes_to_device);
    EXPECT_LE(seen.back().bytes_to_host - seen.front().bytes_to_host,
              128 * (seen.back().synchronisations - seen.front().synchronisations));
  }
}

// The images that must move are tallied in kernels/steps/. By windows, each convolution adds eight:
// three passes that read and write, the result, and a spectrum that these random taps make complex. With cuFFT,
// it adds three spectra.
TEST_F(GpuCountsTest, AccessesAreCoalescedAndTouchLittleMoreThanTheyMust) {
  struct Case {
    Shape shape;
    Index taps;
    Method method;
    double images;
    Boundary boundary = Boundary::kOpen;
  };
  for (const Case& c : {Case{{1, 150, 203}, 5, Method::kPdhg, 18},
                        {{1, 150, 203}, 5, Method::kPfGrpda, 23},
                        {{1, 150, 203}, kWide, Method::kPdhg, 34},
                        {{1, 150, 203}, kWide, Method::kPdhg, 24, Boundary::kPeriodic},
                        {{30, 45, 61}, 3, Method::kPdhg, 21}}) {
    const Counters counts = one_iteration(c.shape, c.taps, {.boundary = c.boundary, .method = c.method});
    const Geometry geometry(c.shape, Image<double>({c.shape.depth > 1 ? 3 : 1, c.taps, c.taps}, 1), c.boundary);
    const double needed = c.images * 4 * static_cast<double>(geometry.domain().shape.count());
    const double traffic = 32 * static_cast<double>(counts.sectors_touched) / needed;
    const double coalescing =
        static_cast<double>(counts.sectors_requested) / static_cast<double>(counts.sectors_needed);
    std::cout << to_string(c.method) << ", " << c.taps << " taps across: sectors / bytes needed " << traffic
              << ", requested / ideal " << coalescing << "\n";
    EXPECT_LE(traffic, 1.25);
    EXPECT_GE(traffic, 0.9);
    EXPECT_LE(coalescing, 1.25);
  }
}

// `phidecon bench` turns its times into a bandwidth by this tally.
TEST_F(GpuCountsTest, TheTallyOfImagesMovedIsWhatTheKernelsTouch) {
  for (const Options& options :
       {Options{}, Options{.method = Method::kPfGrpda}, Options{.prior = Prior::kSmooth, .light_level = 75},
        Options{.method = Method::kPfGrpda, .prior = Prior::kSmooth, .light_level = 75}}) {
    for (const Shape& shape : {Shape{1, 94, 126}, Shape{6, 30, 62}}) {
      const Counters counts = one_iteration(shape, 3, options);
      const Geometry geometry(shape, Image<double>({shape.depth > 1 ? 3 : 1, 3, 3}, 1), Boundary::kOpen);
      const double images =
          8 * static_cast<double>(counts.sectors_touched) / static_cast<double>(geometry.domain().shape.count());
      EXPECT_NEAR(images / images_moved(options, shape.depth > 1, {}).value_or(0), 1, 0.1)
          << to_string(options.method) << ", " << to_string(options.prior) << ", depth " << shape.depth << ": "
          << images;
    }
  }
}

TEST_F(GpuCountsTest, FloatKernelsUseDoubleOnlyForFinalSums) {
  EXPECT_EQ(one_iteration({1, 40, 50}, 13, {}).double_operations, 0U);
  // Both have more tiles than the grid has blocks, so the final sums are as long.
  const Options adaptive = {.method = Method::kPfGrpda};
  EXPECT_EQ(one_iteration({1, 224, 224}, 3, adaptive).double_operations,
            one_iteration({1, 224, 352}, 3, adaptive).double_operations);
}

TEST_F(GpuCountsTest, NoPageableUploadIsLeftInFlight) {
  const std::uint64_t before = now().unawaited_uploads;
  for (const Index taps : {3, 13}) one_iteration({3, 8, 9}, taps, {});
  EXPECT_EQ(now().unawaited_uploads, before);
}

// As a caller's own CUDA code would call it.
template <class... Arguments>
int call_runtime(const char* name, Arguments... arguments) {
  return reinterpret_cast<int (*)(Arguments...)>(runtime_function(name))(arguments...);
}

TEST_F(GpuCountsTest, DeviceViewsFollowTheDefaultStreamAndTheCallersErrorStaysTheirs) {
  const Shape shape = {2, 6, 8};
  const std::shared_ptr<void> memory = allocate_gpu_bytes(0, 4 * shape.count());
  const ImageView view(static_cast<const std::uint32_t*>(memory.get()), shape, 0, Memory::kDevice);
  const MutableImageView in_place(static_cast<float*>(memory.get()), shape, 0, Memory::kDevice);
  Solver solver(shape, Image<double>({1, 3, 3}, 1),
                {.lambda = 0.1, .offset = 0x7f7f7f70, .iterations = 2, .device = "cuda"});
  ASSERT_EQ(call_runtime("cudaMemsetAsync", memory.get(), 0x7f, static_cast<std::size_t>(4 * shape.count()), nullptr),
            0);
  const int error = call_runtime("cudaSetDevice", 99);
  solver.solve(view, in_place);
  EXPECT_EQ(call_runtime("cudaGetLastError"), error);
  Image<float> result(shape);
  ASSERT_EQ(call_runtime("cudaMemcpy", result.data(), memory.get(), static_cast<std::size_t>(4 * shape.count()), 2), 0);
  EXPECT_LT(relative_error(result, Image<float>(shape, 15)), 1e-5);
}

TEST_F(GpuCountsTest, TheMemoryEstimateCoversWhatIsAllocated) {
  Random random(8);
  for (const auto& [method, prior] : {std::pair{Method::kPdhg, Prior::kTv},
                                      {Method::kPfGrpda, Prior::kTv},
                                      {Method::kAgraal, Prior::kTv},
                                      {Method::kApdacL, Prior::kTv},
                                      {Method::kRichardsonLucy, Prior::kTv},
                                      {Method::kPdhg, Prior::kSmooth},
                                      {Method::kAgraal, Prior::kSmooth},
                                      {Method::kPdhg, Prior::kPoints}}) {
    for (const Shape& taps : {Shape{1, 13, 13}, Shape{3, 3, 3}}) {
      const Shape shape = {taps.depth > 1 ? 6 : 1, taps.depth > 1 ? 30 : 120, 100};
      const Image<double> psf = random.psf(taps);
      const Options options = {.lambda = 0.01, .method = method, .iterations = 1, .prior = prior};
      const std::uint64_t before = now().bytes_in_use;
      Problem problem(shape, psf, Boundary::kOpen, {.gpu = 0});
      problem.load(random.image(shape), options);
      // The points' rounds would take long here, and their first iteration allocates all.
      problem.solve(options, {.callback = [](const Progress&) { return false; }, .trace = true});
      const auto used = static_cast<Index>(now().bytes_in_use - before);
      const int images = images_needed(options, shape.depth > 1, {.trace = true});
      const Index planned = cuda_backend_bytes(Geometry(shape, psf, Boundary::kOpen), {.gpu = 0}, images);
      EXPECT_LE(used, planned) << to_string(method);
      EXPECT_GE(used, planned - 65536) << to_string(method);
    }
  }
}

}  // namespace
}  // namespace phidecon
