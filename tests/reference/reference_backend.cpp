#include "tests/reference/reference_backend.hpp"

#include "kernels/samples.hpp"
#include "tests/reference/reference_gradient_steps.hpp"
#include "tests/reference/reference_splitting_steps.hpp"
#include "tests/reference/reference_weights.hpp"

namespace phidecon::reference {
namespace {

void write(const Array& values, const MutableImageView& output) { copy_pixels({&values[0], output.shape}, output); }

// Each cell spreads as a tent about its middle.
Array enlarged(const Array& cells, const Shape& count, const Shape& cell, const Offset& origin, const Shape& shape) {
  Array result = zeros(shape);
  for (std::size_t i = 0; i < result.size(); ++i) {
    for (std::size_t j = 0; j < cells.size(); ++j) {
      double share = 1;
      for (std::size_t axis = 0; axis < kAxes; ++axis) {
        const auto pixel = static_cast<double>(position_of(static_cast<Index>(i), shape)[axis] + origin[axis]);
        const double place = std::clamp((pixel + 0.5) / static_cast<double>(cell[axis]) - 0.5, 0.0,
                                        static_cast<double>(count[axis] - 1));
        share *=
            std::max(1 - std::abs(place - static_cast<double>(position_of(static_cast<Index>(j), count)[axis])), 0.0);
      }
      result[i] += share * cells[j];
    }
  }
  return result;
}

class ReferenceBackend final : public Backend {
 public:
  ReferenceBackend(Operators operators, double sharpness) : s_{std::move(operators)}, sharpness_(sharpness) {}

  std::string convolution() const override { return "reference"; }
  std::int64_t convolutions() const override { return 0; }
  void wait() override {}
  double lap() override { return 0; }

  void convolve(Direction direction, const ImageView& input, const MutableImageView& output) override {
    write(direction == Direction::kForward ? s_.op.blur(array_of(input)) : s_.op.blur_adjoint(array_of(input)), output);
  }

  void set_blur(const Blur& blur) override { s_.op.terms = blur; }

  DataSummary load(const Frame& frame, const Camera& camera) override {
    const Array raw = array_of(frame.image);
    const Array mask = frame.mask ? array_of(frame.mask) : Array(1.0, raw.size());
    const Array weights = frame.weights ? array_of(frame.weights) : Array(1.0, raw.size());
    DataSummary data;
    s_.weight = std::abs(weights);
    s_.is_bound = weights.apply([](double weight) { return weight < 0 ? 1.0 : 0.0; });
    data.largest_weight = s_.weight.max();
    s_.y = s_.observed = zeros(s_.op.frame);
    for (std::size_t i = 0; i < raw.size(); ++i) {
      if (!std::isfinite(raw[i]) || raw[i] >= camera.saturation || mask[i] == 0 || weights[i] == 0) continue;
      s_.observed[i] = 1;
      s_.y[i] = raw[i] - camera.offset + camera.shift;
      data.negative += s_.y[i] < 0 ? 1 : 0;
      data.largest = std::max(data.largest, std::abs(raw[i] - camera.offset) + camera.shift);
    }
    const double reference = std::max(data.largest, camera.background);
    data.scale = camera.normalise ? std::exp2(std::floor(std::log2(reference))) : 1;
    data.largest /= data.scale;
    s_.y = positive(s_.y) / data.scale;
    s_.b = (frame.background ? array_of(frame.background) : zeros(s_.op.frame)) + camera.background + camera.shift;
    if (const auto& [cells, cell, origin] = camera.outer_light; cells)
      s_.b += enlarged(array_of(cells), cells.shape, cell, origin, s_.op.frame);
    s_.b /= data.scale;
    s_.background_level = (camera.background + camera.shift) / data.scale;
    data.observed = s_.observed.sum();
    data.total = s_.y.sum();
    data.level = std::max(positive(s_.y - s_.b).sum(), 1e-4 * data.total) / data.observed;
    if (frame.truth) {
      truth_ = array_of(frame.truth);
      data.truth_peak = truth_.max();
      truth_ -= camera.add_back;
    }
    add_back_ = camera.add_back;
    return s_.data = data;
  }

  DataSummary load_binned(Backend& other) override {
    const State& fine = dynamic_cast<ReferenceBackend&>(other).s_;
    const auto sums = [&](const Array& values) {
      Array total = zeros(s_.op.frame);
      for (std::size_t i = 0; i < values.size(); ++i) {
        const auto [z, y, x] = position_of(static_cast<Index>(i), fine.op.frame);
        total[(z * s_.op.frame.height + y / 2) * s_.op.frame.width + x / 2] += values[i];
      }
      return total;
    };
    const Array total = sums(fine.c());
    const Array counts = sums(fine.c() * fine.y) / positive(total, 1e-30);
    const Array background = sums(fine.c() * fine.b) / positive(total, 1e-30);
    const Array weights =
        total * sums(fine.c() * fine.is_bound).apply([](double sum) { return sum > 0 ? -0.25 : 0.25; });
    Frame frame(ImageView(&counts[0], s_.op.frame));
    frame.background = {&background[0], s_.op.frame};
    frame.weights = {&weights[0], s_.op.frame};
    return load(frame, {});
  }

  void hold_out(const ImageView& pattern) override {
    const Array marks = array_of(pattern);
    held_out_ = s_.y;
    scored_ = s_.observed * positive(marks - 1.0);
    s_.observed *= positive(1.0 - marks);
    s_.y *= s_.observed;
  }

  void set_model(const Model& model) override {
    s_.model = model;
    s_.op.z_weight = model.z_weight;
    s_.op.has_hessian = model.prior != Prior::kTv;
  }

  void start(Start start) override {
    splitting_.reset();
    s_.q = zeros(s_.op.frame);
    s_.p.fill(zeros(s_.op.domain));
    s_.v = s_.gamma = zeros(s_.op.domain);
    s_.w = s_.v + 1.0;
    if (start == Start::kBackProjection) s_.x = s_.op.blur_adjoint(s_.c() * s_.y);
    if (start == Start::kFlat) s_.x = zeros(s_.op.domain) + s_.data.level;
    if (start == Start::kLocalMean) s_.x = s_.first_guess();
  }

  void start_from(Backend& other) override {
    start(Start::kFlat);
    const State& coarse = dynamic_cast<ReferenceBackend&>(other).s_;
    Offset origin = {};
    for (std::size_t axis = 0; axis < kAxes; ++axis)
      origin[axis] = kPair[axis] * coarse.op.before[axis] - s_.op.before[axis];
    s_.x = enlarged(coarse.x, coarse.op.domain, kPair, origin, s_.op.domain) * coarse.data.scale;
  }

  void weigh_by_pilot(bool starts_there) override {
    const Array light = pilot(s_);
    if (starts_there) s_.x = light;
    s_.w = light_weights(s_, light);
    if (s_.has_points()) weigh_points(s_, sharpness_);
  }

  void weigh_by_layers() override {
    if (s_.has_points()) s_.x = s_.op.extend(s_.op.crop(s_.x));
    s_.w = light_weights(s_, s_.x);
    if (s_.has_points()) weigh_points(s_, sharpness_);
  }

  void resume(double image_factor, double dual_factor) override {
    splitting_.reset();
    s_.x *= image_factor;
    s_.v *= image_factor;
    s_.p = combine(s_.p, (s_.model.is_lean ? 0 : dual_factor) - 1, s_.p);
  }

  GradientSteps& gradient_steps(const GradientSetup& setup) override { return gradient_.emplace(s_, setup); }
  SplittingSteps& splitting_steps() override { return splitting_.emplace(s_); }
  void begin_richardson_lucy() override { s_.x = positive(s_.x, 1e-6 * s_.data.level); }

  void richardson_lucy_step() override { s_.x = s_.after_richardson_lucy(s_.x); }

  Evaluation evaluate() override {
    const Vectors kx = s_.op.differences(s_.x);
    const double variation = s_.variation(kx);
    const Array expected = s_.op.blur(image()) + s_.b;
    const Array implied = (s_.weight - s_.q) * expected;
    const Array counts = s_.c() * s_.counts_for(s_.y, expected);
    double data_slack = 0;
    for (std::size_t i = 0; splitting_ && i < implied.size(); ++i) {
      if (counts[i] > 0) data_slack += std::pow(implied[i] - counts[i], 2) / (std::abs(implied[i]) + counts[i]);
    }
    return {s_.divergence(image(), s_.y, s_.observed, s_.model.floor),        variation,  (s_.x * s_.x).sum(),
            s_.model.lambda * variation - dot(project(s_.p, s_.radii()), kx), data_slack, (s_.gamma * s_.v).sum()};
  }

  double stationarity() override {
    const Array q = splitting_ ? s_.q : Array(s_.c() - s_.ratio());
    const Array slope = s_.op.blur_adjoint(q);
    return (s_.x * positive(slope + s_.op.differences_adjoint(s_.p) + s_.model.mu * s_.x)).sum() +
           (s_.v * positive(slope + s_.gamma)).sum();
  }

  double held_out_divergence(double shift) override {
    return s_.divergence(image() + shift, held_out_ + shift, scored_, 0);
  }

  double residual_correlation() override {
    const Array expected = s_.op.blur(image()) + s_.b;
    const Array y = s_.counts_for(s_.y, expected);
    const Array r =
        std::sqrt(s_.c()) * (y - expected) / std::sqrt(positive((y + expected) / 2.0, 1e-3 * s_.data.level));
    const auto width = static_cast<std::size_t>(s_.op.frame.width);
    double along_x = 0;
    double along_y = 0;
    for (std::size_t i = 0; i < r.size(); ++i) {
      if (i % width > 0) along_x += r[i] * r[i - 1];
      if (i / width % static_cast<std::size_t>(s_.op.frame.height) > 0) along_y += r[i] * r[i - width];
    }
    const double bias = r.sum() * r.sum() / s_.data.observed;
    return (std::max(along_x, along_y) - bias) / ((r * r).sum() - bias);
  }

  double squared_error() override { return std::pow(s_.op.crop(image()) - truth_ / s_.data.scale, 2.0).sum(); }

  void store(const MutableImageView& output, Layer layer) override {
    if (layer == Layer::kImage) write(s_.op.crop(image()) * s_.data.scale + add_back_, output);
    if (layer == Layer::kPoints) write(s_.op.crop(s_.v) * s_.data.scale, output);
    if (layer == Layer::kScene) write(image() * s_.data.scale, output);
    if (layer == Layer::kWeights) write(s_.w, output);
    if (layer == Layer::kPointWeights) write(s_.gamma, output);
  }

  void transfer(const ImageView& from, const MutableImageView& to) override { copy_pixels(from, to); }

 private:
  Array image() const { return s_.x + s_.v; }

  State s_;
  double sharpness_;  // the sum of the squared PSF
  Array truth_, held_out_, scored_;
  double add_back_ = 0;
  std::optional<Gradient> gradient_;
  std::optional<Splitting> splitting_;
};

}  // namespace

std::unique_ptr<Backend> make_backend(const Shape& frame, const Image<double>& psf, Boundary boundary) {
  return std::make_unique<ReferenceBackend>(Operators(frame, psf, boundary == Boundary::kPeriodic),
                                            std::pow(array_of(psf), 2.0).sum());
}

}  // namespace phidecon::reference
