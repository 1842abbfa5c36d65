// Whole solves: that they stop soon, and keep their promises on odd input. tests/program/test_minimum.py checks
// what they stop at.
#include <numeric>
#include <phidecon/phidecon.hpp>

#include "kernels/samples.hpp"
#include "tests/helpers.hpp"
#include "tests/reference/operators.hpp"

namespace phidecon {
namespace {

Result deblur_on_cpu(const Frame& frame, const Image<double>& psf, Options options) {
  options.device = "cpu";
  return deblur(frame, psf, options);
}

double sum(const ImageView& image) { return reference::array_of(image).sum(); }

TEST(Accuracy, TheObjectiveIsFOfTheReturnedImage) {
  const Image<double> psf = Random(1).psf({1, 4, 3});
  const Image<double> counts = observe(times(shapes_scene({1, 20, 27}), 80), psf, 2);
  const Result result =
      deblur_on_cpu(counts, psf, {.lambda = 0.05, .mu = 1e-3, .boundary = Boundary::kPeriodic, .background = 2});
  const reference::Operators operators(counts.shape(), psf, true);
  const reference::Array x = reference::array_of(result.image);
  const reference::Array y = reference::array_of(counts);
  const reference::Array s = operators.blur(x) + 2.0;
  const double expected = (y * std::log(y / s) + s - y).sum() +
                          0.05 * reference::lengths(operators.differences(x)).front().sum() + 5e-4 * (x * x).sum();
  EXPECT_NEAR(result.summary.objective / expected, 1, 1e-5);
}

TEST(Accuracy, TheDefaultMethodStopsSoonOnSeededProblemsOfEveryKind) {
  for (std::uint64_t seed = 0; seed < 9; ++seed) {
    const Shape shape = seed == 8 ? Shape{8, 20, 20} : Shape{1, 48, 48};
    const auto scene = std::array{shapes_scene, stars_scene, cells_scene}[seed % 3];
    const double photons = std::pow(10.0, 1 + static_cast<double>(seed % 4)) * (seed % 3 == 1 ? 30 : 1);
    const Image<double> psf = seed % 2 == 0 ? gaussian_psf(1.2, seed == 8 ? 0.8 : 0) : disk_psf(2.5);
    const Options options = {.lambda = (seed % 3 == 1 ? 0.01 : 0.15) / std::sqrt(photons),
                             .background = seed < 4 ? 0.0 : 1.0};
    const Image<double> counts = observe(times(scene(shape, seed), photons), psf, options.background, seed);
    const Summary summary = deblur_on_cpu(counts, psf, options).summary;
    EXPECT_EQ(summary.status, Status::kConverged) << seed;
    EXPECT_LT(summary.iterations, 400) << seed;
  }
}

TEST(Accuracy, AStalledMethodIsNotCalledConverged) {
  const Image<double> psf = gaussian_psf(1.5);
  const Image<double> counts = observe(times(stars_scene({1, 48, 48}), 1e5), psf);
  const Summary summary =
      deblur_on_cpu(counts, psf, {.lambda = 1e-4, .scaling = Scaling::kNone, .max_iterations = 300}).summary;
  EXPECT_EQ(summary.status, Status::kIterationLimit);
  EXPECT_THAT(summary.warnings, testing::Contains(testing::HasSubstr("--max-iterations")));
}

TEST(Accuracy, RichardsonLucyIsTheTextbookIteration) {
  const Image<double> psf = Random(2).psf({1, 3, 4});
  const Image<double> counts = Random(3).image({1, 9, 11}, 1, 50);
  const reference::Operators operators(counts.shape(), psf, true);
  reference::Array x(1.0, 99);
  for (int i = 0; i < 12; ++i) x *= operators.blur_adjoint(reference::array_of(counts) / operators.blur(x));
  const Result result = deblur_on_cpu(
      counts, psf, {.boundary = Boundary::kPeriodic, .method = Method::kRichardsonLucy, .iterations = 12});
  EXPECT_LT(std::abs(reference::array_of(result.image) / x - 1.0).max(), 1e-4);
  EXPECT_EQ(result.summary.options.lambda, 0);
}

TEST(Accuracy, APointStaysWhereItIsAndKeepsItsFlux) {
  for (const Shape& taps : {Shape{1, 4, 6}, Shape{1, 5, 3}, Shape{1, 24, 31}}) {
    const Image<double> psf = Random(4).psf(taps);
    Image<double> truth({1, 21, 25});
    truth(0, 9, 14) = 1e4;
    const Result result =
        deblur_on_cpu(blurred(truth, psf, Boundary::kOpen), psf, {.lambda = 1e-5, .max_iterations = 1500});
    EXPECT_NEAR(result.image(0, 9, 14), 1e4, 200) << taps.width;
  }
}

TEST(Accuracy, ScalingTheInputScalesTheOutput) {
  const Image<double> psf = disk_psf(2);
  const Image<double> counts = observe(times(cells_scene({1, 40, 40}), 300), psf, 1);
  for (const Method method : {Method::kAuto, Method::kPfGrpda, Method::kRichardsonLucy}) {
    const auto solve = [&](double factor) {
      const Image<float> scaled = to_image<float>(times(counts, factor));
      return deblur_on_cpu(scaled, psf, {.background = factor, .method = method, .iterations = 30});
    };
    const Result plain = solve(1);
    for (const double factor : {1e-17, 1e15, 1e-30, 1e30}) {
      const Result scaled = solve(factor);
      EXPECT_EQ(scaled.summary.options.lambda, plain.summary.options.lambda);
      EXPECT_LT(relative_error(times(to_image<double>(scaled.image), 1 / factor), plain.image), 1e-4) << factor;
    }
  }
}

TEST(OddInput, FlatImagesOfAnyShapeComeBackUnchanged) {
  for (const Shape& shape : {Shape{1, 20, 20}, Shape{1, 1, 30}, Shape{1, 30, 1}, Shape{1, 1, 1}}) {
    for (const Boundary boundary : {Boundary::kOpen, Boundary::kPeriodic}) {
      for (const double level : {0.0, 7.0}) {
        for (const Method method : {Method::kAuto, Method::kPfGrpda, Method::kAgraal, Method::kAdapdm, Method::kApdacL,
                                    Method::kRichardsonLucy}) {
          const Image<double> flat(shape, level);
          const Result result = deblur_on_cpu(flat, disk_psf(2), {.boundary = boundary, .method = method});
          EXPECT_EQ(result.summary.status, Status::kConverged) << to_string(method);
          EXPECT_LE(relative_error(result.image, flat), 1e-4) << to_string(method);
        }
      }
    }
  }
}

TEST(OddInput, AnUnchangedIterateGrowsTheStepByRhoAndNeverOverflows) {
  const Image<double> zeros({1, 4, 4});
  Image<float> output(zeros.shape());
  std::vector<double> steps;
  Solver solver(zeros.shape(), disk_psf(1),
                {.lambda = 0.1, .scaling = Scaling::kNone, .psi = 1.25, .iterations = 3000, .device = "cpu"});
  solver.solve(zeros, output,
               {.callback = [&](const Progress& progress) { return steps.emplace_back(progress.tau) > 0; }});
  EXPECT_NEAR(steps[20] / steps[19], 1.44, 1e-12);
  EXPECT_EQ(steps.size(), 3000U);
  EXPECT_EQ(sum(output), 0);
}

TEST(OddInput, OneHotPixelKeepsItsFluxAndPlace) {
  for (const double sky : {0.0, 10.0}) {
    Image<double> image({1, 40, 40}, sky);
    image(0, 17, 23) = 1e7;
    const Result result = deblur_on_cpu(image, gaussian_psf(1.5), {});
    EXPECT_EQ(std::ranges::max_element(result.image) - result.image.begin(), 17 * 40 + 23);
    EXPECT_NEAR(sum(result.image) / sum(image), 1, 0.15);
  }
}

TEST(OddInput, ANonFiniteIterateIsAnErrorAndLeavesTheOutputAlone) {
  const Image<double> huge = Random(5).image({1, 8, 8}, 1e37, 3e38);
  Image<float> output(huge.shape(), 42);
  Solver solver(huge.shape(), disk_psf(1), {.lambda = 0.1, .scaling = Scaling::kNone, .device = "cpu"});
  EXPECT_THROW(solver.solve(huge, output), NumericalError);
  EXPECT_EQ(sum(output), 42 * 64);
  EXPECT_INPUT_ERROR(deblur_on_cpu(times(huge, 1e10), disk_psf(1), {}), "--precision double");
}

class CameraTest : public testing::Test {
 protected:
  Image<double> psf = gaussian_psf(1);
  Image<double> counts = observe(times(shapes_scene({1, 30, 30}), 200), psf, 5);
  Options options = {.lambda = 0.02, .background = 5, .iterations = 60};
};

TEST_F(CameraTest, UnobservedPixelsAreLeftOutHoweverTheyAreMarked) {
  Image<double> holed = counts;
  Image<double> spoiled = counts;
  Image<std::uint8_t> mask(counts.shape(), 255);
  for (Index i = 3; i < 900; i += 17) {
    holed.data()[i] = i % 2 == 0 ? std::nan("") : std::numeric_limits<double>::infinity();
    spoiled.data()[i] = 4095;
    mask.data()[i] = 0;
  }
  const Result with_nans = deblur_on_cpu(holed, psf, options);
  EXPECT_LT(relative_error(with_nans.image, deblur_on_cpu(counts, psf, options).image), 0.03);
  Frame masked(spoiled);
  masked.mask = mask;
  EXPECT_EQ(relative_error(deblur_on_cpu(masked, psf, options).image, with_nans.image), 0);
  options.saturation = 4095;
  options.saturation_is_bound = false;
  EXPECT_EQ(relative_error(deblur_on_cpu(spoiled, psf, options).image, with_nans.image), 0);
}

TEST_F(CameraTest, NoObservedPixelGivesZerosAndAWarning) {
  const Result result = deblur_on_cpu(Image<double>({1, 6, 6}, std::nan("")), psf, {});
  EXPECT_EQ(sum(result.image), 0);
  EXPECT_THAT(result.summary.warnings, testing::ElementsAre(testing::HasSubstr("no pixel is observed")));
}

TEST_F(CameraTest, OnePlaneWithNoObservedPixelIsWarnedOf) {
  Image<double> stack({2, 6, 6}, 9);
  std::fill_n(stack.begin(), 36, std::nan(""));
  EXPECT_THAT(deblur_on_cpu(stack, psf, options).summary.warnings,
              testing::ElementsAre(testing::HasSubstr("in 1 of the 2")));
}

TEST_F(CameraTest, ReadNoiseShiftsBothDataAndBackgroundAndTheOffsetIsRemoved) {
  const Result plain = deblur_on_cpu(counts, psf, options);
  Image<double> stored = counts;
  for (double& value : stored) value += 100 - 4.5;
  options.offset = 100;
  options.read_noise = 3;
  options.gain = 2;
  options.background = 0.25;
  const Image<double> rest(counts.shape(), 0.25);
  Frame frame(stored);
  frame.background = rest;
  EXPECT_LT(relative_error(deblur_on_cpu(frame, psf, options).image, plain.image), 1e-5);
}

TEST_F(CameraTest, NegativesAreCountedAndANegativeBackgroundIsRefused) {
  counts(0, 1, 1) = counts(0, 2, 2) = -3;
  EXPECT_THAT(deblur_on_cpu(counts, psf, options).summary.warnings,
              testing::ElementsAre(testing::MatchesRegex("2 negative.*--read-noise")));
  options.read_noise = 0.5;
  EXPECT_THAT(deblur_on_cpu(counts, psf, options).summary.warnings,
              testing::ElementsAre(
                  testing::AllOf(testing::MatchesRegex("2 negative.*0.25.*"), testing::Not(testing::HasSubstr("-")))));
  const Image<double> background(counts.shape(), -6);
  Frame frame(counts);
  frame.background = background;
  EXPECT_INPUT_ERROR(deblur_on_cpu(frame, psf, options), "the background is negative or not finite at 900");
}

TEST(LambdaChoice, IsNearTheBestAndRepeats) {
  for (const double photons : {30.0, 3000.0}) {
    const Image<double> psf = disk_psf(2);
    const Image<double> truth = times(shapes_scene({1, 96, 96}), photons);
    const Image<double> counts = observe(truth, psf);
    Frame frame(counts);
    frame.truth = truth;
    const Result chosen = deblur_on_cpu(frame, psf, {});
    for (int exponent = -11; exponent < -1; ++exponent) {
      EXPECT_LT(deblur_on_cpu(frame, psf, {.lambda = std::ldexp(1.0, exponent)}).summary.psnr, chosen.summary.psnr + 1);
    }
    EXPECT_EQ(relative_error(deblur_on_cpu(frame, psf, {.lambda = chosen.summary.options.lambda}).image, chosen.image),
              0);
    EXPECT_EQ(deblur_on_cpu(frame, psf, {}).summary.options.lambda, chosen.summary.options.lambda);
  }
}

TEST(LambdaChoice, IsNotFooledByResampledNoise) {
  const Image<double> psf = disk_psf(1.5);
  const Image<double> truth = times(shapes_scene({1, 128, 128}), 200);
  Image<double> resampled = blurred(truth, psf, Boundary::kOpen);
  const Image<double> counts = observe(truth, psf);
  Image<double> noise(truth.shape());
  std::ranges::transform(counts, resampled, noise.begin(), [](double a, double b) { return 100 + a - b; });
  noise = blurred(noise, Image<double>({1, 2, 2}, 0.25), Boundary::kOpen);
  std::ranges::transform(resampled, noise, resampled.begin(), [](double a, double b) { return a + b - 100; });
  Frame frame(resampled);
  frame.truth = truth;
  const double chosen = deblur_on_cpu(frame, psf, {}).summary.psnr;
  for (int exponent = -10; exponent < -3; ++exponent) {
    EXPECT_LT(deblur_on_cpu(frame, psf, {.lambda = std::ldexp(1.0, exponent)}).summary.psnr, chosen + 1);
  }
}

}  // namespace
}  // namespace phidecon
