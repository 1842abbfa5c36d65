// Every step of the back-end interface, and so every kernel, against the serial reference.
#include <functional>

#include "kernels/samples.hpp"
#include "tests/helpers.hpp"
#include "tests/reference/operators.hpp"
#include "tests/reference/reference_backend.hpp"

namespace phidecon {
namespace {

struct Target {
  const char* name;
  bool on_gpu;
  ConvolutionKind convolution;
};

// Everything that a run of steps returned, in order.
class Record {
 public:
  Record(Backend& backend, const Shape& shape, const Shape& domain, Prior prior)
      : backend_(backend), shape_(shape), domain_(domain), prior_(prior) {}

  void add(const std::string& name, std::initializer_list<double> figures) {
    for (const double figure : figures) entries.emplace_back(name, Image<double>({}, figure));
  }

  void add_estimate(const std::string& name) {
    const Evaluation evaluation = backend_.evaluate();
    add(name + ": evaluation", {evaluation.data, evaluation.variation, evaluation.squares, evaluation.slack,
                                evaluation.data_slack, evaluation.points});
    add(name + ": measures", {backend_.stationarity(), backend_.squared_error(), 1 + backend_.residual_correlation()});
    backend_.store(entries.emplace_back(name + ": image", Image<double>(shape_)).second, Layer::kImage);
    if (prior_ == Prior::kPoints)
      backend_.store(entries.emplace_back(name + ": points", Image<double>(shape_)).second, Layer::kPoints);
  }

  void add_scene() { backend_.store(entries.emplace_back("scene", Image<double>(domain_)).second, Layer::kScene); }

  // The smooth prior then starts from its pilot if `is_first`. The points prior otherwise weighs by its layers.
  void weigh(bool is_first) {
    if (prior_ == Prior::kTv) return;
    if (!is_first && prior_ == Prior::kPoints) {
      backend_.weigh_by_layers();
    } else {
      backend_.weigh_by_pilot(is_first && prior_ == Prior::kSmooth);
    }
    backend_.store(entries.emplace_back("weights", Image<double>(domain_)).second, Layer::kWeights);
    if (prior_ == Prior::kPoints)
      backend_.store(entries.emplace_back("gamma", Image<double>(domain_)).second, Layer::kPointWeights);
  }

  const Shape& shape() const { return shape_; }
  const Shape& domain() const { return domain_; }

  std::vector<std::pair<std::string, Image<double>>> entries;
  std::function<std::unique_ptr<Backend>(const Shape&)> backend_of_its_kind;

 private:
  Backend& backend_;
  Shape shape_;
  Shape domain_;
  Prior prior_;
};

class StepsTest : public testing::TestWithParam<std::tuple<Target, Precision>> {
 protected:
  void SetUp() override {
    if (std::get<0>(GetParam()).on_gpu) SKIP_WITHOUT_GPU();
  }

  static double tolerance() { return std::get<1>(GetParam()) == Precision::kFloat ? 2e-4 : 1e-10; }

  static std::unique_ptr<Backend> backend_for(const Shape& shape, const Image<double>& psf, const Edges& edges) {
    const auto& [target, precision] = GetParam();
    return make_backend(Geometry(shape, psf, edges), {.precision = precision,
                                                      .threads = 2,
                                                      .gpu = target.on_gpu ? std::optional(0) : std::nullopt,
                                                      .convolution = target.convolution});
  }

  static Image<double> psf_for(Random& random, const Shape& shape) {
    if (std::get<0>(GetParam()).convolution != ConvolutionKind::kSeparable) return random.psf(shape);
    const Image<double> factors = random.image({1, 3, std::max({shape.depth, shape.height, shape.width})}, 0.3, 1);
    Image<double> psf(shape);
    for_each_pixel(shape, [&](Index z, Index y, Index x) {
      psf(z, y, x) = factors(0, 0, z) * factors(0, 1, y) * factors(0, 2, x);
    });
    return normalised_psf(psf);
  }

  // On odd sizes in 2-D and 3-D, under both boundaries, with every part of the camera model in use.
  static void compare(const std::function<void(Backend&, Record&)>& steps, Prior prior = Prior::kTv,
                      bool is_lean = false) {
    Random random(7);
    // The CPU's rows are long enough for a pair of its widest vectors between the two ends.
    const Index more = std::get<0>(GetParam()).on_gpu ? 0 : 36;
    for (const auto& [shape, taps] :
         {std::pair<Shape, Shape>{{1, 13, 37 + more}, {1, 4, 5}}, {{3, 5, 19 + more}, {2, 3, 4}}}) {
      for (const Boundary boundary : {Boundary::kOpen, Boundary::kPeriodic}) {
        SCOPED_TRACE(std::string(to_string(boundary)) + ", depth " + std::to_string(shape.depth) + ", " +
                     std::string(to_string(prior)));
        if (is_lean && shape.depth == 1) continue;
        const Image<double> psf = psf_for(random, taps);
        Image<double> image = random.image(shape, 0, 110);
        const Image<double> background = random.image(shape, 0, 5);
        const Image<double> mask = random.image(shape, -0.5, 8);
        Image<std::uint8_t> keeps(shape);
        std::ranges::transform(mask, keeps.begin(), [](double value) { return value > 0 ? 3 : 0; });
        image(0, 1, 2) = std::nan("");
        image(0, 2, 1) = -std::numeric_limits<double>::infinity();
        Frame frame(image);
        frame.mask = keeps;
        frame.truth = background;
        if (boundary == Boundary::kOpen) frame.background = background;

        Image<double> weights = Random(5).image(shape, 0.3, 2);
        for (Index i = 0; i < shape.count(); i += 5) weights.data()[i] *= i % 55 == 0 ? 0 : -1;
        if ((boundary == Boundary::kOpen) == (shape.depth > 1)) frame.weights = std::as_const(weights).view();
        const Image<double> cells = random.image({2, 5, shape.width / 3 + 2}, 0, 3);
        const CoarseLight outer_light = {shape.depth > 1 ? cells.view() : ImageView(), {2, 2, 3}, {1, 0, 2}};
        const auto run = [&](auto make) {
          const std::unique_ptr<Backend> backend = make(shape, psf, boundary);
          Record record(*backend, shape, Geometry(shape, psf, boundary).domain().shape, prior);
          record.backend_of_its_kind = [&](const Shape& other) { return make(other, psf, boundary); };
          const DataSummary data = backend->load(frame, {.offset = 8,
                                                         .shift = 1.5,
                                                         .background = 2,
                                                         .saturation = 107,
                                                         .add_back = shape.depth > 1 ? 3.0 : 0,
                                                         .outer_light = outer_light});
          record.add("load", {data.scale, data.observed, data.negative, data.total, data.largest, data.level,
                              data.truth_peak, data.largest_weight});
          backend->set_model({.lambda = 0.05,
                              .mu = shape.depth > 1 ? 0.1 : 0,
                              .z_weight = 0.6,
                              .ratio_cap = 1.9,
                              .prior = prior,
                              .shares = prior == Prior::kTv ? TermValues{1, 0} : TermValues{0.3, 0.7},
                              .level = 0.7,
                              .light_power = shape.depth > 1 ? 0.75 : 1,
                              .point_weight = 0.05,
                              .is_lean = is_lean,
                              .weighs_scene_alone = prior == Prior::kSmooth && boundary == Boundary::kPeriodic});
          steps(*backend, record);
          return record.entries;
        };
        const auto expected = run(reference::make_backend);
        const auto actual = run(backend_for);
        // A lean model keeps 8 bits of p in float, and 21 in double.
        const double most = is_lean ? (std::get<1>(GetParam()) == Precision::kFloat ? 3e-3 : 1e-6) : tolerance();
        for (std::size_t i = 0; i < expected.size(); ++i) {
          EXPECT_LE(relative_error(actual[i].second, expected[i].second), most) << expected[i].first << ", entry " << i;
        }
      }
    }
  }
};

TEST_P(StepsTest, ABlurIsReplacedByOthersAndBySumsWithAWarmStart) {
  compare([](Backend& backend, Record& record) {
    Random random(3);
    const Shape taps = record.shape().depth > 1 ? Shape{2, 3, 4} : Shape{1, 4, 5};
    const Shape& domain = record.domain();
    const auto term = [&](const Shape& varies) {
      return BlurTerm{psf_for(random, taps), random.image(varies, 0.1, 0.5)};
    };
    backend.start(Start::kLocalMean);
    for (const Blur& blur : {Blur{term({})}, Blur{term(domain), term({domain.depth, 1, 1}), term({1, 1, domain.width})},
                             Blur{term({domain.depth, 1, 1}), term({}), term({domain.depth, 1, 1})}, Blur{term({})}}) {
      backend.set_blur(blur);
      backend.resume(1, 1);
      SplittingSteps& steps = backend.splitting_steps();
      steps.set_steps({2, {0.3, 0.2}});
      for (int i = 0; i < 3; ++i) steps.step(1.5);
      record.add_estimate(std::to_string(blur.size()) + " terms");
    }
  });
}

TEST_P(StepsTest, SplittingSteps) {
  const auto steps_of = [](Backend& backend, Record& record) {
    backend.start(Start::kLocalMean);
    for (int start = 0; start < 2; ++start) {
      record.weigh(start == 0);
      SplittingSteps& steps = backend.splitting_steps();
      for (const Balance& balance : {Balance{2, {0.3, 0.2}}, Balance{5, {0.1, 0.4}}}) {
        steps.set_steps(balance);
        steps.step(1.8);
        steps.step(1.5);
        const Travel travel = steps.end_epoch();
        record.add("travel",
                   {travel.image, travel.seen_image, travel.data_dual, travel.term_duals[0], travel.term_duals[1]});
      }
      record.add_estimate("splitting");
      backend.resume(0.8, 0.5);
    }
  };
  for (const Prior prior : {Prior::kTv, Prior::kSmooth, Prior::kPoints}) compare(steps_of, prior);
}

TEST_P(StepsTest, LeanStepsFromACoarseStart) {
  const auto steps_of = [](Backend& backend, Record& record) {
    const std::unique_ptr<Backend> coarse =
        record.backend_of_its_kind(Blocks({.shape = record.shape()}, kPair).counts());
    const DataSummary binned = coarse->load_binned(backend);
    record.add("binned",
               {binned.scale, binned.observed, binned.total, binned.largest, binned.level, binned.largest_weight});
    coarse->start(Start::kLocalMean);
    record.add("coarse divergence", {coarse->evaluate().data});
    backend.start_from(*coarse);
    record.add_scene();
    backend.start_from(*coarse);
    for (int start = 0; start < 2; ++start) {
      backend.weigh_by_layers();
      SplittingSteps& steps = backend.splitting_steps();
      for (const Balance& balance : {Balance{2, {0.3, 0.2}}, Balance{5, {0.1, 0.4}}}) {
        steps.set_steps(balance);
        steps.step(1.8);
        steps.step(1.5);
        steps.end_epoch();
      }
      record.add_estimate("lean");
      backend.resume(0.8, 0.5);
    }
  };
  compare(steps_of, Prior::kSmooth, true);
}

// A choice among two ways to run the steps, and the prior.
constexpr std::pair<bool, Prior> kGradientCases[] = {
    {false, Prior::kTv}, {true, Prior::kTv}, {false, Prior::kSmooth}, {true, Prior::kSmooth}};

TEST_P(StepsTest, GoldenRatioSteps) {
  for (const auto& [choice, prior] : kGradientCases) {
    const bool has_metric = choice;
    // The dual residual jumps at x = 0. The Hessian pulls down on the back-projection's unlit pixels, where an FFT's
    // rounding would then decide it.
    const Start start = has_metric || prior != Prior::kTv ? Start::kLocalMean : Start::kBackProjection;
    compare(
        [has_metric, start](Backend& backend, Record& record) {
          backend.start(start);
          // At the pilot the gradient nearly vanishes, so its changes would have few digits in float.
          record.weigh(false);
          GradientSteps& steps =
              backend.gradient_steps({.has_metric = has_metric, .mu_in_h = has_metric, .keeps_averages = true});
          if (has_metric) record.add("metric", {steps.refresh_metric()});
          for (const double weight : {1.0, 0.4}) {
            steps.primal_step(0.4, 0.38);
            const GradientChange change = steps.measure_gradient();
            record.add("gradient", {change.image, change.gradient, change.product});
            steps.dual_step({.sigma = 0.3});
            const Residuals residuals = steps.residuals(0.3);
            const SplitMeasures split = steps.measure_split(0.3, weight);
            record.add("residuals", {residuals.primal, residuals.dual});
            record.add("split",
                       {split.split_penalty, split.feasibility, split.ergodic_objective, split.ergodic_feasibility});
          }
          record.add_estimate("golden ratio");
        },
        prior);
  }
}

TEST_P(StepsTest, RivalsSteps) {
  for (const auto& [choice, prior] : kGradientCases) {
    const bool averages = choice;
    compare(
        [averages](Backend& backend, Record& record) {
          backend.start(Start::kLocalMean);
          record.weigh(false);
          GradientSteps& steps =
              backend.gradient_steps({.has_metric = true, .tracks_operator = true, .averages_dual = averages});
          steps.refresh_metric();
          for (int call = 0; call < 3; ++call) {
            const bool retry = !averages && call == 2;
            if (!retry) steps.primal_step(0.4, 0.5);
            steps.dual_step({.sigma = 0.5 - 0.1 * call,
                             .extrapolation = averages ? -1 : 0.7,
                             .pull = averages ? 0.3 : 1,
                             .retry = retry});
            const OperatorChange change = steps.measure_operator(!retry);
            record.add("operator", {change.image, change.dual, change.primal_part, change.dual_part});
          }
          record.add_estimate("rivals");
        },
        prior);
  }
}

TEST_P(StepsTest, RichardsonLucyWithPixelsHeldOut) {
  compare([](Backend& backend, Record& record) {
    Image<std::uint8_t> pattern(record.shape());
    for (Index i = 0; i < record.shape().count(); i += 7) pattern.data()[i] = i % 3 == 0 ? 1 : 2;
    backend.hold_out(pattern);
    backend.set_model({});
    backend.start(Start::kFlat);
    backend.begin_richardson_lucy();
    for (int i = 0; i < 3; ++i) backend.richardson_lucy_step();
    record.add("held out", {backend.held_out_divergence(0.3)});
    record.add_estimate("Richardson-Lucy");
    record.add_scene();
  });
}

double dot(const Image<double>& a, const Image<double>& b) {
  return (reference::array_of(a) * reference::array_of(b)).sum();
}

// PSFs are even, lopsided, bordered with zeros, and larger than the image.
TEST_P(StepsTest, BlurMatchesReferenceAndItsAdjointOnRandomShapes) {
  Random random(11);
  for (int trial = 0; trial < 24; ++trial) {
    const bool is_stack = trial % 3 == 0;
    const Shape shape = {is_stack ? random.between(2, 6) : 1, random.between(1, is_stack ? 9 : 40),
                         random.between(1, is_stack ? 20 : 70)};
    const Shape taps = {is_stack ? random.between(2, 7) : 1, random.between(1, is_stack ? 4 : 12),
                        random.between(1, is_stack ? 5 : 12)};
    const Boundary boundary = trial % 2 == 0 ? Boundary::kOpen : Boundary::kPeriodic;
    SCOPED_TRACE(trial);
    Image<double> psf = psf_for(random, taps);
    for_each_pixel(taps, [&](Index z, Index y, Index x) {
      if (trial % 4 < 2 && (2 * x > taps.width || 3 * y + 3 < taps.height)) psf(z, y, x) = 0;
    });
    psf = normalised_psf(psf);
    const auto backend = backend_for(shape, psf, boundary);
    const auto serial = reference::make_backend(shape, psf, boundary);
    const Shape domain = Geometry(shape, psf, boundary).domain().shape;
    const auto apply = [&](Backend& on, Direction direction, const Image<double>& input) {
      Image<double> output(direction == Direction::kForward ? shape : domain);
      on.convolve(direction, input, output);
      return output;
    };
    const Image<double> x = random.image(domain);
    const Image<double> y = random.image(shape);
    const Image<double> ax = apply(*backend, Direction::kForward, x);
    const Image<double> aty = apply(*backend, Direction::kAdjoint, y);
    EXPECT_LE(relative_error(ax, apply(*serial, Direction::kForward, x)), tolerance() / 100);
    EXPECT_LE(relative_error(aty, apply(*serial, Direction::kAdjoint, y)), tolerance() / 100);
    EXPECT_NEAR(dot(ax, y) / dot(x, aty), 1, tolerance() / 100);
  }
}

// Under a narrow margin, A is the whole one on images that are 0 beyond that margin.
TEST_P(StepsTest, BlurUnderANarrowMarginMatchesReference) {
  Random random(23);
  for (int trial = 0; trial < 10; ++trial) {
    SCOPED_TRACE(trial);
    const bool is_stack = trial % 2 == 0;
    const Shape shape = {is_stack ? random.between(2, 4) : 1, random.between(2, 7), random.between(2, 12)};
    const Image<double> psf =
        psf_for(random, {is_stack ? random.between(2, 9) : 1, random.between(2, 16), random.between(2, 20)});
    const Geometry whole(shape, psf, Boundary::kOpen);
    const Edges edges(Boundary::kOpen, {random.between(0, 1), random.between(0, 2), random.between(0, 3)});
    const Geometry narrow(shape, psf, edges);
    Box kept = narrow.domain();
    for (std::size_t axis = 0; axis < kAxes; ++axis)
      kept.origin[axis] = whole.frame().origin[axis] - narrow.frame().origin[axis];
    const auto backend = backend_for(shape, psf, edges);
    const auto serial = reference::make_backend(shape, psf, Boundary::kOpen);

    const Image<double> x = random.image(kept.shape);
    Image<double> padded(whole.domain().shape);
    copy_pixels(x, padded.view().crop(kept));
    Image<double> actual(shape);
    Image<double> y(shape);
    backend->convolve(Direction::kForward, x, actual);
    serial->convolve(Direction::kForward, padded, y);
    EXPECT_LE(relative_error(actual, y), tolerance() / 100);
    actual = x;
    backend->convolve(Direction::kAdjoint, y, actual);
    serial->convolve(Direction::kAdjoint, y, padded);
    EXPECT_LE(relative_error(actual, to_image<double>(padded.view().crop(kept))), tolerance() / 100);
  }
}

// Along each axis in turn: lengths of 1, 2, and below, at and above the PSF's, which may have its light at one end.
TEST_P(StepsTest, BlurMatchesReferenceAtExtremeSizes) {
  Random random(17);
  const auto compare_at = [&](const Shape& shape, const Image<double>& psf, Boundary boundary) {
    const auto backend = backend_for(shape, psf, boundary);
    const auto serial = reference::make_backend(shape, psf, boundary);
    const Shape domain = Geometry(shape, psf, boundary).domain().shape;
    for (const Direction direction : {Direction::kForward, Direction::kAdjoint}) {
      const Image<double> input = random.image(direction == Direction::kForward ? domain : shape);
      Image<double> actual(direction == Direction::kForward ? shape : domain);
      Image<double> expected = actual;
      backend->convolve(direction, input, actual);
      serial->convolve(direction, input, expected);
      EXPECT_LE(relative_error(actual, expected), tolerance() / 100);
    }
  };
  for (std::size_t axis = 0; axis < kAxes; ++axis) {
    for (const auto& [length, taps] :
         {std::pair{1, 2}, {1, 7}, {2, 1}, {2, 9}, {3, 13}, {4, 5}, {5, 5}, {6, 5}, {33, 2}}) {
      for (const int lit_end : {0, -1, 1}) {
        Shape shape = {1, 2, 3};
        Shape size = {1, 2, 2};
        shape[axis] = length;
        size[axis] = taps;
        Image<double> psf = psf_for(random, size);
        for_each_pixel(size, [&](Index z, Index y, Index x) {
          const Index position = Offset{z, y, x}[axis];
          if (lit_end != 0 && (lit_end < 0 ? position : size[axis] - 1 - position) > 1) psf(z, y, x) = 0;
        });
        SCOPED_TRACE(testing::Message() << "axis " << axis << ", " << length << " by " << taps << ", end " << lit_end);
        compare_at(shape, normalised_psf(psf), Boundary::kPeriodic);
        if (lit_end == 0) compare_at(shape, psf, Boundary::kOpen);
      }
    }
  }
}

TEST_P(StepsTest, AWideIntegerMeetsItsOffsetAndSaturationBeforeItIsNarrowed) {
  constexpr std::uint32_t kOffset = 1U << 31U;
  Image<std::uint32_t> image({1, 2, 3}, kOffset + 3);
  image(0, 1, 1) = kOffset + 9;
  const DataSummary data = backend_for(image.shape(), Image<double>({}, 1), Boundary::kOpen)
                               ->load(image, {.offset = kOffset, .saturation = kOffset + 9.0});
  EXPECT_EQ(data.observed, 5);
  EXPECT_EQ(data.total * data.scale, 15);
}

// With a point PSF, x0 = y and the data gradient vanishes. A dual step from 0 then gives p = Kx, and a primal step
// moves x by -tau K^T p, so that <x, K^T K x> can be compared with |Kx|^2.
TEST_P(StepsTest, DifferencesMatchTheirAdjointOnRandomShapes) {
  Random random(13);
  for (int trial = 0; trial < 10; ++trial) {
    const Shape shape = {random.between(1, 4), random.between(1, 20), random.between(2, 70)};
    const Image<double> x = random.image(shape, 2, 3);
    const auto backend = backend_for(shape, Image<double>({}, 1), Boundary::kPeriodic);
    backend->load(x, {.normalise = false});
    backend->set_model({.lambda = 100, .z_weight = 0.7});
    backend->start(Start::kBackProjection);
    GradientSteps& steps = backend->gradient_steps({.tracks_operator = true});
    steps.dual_step({.sigma = 1});
    const double squared_differences = steps.measure_operator(false).dual;
    steps.primal_step(0.25, 1);
    Image<double> moved(shape);
    backend->store(moved, Layer::kImage);
    EXPECT_NEAR((dot(x, x) - dot(x, moved)) / 0.25 / squared_differences, 1, 10 * tolerance()) << trial;
  }
}

INSTANTIATE_TEST_SUITE_P(Backends, StepsTest,
                         testing::Combine(testing::Values(Target{"CpuDirect", false, ConvolutionKind::kDirect},
                                                          Target{"CpuSeparable", false, ConvolutionKind::kSeparable},
                                                          Target{"CpuSlices", false, ConvolutionKind::kFourierSlices},
                                                          Target{"CpuFourier", false, ConvolutionKind::kFourier},
                                                          Target{"GpuStencil", true, ConvolutionKind::kDirect},
                                                          Target{"GpuSeparable", true, ConvolutionKind::kSeparable},
                                                          Target{"GpuSlices", true, ConvolutionKind::kFourierSlices},
                                                          Target{"GpuFourier", true, ConvolutionKind::kFourier}),
                                          testing::Values(Precision::kFloat, Precision::kDouble)),
                         [](const auto& test) {
                           return std::get<0>(test.param).name +
                                  ("_" + std::string(to_string(std::get<1>(test.param))));
                         });

}  // namespace
}  // namespace phidecon
