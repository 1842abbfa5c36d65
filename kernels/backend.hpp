// What the controller asks of a back end: a few fused steps, named for the mathematics. The back end owns the
// images, and only scalars cross. All but Camera is in normalised units: the input's, divided by DataSummary::scale.
#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <phidecon/solver.hpp>
#include <string>

#include "kernels/blur.hpp"
#include "kernels/geometry.hpp"
#include "kernels/gradient_steps.hpp"
#include "kernels/splitting_steps.hpp"

namespace phidecon {

// The cell by which each coarser grid of a stack is binned.
inline constexpr Shape kPair = {1, 2, 2};

// Smooth light as the means of cells, in host memory. The frame starts at `origin` in the pixels that they cover.
struct CoarseLight {
  ImageView cells;  // null for none
  Shape cell;
  Offset origin = {};
};

// y = input - offset + shift and b = background + outer light + shift, in the input's units.
struct Camera {
  double offset = 0;
  double shift = 0;
  double background = 0;
  double saturation = std::numeric_limits<double>::infinity();
  bool normalise = true;  // if not, the scale is 1
  double add_back = 0;    // to x, when it is stored or compared with the truth
  CoarseLight outer_light;
};

struct DataSummary {
  double scale = 1;  // a power of two, so that normalising is exact
  double observed = 0;
  double negative = 0;        // observed pixels raised to 0
  double bad_background = 0;  // background pixels that are negative or not finite
  double total = 0;           // of y
  double largest = 0;         // at least the largest y
  double largest_weight = 1;
  double truth_peak = 0;  // in the input's units
  double level = 0;       // the mean of max(y - b, 0); positive unless y is all 0

  double positive_level() const { return level > 0 ? level : 1; }
};

// A bound on the smooth prior's w, which is largest where there is no light.
inline constexpr double kLargestWeight = 6;

struct Model {
  double lambda = 0;
  double mu = 0;
  double z_weight = 1;
  double floor = 1e-10;                                        // of denominators
  double ratio_cap = std::numeric_limits<double>::infinity();  // of c y / (Ax + b) in gradients
  Prior prior = Prior::kTv;                                    // never kAuto
  TermValues shares = {1, 0};
  double level = 1;        // the light at which a weight is about 1
  double light_power = 1;  // a multiple of 1/4
  double point_weight = 0;
  // For PDHG under the smooth prior on a stack: p is held in half the bits, no travel is measured, and `resume` clears
  // p. That is half the memory.
  bool is_lean = false;
  bool weighs_scene_alone = false;  // w leaves b out of the light, so that it tells faint objects from a bright sky
};

enum class Start : std::uint8_t {
  kBackProjection,  // x = max(A^T y, 0), as in the paper
  kLocalMean,       // x = A^T max(y - b, 0) / A^T 1, and the nearest pixel where no light comes from
  kFlat,            // x = the mean signal
};

// The parts of F at the current estimate.
struct Evaluation {
  double data = 0;        // KL(Ax + b, y)
  double variation = 0;   // what lambda multiplies, such as TV(x)
  double squares = 0;     // |x|^2
  double slack = 0;       // lambda variation - <p, Kx>, which is at least 0 and vanishes at the minimiser
  double data_slack = 0;  // its twin for KL, if the method has a dual variable for that
  double points = 0;      // the sum of gamma v

  double objective(const Model& model) const {
    return data + model.lambda * variation + model.mu / 2 * squares + points;
  }
};

// All that the loop around a method needs.
class Measures {
 public:
  virtual std::int64_t convolutions() const = 0;
  virtual Evaluation evaluate() = 0;
  // The sum of x max(G, 0), G being the gradient of the Lagrangian in x. It vanishes at the minimiser.
  virtual double stationarity() = 0;
  // Over the frame, against the truth that was loaded.
  virtual double squared_error() = 0;
  // Returns when all the steps so far have run.
  virtual void wait() = 0;

 protected:
  ~Measures() = default;
};

// The images that a back end can give back.
enum class Layer : std::uint8_t {
  kImage,         // x on the frame: the sum of the layers, if there are two
  kPoints,        // v on the frame, or zeros
  kScene,         // x on the domain, without what is added back
  kWeights,       // w on the domain
  kPointWeights,  // gamma on the domain
};

// Back ends on one GPU, each driven by a thread of its own, whose steps share their launches wherever they are alike.
// Small images cannot keep a GPU busy one at a time. Each gets exactly the result that it would alone.
class Convoy {
 public:
  virtual ~Convoy() = default;
};

class Backend : public Measures {
 public:
  virtual ~Backend() = default;

  virtual std::string convolution() const = 0;

  // A (from the domain to the frame) or A^T (the other way) on a nonnegative image. Discards the solver's state.
  virtual void convolve(Direction direction, const ImageView& input, const MutableImageView& output) = 0;

  // Replaces A, by PSFs that fit within the first. The data and the estimate stay, so `resume` can follow.
  virtual void set_blur(const Blur& blur) = 0;

  virtual DataSummary load(const Frame& frame, const Camera& camera) = 0;
  // The data of another back end of its kind, as the weighted means of cells of 2x2, in that one's normalised units.
  virtual DataSummary load_binned(Backend& fine) = 0;
  // Hides the observed pixels where `pattern` is not 0, and keeps those where it is 2 for held_out_divergence.
  virtual void hold_out(const ImageView& pattern) = 0;
  virtual void set_model(const Model& model) = 0;
  // Dual variables become 0.
  virtual void start(Start start) = 0;
  // The same, with x interpolated from the estimate of a back end that has binned this one's data.
  virtual void start_from(Backend& coarse) = 0;
  // A warm start: the last estimate and the penalty's dual variables, each times a factor.
  virtual void resume(double image_factor, double dual_factor) = 0;
  // After start or resume, for a prior with weights. The first sets them from the data alone, and the second from
  // the current layers.
  virtual void weigh_by_pilot(bool starts_there) = 0;
  virtual void weigh_by_layers() = 0;

  // Each of these allocates what its family of methods needs, the first time, and begins at the current start.
  virtual GradientSteps& gradient_steps(const GradientSetup& setup) = 0;
  virtual SplittingSteps& splitting_steps() = 0;
  virtual void begin_richardson_lucy() = 0;
  // x *= A^T (y / (Ax + b)) / A^T 1
  virtual void richardson_lucy_step() = 0;

  // KL on the pixels held out, with `shift` added to both the counts and their prediction.
  virtual double held_out_divergence(double shift) = 0;
  // The correlation of neighbouring pixels in (y - s) / sqrt(s), along x or y, whichever is larger.
  virtual double residual_correlation() = 0;
  // Waits, and returns the seconds since the last call by the device's own clock.
  virtual double lap() = 0;
  virtual void store(const MutableImageView& output, Layer layer) = 0;
  // Between two of the caller's views, of which a GPU's back end needs one to be on its device.
  virtual void transfer(const ImageView& from, const MutableImageView& to) = 0;

  // For a GPU's back end. Members wait for each other, so one that has nothing more to do must leave.
  virtual void join(Convoy& /*convoy*/) {}
  virtual void leave() {}
  // Whether a CUDA graph could not be made, so that its kernels were launched one by one.
  virtual bool graph_capture_fell_back() const { return false; }
};

enum class ConvolutionKind : std::uint8_t {
  kAuto,
  kDirect,
  kSeparable,
  kFourierSlices,  // transforms of overlapping windows, and in 3-D direct sums across their planes
  kFourier,        // one transform along every axis: of a block folded into a plane, or by cuFFT
};

struct BackendSettings {
  Precision precision = Precision::kFloat;
  int threads = 1;
  std::optional<int> gpu;
  std::optional<CUstream_st*> stream;  // the caller's; otherwise the back end makes its own
  ConvolutionKind convolution = ConvolutionKind::kAuto;
  int blur_terms = 1;  // the most that it will be given, for counting memory
};

std::unique_ptr<Backend> make_cpu_backend(const Geometry& geometry, const BackendSettings& settings);
std::unique_ptr<Backend> make_cuda_backend(const Geometry& geometry, const BackendSettings& settings);
std::unique_ptr<Convoy> make_convoy(const BackendSettings& settings);

// The memory of a back end that holds this many images. Allocates none of it.
Index cpu_backend_bytes(const Geometry& geometry, const BackendSettings& settings, int images);
Index cuda_backend_bytes(const Geometry& geometry, const BackendSettings& settings, int images);
inline Index backend_bytes(const Geometry& geometry, const BackendSettings& settings, int images) {
  if (settings.blur_terms > 1) images += settings.blur_terms + 2;  // the weights, a product and a sum
  return (settings.gpu ? cuda_backend_bytes : cpu_backend_bytes)(geometry, settings, images);
}

inline std::unique_ptr<Backend> make_backend(const Geometry& geometry, const BackendSettings& settings) {
  return settings.gpu ? make_cuda_backend(geometry, settings) : make_cpu_backend(geometry, settings);
}

}  // namespace phidecon
