// The images and operations that every method shares, on any executor. An executor provides:
//
//   allocate()                            a zeroed image on the domain, which it owns
//   copy, clear, view, transfer           whole images, and pixels in and out
//   follow_caller()                       orders later work after what the caller has queued on a GPU
//   apply(box, formula, slot)             a formula at every pixel of a box
//   convolve(direction, image, formula, slot)   the same, fused with A (on the frame) or A^T (on the domain)
//   chain(image, formula, image, formula, formula)   A^T, A, and then apply; in one pass where it can
//   totals(), wait(), lap()               the only calls that wait for a GPU
//   Phase                                 a scope within which calls may be made
#pragma once

#include <limits>
#include <utility>

#include "kernels/backend.hpp"
#include "kernels/formulas/list.hpp"
#include "kernels/samples.hpp"

namespace phidecon {

template <class Executor>
struct Workspace {
  using T = typename Executor::Scalar;

  Geometry geometry;
  Executor executor;
  Model model;
  DataSummary data;
  T background_level = 0;
  bool has_background_image = false;
  std::int64_t convolutions = 0;

  // Images of y's kind are zero outside the frame, always: A^T reads them there.
  T* counts = nullptr;
  T* frame_scratch = nullptr;
  T* background = nullptr;
  T* data_dual = nullptr;    // q, for the methods that have one
  T* image = nullptr;        // x
  T* sensitivity = nullptr;  // A^T 1, unless a method says otherwise
  VectorField<T> dual;       // p

  Workspace(Geometry problem, const BackendSettings& settings)
      : geometry(std::move(problem)), executor(geometry, settings) {
    const auto scope = phase("allocate");
    for (T** field : {&counts, &frame_scratch, &image, &sensitivity}) require(*field);
  }

  static T scalar(double value) { return static_cast<T>(value); }
  typename Executor::Phase phase(const char* name) const { return {executor, name}; }

  T* require(T*& field) { return field != nullptr ? field : field = executor.allocate(); }

  void require(VectorField<T>& field) {
    if (geometry.has_depth()) require(field.z);
    require(field.y);
    require(field.x);
  }

  template <class Visit>
  static void for_each_component(const VectorField<T>& field, Visit visit) {
    for (T* component : std::array<T*, kAxes>{field.z, field.y, field.x}) {
      if (component != nullptr) visit(component);
    }
  }

  void copy(const VectorField<T>& from, const VectorField<T>& to) {
    if (geometry.has_depth()) executor.copy(from.z, to.z);
    executor.copy(from.y, to.y);
    executor.copy(from.x, to.x);
  }

  template <class Formula>
  void on_domain(const Formula& formula, int slot = 0) {
    executor.apply(geometry.domain(), formula, slot);
  }

  template <class Formula>
  void on_frame(const Formula& formula) {
    executor.apply(geometry.frame(), formula);
  }

  template <class Formula>
  void after_blur(const T* input, const Formula& formula, int slot = 0) {
    ++convolutions;
    executor.convolve(Direction::kForward, input, formula, slot);
  }

  template <class Formula>
  void after_adjoint(const T* input, const Formula& formula) {
    ++convolutions;
    executor.convolve(Direction::kAdjoint, input, formula);
  }

  void upload(const ImageView& from, T* to, const Intake& intake = {}) {
    if (from.memory == Memory::kDevice) executor.follow_caller();
    executor.transfer(from, executor.view(to, geometry.frame()), intake);
  }

  void download(const ImageView& from, const MutableImageView& to) {
    if (to.memory == Memory::kDevice) executor.follow_caller();
    executor.transfer(from, to);
    executor.wait();
  }

  Differences<T> differences() const { return {geometry.has_depth(), scalar(model.z_weight)}; }

  Likelihood<T> likelihood() const {
    return {counts, {has_background_image ? background : nullptr, background_level}, scalar(model.floor)};
  }

  static Combination<T> scaled(double factor, const T* input, T* result) {
    return {scalar(factor), input, 0, input, -std::numeric_limits<T>::infinity(), result};
  }

  void compute_sensitivity() {
    on_frame(Signal<T>{.data = likelihood(), .constant = 1, .result = frame_scratch});
    after_adjoint(frame_scratch, KeepPositive<T>{nullptr, sensitivity});
  }

  // Leaves 1 - y / (Ax + b) in frame_scratch.
  void compute_residual(const T* estimate) {
    after_blur(estimate, DataResidual<T>{likelihood(), scalar(model.ratio_cap), frame_scratch});
  }

  // The largest 1 / d goes in slot 0.
  void fit_metric(const T* estimate, double blend, double floor, T* metric) {
    after_blur(estimate, KeepPositive<T>{counts, frame_scratch});
    after_adjoint(frame_scratch, Metric<T>{estimate, sensitivity, scalar(blend), scalar(floor), metric});
  }
};

}  // namespace phidecon
