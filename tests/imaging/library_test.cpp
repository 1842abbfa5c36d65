// The public API as a caller uses it.
#ifndef _WIN32
#include <sys/wait.h>
#include <unistd.h>
#endif

#include <filesystem>
#include <future>
#include <phidecon/phidecon.hpp>
#include <phidecon/restore.hpp>

#include "kernels/samples.hpp"
#include "tests/helpers.hpp"

namespace phidecon {
namespace {

class Library : public testing::Test {
 protected:
  Image<double> psf = Random(1).psf({1, 15, 14});
  Image<double> counts = observe(times(shapes_scene({1, 40, 50}), 200), psf);
  Image<float> output{counts.shape()};
  Options options = {.lambda = 0.01, .device = "cpu"};
};

TEST_F(Library, AReusedSolverForgetsTheLastFrame) {
  for (const Method method : {Method::kAuto, Method::kAgraal, Method::kRichardsonLucy}) {
    options.method = method;
    options.iterations = 20;
    Solver solver(counts.shape(), psf, options);
    const Image<double> other = Random(2).image(counts.shape(), 0, 1e6);
    Frame earlier(other);
    earlier.background = counts;
    solver.solve(earlier, output);
    solver.solve(counts, output);
    EXPECT_EQ(relative_error(output, deblur(counts, psf, options).image), 0) << to_string(method);
  }
}

TEST_F(Library, AWarmStartSavesIterationsEvenWhenTheScaleChanges) {
  Solver solver(counts.shape(), psf, options);
  const Summary cold = solver.solve(counts, output);
  for (const double factor : {1.0 / 64, 0.7, 300.0}) {
    const Summary warm = solver.solve(times(counts, factor), output, {.warm_start = true});
    EXPECT_LT(warm.iterations, cold.iterations / 3) << factor;
    EXPECT_NEAR(warm.objective / factor / cold.objective, 1, 1e-3) << factor;
  }
}

TEST_F(Library, LambdaIsChosenOnTheFirstFrameWithLight) {
  options.lambda.reset();
  Solver solver(counts.shape(), psf, options);
  solver.solve(Image<double>(counts.shape()), output, {.warm_start = true});
  const Summary summary = solver.solve(counts, output, {.warm_start = true});
  const Result cold = deblur(counts, psf, options);
  EXPECT_EQ(summary.options.lambda, cold.summary.options.lambda);
  EXPECT_EQ(relative_error(output, cold.image), 0);
}

TEST_F(Library, AStopOnAPlanesLastIterationEndsTheStack) {
  const Image<double> stack = Random(3).image({3, 20, 20}, 0, 50);
  Image<float> planes(stack.shape());
  options.iterations = 4;
  int calls = 0;
  const Summary summary = Solver(stack.shape(), psf, options).solve(stack, planes, {.callback = [&](const Progress&) {
                                                                      return ++calls != 4;
                                                                    }});
  EXPECT_EQ(summary.status, Status::kInterrupted);
  EXPECT_EQ(calls, 4);
}

TEST_F(Library, AnErrorInALaterPlaneLeavesAllOfTheOutputAlone) {
  Image<double> stack = Random(5).image({2, 8, 8}, 1, 3);
  std::ranges::copy(Random(5).image({1, 8, 8}, 1e37, 3e38), &stack(1, 0, 0));
  Image<float> planes(stack.shape(), 42);
  options.scaling = Scaling::kNone;
  EXPECT_THROW(Solver(stack.shape(), disk_psf(1), options).solve(stack, planes), NumericalError);
  EXPECT_EQ(std::ranges::count(planes, 42), 128);
}

TEST_F(Library, AFaultyPsfIsWarnedOfOrMended) {
  Image<double> faulty({1, 15, 15}, 0.01);
  faulty(0, 4, 9) = 1;
  options.iterations = 1;
  EXPECT_THAT(deblur(counts, faulty, options).summary.warnings,
              testing::ElementsAre(testing::HasSubstr("pedestal"), testing::HasSubstr("off-centre (x 2, y -3)")));
  options.psf_centre = options.psf_subtract_pedestal = true;
  const Result mended = deblur(counts, faulty, options);
  EXPECT_THAT(mended.summary.warnings, testing::IsEmpty());
  EXPECT_LT(relative_error(mended.image, counts), 0.02);
}

TEST(Restore, KeepsWhatIsStatedAndItsSummaryRepeatsIt) {
  Image<double> raw = observe(times(shapes_scene({1, 64, 64}), 500), gaussian_psf(1.5), 0);
  for (double& value : raw) value = 3 * value + 200;
  raw(0, 30, 30) = 6e4;
  const Options options = {.lambda = 0.01, .iterations = 10, .device = "cpu"};
  const Result result = restore(raw, "gaussian:1.5", options, {"prior"});
  EXPECT_EQ(result.summary.options.prior, Prior::kTv);
  EXPECT_NEAR(result.summary.options.gain, 3, 0.3);
  EXPECT_THAT(result.summary.findings, testing::Contains(testing::HasSubstr("1 pixel sharper")));
  EXPECT_TRUE(std::ranges::equal(deblur(raw, gaussian_psf(1.5), result.summary.options).image, result.image));
  EXPECT_EQ(restore(raw, gaussian_psf(1.5), options, {"prior", "outliers"}).summary.options.outliers, 0);
  EXPECT_INPUT_ERROR(restore(raw, "gaussian:1.5", options, {"ofset"}), "no option 'ofset'");
}

TEST(Restore, MeasuresThePsfIfItHasNone) {
  Image<double> stars({1, 60, 60});
  for_each_pixel({1, 2, 2}, [&](Index, Index y, Index x) { stars(0, 15 + 30 * y, 15 + 30 * x) = 1e5; });
  const Image<double> counts = observe(stars, gaussian_psf(1.5), 20);
  const MeasuredPsf measured = measure_psf(counts);
  EXPECT_EQ(measured.used, 4);
  EXPECT_NEAR(measured.widths[1], 2.355 * 1.5, 0.03);
  const std::vector<Star> found = restore(counts).summary.stars;
  ASSERT_EQ(found.size(), 4);
  for (const Star& star : found) EXPECT_NEAR(star.flux, 1e5, 2e3);
}

TEST_F(Library, ABadTau0IsRefusedBeforeLambdaIsChosen) {
  options = {.method = Method::kPfAgrpda, .tau0 = 99, .iterations = 2, .device = "cpu"};
  EXPECT_INPUT_ERROR(Solver(counts.shape(), psf, options), "tau0 is 99");
  options.tau0 = 5;
  EXPECT_EQ(deblur(counts, psf, options).summary.options.tau0, 5);
}

#ifndef _WIN32
TEST_F(Library, AForkedChildCanSolveWithThreads) {
  const Image<double> large = Random(3).image({1, 200, 200}, 0, 50);
  options.iterations = 3;
  options.threads = 2;
  const Image<float> expected = deblur(large, psf, options).image;
  const pid_t child = fork();
  if (child == 0) {
    alarm(60);
    _exit(relative_error(deblur(large, psf, options).image, expected) == 0 ? 0 : 1);
  }
  int status = -1;
  waitpid(child, &status, 0);
  EXPECT_EQ(status, 0);
}
#endif

TEST_F(Library, ViewsMayBeStridedFlippedAndOfAnyType) {
  Image<std::uint16_t> interleaved({1, 40, 150});
  for_each_pixel(counts.shape(), [&](Index, Index y, Index x) {
    interleaved(0, 39 - y, 3 * x + 1) = static_cast<std::uint16_t>(counts(0, y, x));
  });
  ImageView view(&interleaved(0, 39, 1), counts.shape());
  view.strides = {0, -300, 6};
  Image<double> transposed({1, 50, 40});
  MutableImageView target(transposed.data(), counts.shape());
  target.strides = {0, 8, 320};
  Solver(counts.shape(), psf, options).solve(view, target);
  EXPECT_EQ(relative_error(to_image<float>(target), deblur(counts, psf, options).image), 0);
}

TEST_F(Library, A2dPsfTreatsEachPlaneAlone) {
  Image<double> stack({2, 40, 50}, 3);
  std::ranges::copy(counts, &stack(1, 0, 0));
  const Result result = deblur(stack, psf, options);
  EXPECT_EQ(relative_error(to_image<float>(result.image.view().crop({{1, 0, 0}, counts.shape()})),
                           deblur(counts, psf, options).image),
            0);
  EXPECT_NEAR(result.image(0, 20, 20), 3, 1e-4);
}

TEST_F(Library, TheCallbackCanCancelAlsoWhileLambdaIsChosen) {
  const Summary summary =
      Solver(counts.shape(), psf, options).solve(counts, output, {.callback = [](const Progress& progress) {
                                                   return progress.iteration < 7;
                                                 }});
  EXPECT_EQ(summary.status, Status::kInterrupted);
  EXPECT_EQ(summary.iterations, 7);
  EXPECT_GT(summary.objective, 0);
  options.lambda.reset();
  EXPECT_EQ(Solver(counts.shape(), psf, options)
                .solve(counts, output, {.callback = [](const Progress& progress) { return !progress.choosing_lambda; }})
                .status,
            Status::kInterrupted);
}

TEST_F(Library, TracingChangesNeitherTheIteratesNorTheCounts) {
  for (const Method method : {Method::kAuto, Method::kPfGrpda}) {
    options.method = method;
    options.iterations = 30;
    const Summary traced = Solver(counts.shape(), psf, options).solve(counts, output, {.trace = true});
    const Result plain = deblur(counts, psf, options);
    EXPECT_EQ(relative_error(output, plain.image), 0);
    EXPECT_EQ(traced.convolutions, plain.summary.convolutions);
  }
}

TEST_F(Library, SeparateSolversWorkFromSeparateThreads) {
  options.iterations = 5;
  const Image<float> expected = deblur(counts, psf, options).image;
  std::vector<std::future<double>> errors;
  for (int thread = 0; thread < 6; ++thread) {
    errors.push_back(std::async(std::launch::async, [&] {
      double worst = 0;
      for (int i = 0; i < 10; ++i)
        worst = std::max(worst, relative_error(deblur(counts, psf, options).image, expected));
      return worst;
    }));
  }
  for (auto& error : errors) EXPECT_EQ(error.get(), 0);
}

TEST_F(Library, BadInputIsNamed) {
  EXPECT_INPUT_ERROR(deblur(counts, Image<double>({1, 3, 3})), "all zero");
  EXPECT_INPUT_ERROR(deblur(counts, Image<double>({1, 3, 3}, std::nan(""))), "NaN");
  EXPECT_INPUT_ERROR(deblur(counts, gaussian_psf(1, 1)), "the PSF is 3-D");
  EXPECT_INPUT_ERROR(deblur(Image<double>(), psf), "the image is empty");
  EXPECT_INPUT_ERROR(deblur(counts, psf, {.lambda = -1}), "lambda is -1");
  EXPECT_INPUT_ERROR(deblur(counts, psf, {.device = "gpu"}), "must be auto, cpu, cuda or cuda:N");
  EXPECT_INPUT_ERROR(deblur(counts, psf, {.device = "cuda:99"}), "no GPU for device cuda:99");
  EXPECT_INPUT_ERROR(Solver({1, 4, 4}, psf, options).solve(counts, output), "the image is 40x50, but must be 4x4");
  Image<int> integers(counts.shape());
  EXPECT_INPUT_ERROR(Solver(counts.shape(), psf, options).solve(counts, integers), "float or double");
}

TEST(GpuViews, DeviceImagesAreSolvedInPlaceAndHostPointersAreRefused) {
  SKIP_WITHOUT_GPU();
  const Image<double> psf = Random(1).psf({1, 3, 3});
  const Image<double> counts = Random(2).image({1, 12, 14}, 0, 100);
  const Options options = {.lambda = 0.01, .iterations = 10, .device = "cuda"};
  const std::shared_ptr<void> memory = allocate_gpu_bytes(0, Index{12} * 128);
  const MutableImageView on_device(static_cast<double*>(memory.get()), counts.shape(), 128, Memory::kDevice);
  Solver solver(counts.shape(), psf, options);
  Image<float> once(counts.shape());
  Image<float> twice(counts.shape());
  Image<float> through_device(counts.shape());
  solver.solve(counts, once);
  solver.solve(once, once);
  solver.solve(once, twice);
  solver.solve(counts, on_device);
  solver.solve(Frame(on_device), on_device);
  solver.solve(Frame(on_device), through_device);
  EXPECT_EQ(relative_error(through_device, twice), 0);
  EXPECT_INPUT_ERROR(solver.solve(ImageView(counts.data(), counts.shape(), 0, Memory::kDevice), once), "is not");
}

TEST(Plans, ASolverFollowsThePlanThatRestoreSaved) {
  const Image<double> psf = gaussian_psf(1.2);
  const Image<double> counts = observe(times(shapes_scene({1, 48, 40}), 300), psf, 20);
  const std::string file = testing::TempDir() + "phidecon_" + std::to_string(std::random_device()()) + ".json";
  const Result expected = restore(counts, psf, {.iterations = 10, .device = "cpu", .save_plan = file});
  Solver solver(counts.shape(), {}, {.device = "cpu", .plan = file});
  std::filesystem::remove(file);
  Image<float> image(counts.shape());
  EXPECT_EQ(solver.solve(counts, image).options.lambda, expected.summary.options.lambda);
  EXPECT_EQ(relative_error(image, expected.image), 0);
}

}  // namespace
}  // namespace phidecon
