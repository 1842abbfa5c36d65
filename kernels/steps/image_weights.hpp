// Sets the weights of the smooth and points priors. They then stay fixed, so that the problem is convex.
#pragma once

#include <numeric>

#include "kernels/steps/workspace.hpp"

namespace phidecon {

template <class Executor>
class ImageWeights {
 public:
  explicit ImageWeights(Workspace<Executor>& workspace) : w_(workspace) {}

  // The pilot is a few Richardson-Lucy iterations with momentum. It depends on no method, no lambda and no far pixel,
  // so every method and every tile gets the same weights. It cannot tell layers apart, so points start from its start.
  void weigh_by_pilot(bool starts_there) {
    T* pilot = w_.require(w_.weights);
    w_.compute_local_mean(pilot);
    T* previous = w_.require(w_.scratch);
    w_.executor.copy(pilot, previous);
    for (int i = 0; i < (w_.has_points() ? 0 : kPilotSteps); ++i) {
      const double momentum = i / (i + 3.0);
      w_.on_domain(Combination<T>{scalar(1 + momentum), pilot, scalar(-momentum), previous,
                                  scalar(kLeastPilot * w_.model.level), previous});
      std::swap(pilot, previous);
      w_.richardson_lucy_step(pilot, kFaint<T>);  // the same guard in float and double, so the same weights
    }
    if (starts_there) w_.executor.copy(pilot, w_.image);
    weigh_by_light(pilot);
    if (w_.has_points()) weigh_points(w_.image);
  }

  // The start carried each star at the frame's edge across the margin, from where it would take long to fade. The
  // smooth layer is free of them now, so it starts again there.
  void weigh_by_layers() {
    if (w_.has_points()) w_.replicate_edges(w_.image);
    w_.executor.copy(w_.image, w_.require(w_.weights));
    weigh_by_light(w_.weights);
    if (!w_.has_points()) return;
    w_.add(w_.image, w_.points, w_.scratch);
    weigh_points(w_.scratch);
  }

 private:
  using T = typename Executor::Scalar;

  // Tuned on generated and packaged scenes; docs/priors.md has the reasons.
  static constexpr int kPilotSteps = 14;
  static constexpr double kLeastPilot = 1e-3;   // of the level
  static constexpr double kFloor = 0.2;         // of the level
  static constexpr double kLeastWeight = 0.05;  // times the square of the power
  // Of a clear point's cost. It offsets the flux that a star gains by lying between pixels.
  static constexpr double kKeptCost = 0.35;

  static T scalar(double value) { return static_cast<T>(value); }
  T floor() const { return scalar(kFloor * w_.model.level); }

  // Overwrites `light`.
  void weigh_by_light(T* light) {
    T* other = light == w_.weights ? w_.require(w_.scratch) : w_.weights;
    const double rate = 1.0 / 8;
    const double axial = w_.geometry.has_depth() ? rate * std::min(w_.model.z_weight * w_.model.z_weight, 1.0) : 0;
    for (int i = 0; i < (w_.has_points() ? 4 : 1); ++i) {
      w_.on_domain(Diffusion<T>{light, scalar(rate), scalar(axial), other});
      std::swap(light, other);
    }
    Likelihood<T> data = w_.likelihood();
    if (w_.model.weighs_scene_alone) data.background = {nullptr, 0};
    w_.on_frame(ObservedBackground<T>{data, w_.frame_scratch});
    const double power = w_.model.light_power;
    w_.after_adjoint(w_.frame_scratch,
                     LightWeights<T>{light, w_.sensitivity, data.background.level, scalar(w_.model.level), floor(),
                                     static_cast<int>(4 * power),
                                     scalar(w_.has_points() ? 0 : kLeastWeight * power * power), w_.weights});
  }

  void weigh_points(const T* image) {
    const Image<double>& psf = w_.geometry.kernel();
    const double sharpness = std::inner_product(psf.begin(), psf.end(), psf.begin(), 0.0);
    w_.after_blur(image, ExpectedCounts<T>{w_.likelihood(), 1, w_.frame_scratch});
    w_.after_adjoint(w_.frame_scratch,
                     PointWeights<T>{w_.sensitivity, w_.image, w_.points, w_.background_level, scalar(w_.model.level),
                                     floor(), scalar(sharpness), scalar(w_.model.point_weight), scalar(kKeptCost),
                                     w_.require(w_.point_weights), w_.weights});
  }

  Workspace<Executor>& w_;
};

}  // namespace phidecon
