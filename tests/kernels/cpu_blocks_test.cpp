// Images large enough to be cut into blocks and shared among threads.
#include <phidecon/psf.hpp>

#include "kernels/cpu/convolution_plan.hpp"
#include "kernels/samples.hpp"
#include "tests/helpers.hpp"
#include "tests/reference/reference_backend.hpp"

namespace phidecon {
namespace {

TEST(CpuBlocks, EveryKindOfConvolutionMatchesTheReferenceAcrossBlocks) {
  Random random(3);
  for (const auto& [shape, taps] :
       {std::pair<Shape, Shape>{{1, 601, 709}, {1, 4, 3}}, {{1, 13, 4801}, {1, 2, 7}}, {{71, 41, 149}, {3, 2, 2}}}) {
    for (const Boundary boundary : {Boundary::kOpen, Boundary::kPeriodic}) {
      const Image<double> psf = random.psf(taps);
      const Geometry geometry(shape, psf, boundary);
      for (const Direction direction : {Direction::kForward, Direction::kAdjoint}) {
        const Correlation correlation = geometry.correlation(direction);
        const Image<double> input = random.image(correlation.input.shape);
        Image<double> expected(correlation.output.shape);
        reference::make_backend(shape, psf, boundary)->convolve(direction, input, expected);
        for (const auto kind : {ConvolutionKind::kDirect, ConvolutionKind::kFourierSlices, ConvolutionKind::kFourier}) {
          const auto backend = make_cpu_backend(geometry, {.threads = 3, .convolution = kind});
          Image<double> actual(expected.shape());
          backend->convolve(direction, input, actual);
          EXPECT_LE(relative_error(actual, expected), 1e-6) << backend->convolution();
        }
      }
    }
  }
}

// Nearly all of these periodic images are one tile, of their own size, so every radix is used along both axes.
TEST(CpuBlocks, TilesOfEveryRadixMatchTheReference) {
  Random random(3);
  const std::array<Index, 14> lengths = {1, 2, 3, 5, 8, 15, 16, 27, 50, 64, 75, 90, 128, 144};
  for (std::size_t i = 0; i < lengths.size(); ++i) {
    const Shape shape = {1, lengths[i], lengths[(5 * i + 3) % lengths.size()]};
    const Image<double> psf = random.psf({1, std::min<Index>(shape.height, 6), std::min<Index>(shape.width, 7)});
    const Image<double> input = random.image(shape);
    const Geometry geometry(shape, psf, Boundary::kPeriodic);
    const auto backend = make_cpu_backend(
        geometry, {.precision = Precision::kDouble, .threads = 2, .convolution = ConvolutionKind::kFourierSlices});
    for (const Direction direction : {Direction::kForward, Direction::kAdjoint}) {
      Image<double> expected(shape);
      Image<double> actual(shape);
      reference::make_backend(shape, psf, Boundary::kPeriodic)->convolve(direction, input, expected);
      backend->convolve(direction, input, actual);
      EXPECT_LE(relative_error(actual, expected), 2e-15) << backend->convolution();
    }
  }
}

// Most planes and columns of a block are zeros then, and are skipped.
TEST(CpuBlocks, StacksMatchTheReferenceUnderPsfsLargerThanThemselves) {
  Random random(11);
  for (int trial = 0; trial < 12; ++trial) {
    SCOPED_TRACE(trial);
    const Shape shape = {random.between(2, 22), random.between(1, 19), random.between(1, 9)};
    const Image<double> psf = random.psf({random.between(2, 45), random.between(1, 12), random.between(1, 12)});
    const Boundary boundary = trial % 3 == 0 ? Boundary::kPeriodic : Boundary::kOpen;
    const Geometry geometry(shape, psf, boundary);
    const auto backend = make_cpu_backend(
        geometry, {.precision = Precision::kDouble, .threads = 2, .convolution = ConvolutionKind::kFourierSlices});
    for (const Direction direction : {Direction::kAdjoint, Direction::kForward, Direction::kAdjoint}) {
      const Correlation correlation = geometry.correlation(direction);
      const Image<double> input = random.image(correlation.input.shape);
      Image<double> expected(correlation.output.shape);
      Image<double> actual(expected.shape());
      reference::make_backend(shape, psf, boundary)->convolve(direction, input, expected);
      backend->convolve(direction, input, actual);
      EXPECT_LE(relative_error(actual, expected), 1e-14) << backend->convolution();
    }
  }
}

// A pass of several steps defers the rows near a band's ends, as far as the PSF reaches up and down.
TEST(CpuBlocks, IterationsMatchTheReferenceAcrossBandsForPsfsWithHoles) {
  Random random(9);
  for (int trial = 0; trial < 12; ++trial) {
    SCOPED_TRACE(trial);
    const Shape shape = trial < 10 ? Shape{1, random.between(130, 330), random.between(50, 70)}
                                   : Shape{1, random.between(13, 15), random.between(4200, 4300)};
    const Boundary boundary = trial % 2 == 0 ? Boundary::kOpen : Boundary::kPeriodic;
    Image<double> psf = random.psf({1, random.between(1, trial < 10 ? 15 : 3), random.between(2, 4)});
    const Index first_row = trial % 3 == 0 ? psf.shape().height * 2 / 3 : 0;
    for_each_pixel(psf.shape(), [&](Index, Index y, Index x) {
      if (y < first_row || ((y > first_row || x > 0) && random.between(0, 7) == 0)) psf(0, y, x) = 0;
    });
    psf = normalised_psf(psf);
    const Image<double> counts = random.image(shape, 0, 100);
    // A lopsided PSF leaves rows of the margin unseen. A local mean there is a ratio of a transform's rounding errors.
    const bool has_unseen_rows = first_row > 0 && boundary == Boundary::kOpen;
    const auto iterate = [&](const std::unique_ptr<Backend>& backend) {
      backend->load(counts, {});
      backend->set_model({.lambda = 0.05});
      backend->start(has_unseen_rows ? Start::kFlat : Start::kLocalMean);
      SplittingSteps& steps = backend->splitting_steps();
      steps.set_steps({2, 0.3});
      for (int i = 0; i < 3; ++i) steps.step(1.8);
      Image<double> result(shape);
      backend->store(result, Layer::kImage);
      return result;
    };
    const Image<double> expected = iterate(reference::make_backend(shape, psf, boundary));
    for (const auto& [precision, tolerance] : {std::pair{Precision::kFloat, 2e-6}, {Precision::kDouble, 1e-13}}) {
      for (const auto kind : {ConvolutionKind::kDirect, ConvolutionKind::kFourierSlices}) {
        const BackendSettings settings = {.precision = precision, .threads = 1 + trial % 10 / 2, .convolution = kind};
        EXPECT_LE(relative_error(iterate(make_cpu_backend(Geometry(shape, psf, boundary), settings)), expected),
                  tolerance);
      }
    }
  }
}

// Tall enough for passes of many steps, with a refit and its sums among them. The last is cut into two runs.
TEST(CpuBlocks, IterationsInOnePassMatchTheReferenceForSeparablePsfs) {
  Random random(10);
  for (const auto& [shape, sigma, boundary] : {std::tuple{Shape{1, 701, 37}, 0.6, Boundary::kOpen},
                                               {{1, 698, 70}, 1.3, Boundary::kPeriodic},
                                               {{1, 9, 4133}, 0.6, Boundary::kPeriodic}}) {
    const Image<double> psf = gaussian_psf(sigma);
    const Image<double> counts = random.image(shape, 0, 100);
    const auto iterate = [&, shape = shape](const std::unique_ptr<Backend>& backend) {
      backend->load(counts, {});
      backend->set_model({.lambda = 0.05});
      backend->start(Start::kLocalMean);
      SplittingSteps& steps = backend->splitting_steps();
      double travel = 0;
      for (int epoch = 0; epoch < 2; ++epoch) {
        steps.set_steps({2, 0.3});
        for (int i = 0; i < 3; ++i) steps.step(1.8);
        travel += steps.end_epoch().image;
      }
      Image<double> result(shape);
      backend->store(result, Layer::kImage);
      return std::pair(result, travel);
    };
    const auto [expected, expected_travel] = iterate(reference::make_backend(shape, psf, boundary));
    for (const int threads : {1, 2}) {
      const auto [actual, travel] = iterate(make_cpu_backend(
          Geometry(shape, psf, boundary),
          {.precision = Precision::kDouble, .threads = threads, .convolution = ConvolutionKind::kSeparable}));
      EXPECT_LE(relative_error(actual, expected), 1e-13) << shape.height;
      EXPECT_NEAR(travel / expected_travel, 1, 1e-12);
    }
  }
}

TEST(CpuBlocks, WrappingAgreesWithTheRemainder) {
  for (Index period = 1; period < 6; ++period) {
    for (Index value = -20; value < 20; ++value) EXPECT_EQ(wrap(value, period), (value + 20 * period) % period);
  }
}

TEST(CpuBlocks, TheCheapestKindIsChosen) {
  Random random(5);
  const auto plan = [](const Shape& shape, const Image<double>& psf, Boundary boundary = Boundary::kOpen) {
    return plan_convolution(Geometry(shape, psf, boundary), {.threads = 2});
  };
  const Shape large = {1, 2048, 2048};
  EXPECT_EQ(plan(large, random.psf({1, 5, 5})).kind, ConvolutionKind::kDirect);
  EXPECT_EQ(plan(large, gaussian_psf(2)).kind, ConvolutionKind::kSeparable);
  EXPECT_EQ(plan(large, random.psf({1, 25, 25})).kind, ConvolutionKind::kFourierSlices);
  EXPECT_LT(plan(large, random.psf({1, 25, 25})).window.count(), large.count() / 8);
  const ConvolutionPlan whole = plan({1, 256, 256}, random.psf({1, 256, 256}), Boundary::kPeriodic);
  EXPECT_EQ(whole.describe(), "FFT of tiles of 256x256");
}

TEST(CpuBlocks, ThreadsChangeTheResultByRoundingAtMostAndRunsRepeatExactly) {
  for (const Index taps : {3, 19}) {
    const Image<double> psf = Random(1).psf({1, taps, taps});
    const Image<double> counts = observe(times(shapes_scene({1, 201, 233}), 100), psf);
    const auto solve = [&](int threads) {
      return deblur(counts, psf, {.lambda = 0.02, .iterations = 25, .device = "cpu", .threads = threads}).image;
    };
    const Image<float> on_three = solve(3);
    EXPECT_LE(relative_error(solve(1), on_three), 1e-5);
    EXPECT_EQ(relative_error(solve(3), on_three), 0);
  }
}

}  // namespace
}  // namespace phidecon
