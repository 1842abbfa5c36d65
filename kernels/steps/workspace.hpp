// The images and operations that every method shares, on any executor. An executor provides:
//
//   allocate()                            a zeroed image on the domain, which it owns
//   copy, clear, view, transfer           whole images, and pixels in and out
//   follow_caller()                       orders later work after what the caller has queued on a GPU
//   set_kernels(geometries)               replaces what it convolves with, which at first is the geometry's kernel
//   weighs_planes()                       whether set_kernels can also take weights along z, and sum the kernels itself
//   apply(box, formula, slot, filtered)   a formula at every pixel of a box; an image may stand for the convolution
//   apply_alongside(box, formula)         the same, if neither it nor the last step writes what the other uses
//   convolve(direction, image, formula, slot, kernel)   a formula fused with a convolution, or with its adjoint
//   between_grids(shape, step)            one of formulas/regridding.hpp, at every pixel of a shape
//   totals(), wait(), lap()               finish the work so far, which may have been saved up
//   join(convoy), leave()                 see Convoy
//   graph_capture_fell_back()             see Backend
//   Phase                                 a scope within which calls may be made
#pragma once

#include <algorithm>
#include <limits>
#include <utility>

#include "kernels/backend.hpp"
#include "kernels/formulas/list.hpp"
#include "kernels/formulas/regridding.hpp"
#include "kernels/samples.hpp"
#include "kernels/steps/blur_operator.hpp"

namespace phidecon {

template <class Executor>
struct Workspace {
  using T = typename Executor::Scalar;

  Geometry geometry;
  Executor executor;
  BlurOperator<Executor> blur{geometry, executor};
  Model model;
  DataSummary data;
  T background_level = 0;
  bool has_background_image = false;
  bool has_data_weights = false;
  std::int64_t convolutions = 0;

  // Where the data have weights c, A^T 1 stands for A^T c throughout.
  // Images of y's kind are zero outside the frame, always: A^T reads them there.
  T* counts = nullptr;
  T* frame_scratch = nullptr;
  T* background = nullptr;
  T* data_weights = nullptr;
  T* data_dual = nullptr;       // q, for the methods that have one
  T* image = nullptr;           // x, or its smooth layer
  T* sensitivity = nullptr;     // A^T 1, unless a method says otherwise
  T* scratch = nullptr;         // on the domain: a method's own from its beginning, and free before that
  Fields<T> dual;               // p
  PackedFields<T> packed_dual;  // p, under a lean model
  T* weights = nullptr;         // w
  T* points = nullptr;          // v
  T* point_weights = nullptr;   // gamma

  Workspace(Geometry problem, const BackendSettings& settings)
      : geometry(std::move(problem)), executor(geometry, settings) {
    const auto scope = phase("allocate");
    for (T** field : {&counts, &frame_scratch, &image, &sensitivity}) require(*field);
  }

  static T scalar(double value) { return static_cast<T>(value); }
  typename Executor::Phase phase(const char* name) { return {executor, name}; }

  T* require(T*& field) { return field != nullptr ? field : field = executor.allocate(); }

  // The parts that the model's terms have.
  template <class Duals>
  void require(Duals& fields) {
    with_penalty([&]<class Penalty>(const Penalty&) {
      Penalty::for_each_kind([&]<class Term>(Term) {
        for (int i = geometry.has_depth() ? 0 : Term::kAxialParts; i < Term::kParts; i += Duals::kPartsInImage)
          require(fields.images[Term::kFirstPart + i]);
      });
    });
  }

  template <class Duals, class Visit>
  static void for_each_part(const Duals& fields, Visit visit) {
    for (T* part : fields.images) {
      if (part != nullptr) visit(part);
    }
  }

  void copy(const Fields<T>& from, const Fields<T>& to) {
    for (int i = 0; i < kMostParts; ++i) {
      if (to.images[i] != nullptr) executor.copy(from.images[i], to.images[i]);
    }
  }

  // Calls visit(the model's penalty).
  template <class Visit>
  void with_penalty(Visit visit) const {
    with_penalty_of<T>(model.prior, [&](auto penalty) {
      penalty = {geometry.has_depth(), scalar(model.z_weight), scalar(model.lambda), {}, weights};
      std::ranges::transform(model.shares, penalty.shares, scalar);
      visit(penalty);
    });
  }

  // Calls visit(the model's penalty, p).
  template <class Visit>
  void with_duals(Visit visit) const {
    with_penalty([&]<class Penalty>(const Penalty& penalty) {
      if constexpr (Penalty::kIsWeighted) {
        if (model.is_lean) return visit(penalty, packed_dual);
      }
      visit(penalty, dual);
    });
  }

  bool has_points() const { return model.prior == Prior::kPoints; }
  PointLayer<T> point_layer() const { return {has_points() ? points : nullptr, point_weights}; }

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
    blur.apply(Direction::kForward, input, formula, slot);
  }

  template <class Formula>
  void after_adjoint(const T* input, const Formula& formula) {
    ++convolutions;
    blur.apply(Direction::kAdjoint, input, formula);
  }

  // Null for no image.
  Pixels<T> frame_pixels(const T* of) const { return Pixels<T>(executor.view(const_cast<T*>(of), geometry.frame())); }

  void upload(const ImageView& from, T* to, const Intake& intake = {}) {
    if (from.memory == Memory::kDevice) executor.follow_caller();
    executor.transfer(from, executor.view(to, geometry.frame()), intake);
  }

  void download(const ImageView& from, const MutableImageView& to) {
    if (to.memory == Memory::kDevice) executor.follow_caller();
    executor.transfer(from, to);
    executor.wait();
  }

  Likelihood<T> likelihood() const {
    return {counts,
            {has_background_image ? background : nullptr, background_level},
            scalar(model.floor),
            has_data_weights ? data_weights : nullptr};
  }

  static Combination<T> scaled(double factor, const T* input, T* result) {
    return {scalar(factor), input, 0, input, -std::numeric_limits<T>::infinity(), result};
  }

  void add(const T* first, const T* second, T* sum) { on_domain(Combination<T>{1, first, 1, second, 0, sum}); }

  // A^T max(y - b, 0) / A^T 1, and the nearest pixel where no light comes from.
  void compute_local_mean(T* result) {
    Signal<T> signal = {.data = likelihood(), .gain = 1, .background_weight = 1, .result = frame_scratch};
    on_frame(signal);
    signal.elsewhere = scalar(data.level);
    signal.result = result;
    signal.data.weights = nullptr;
    on_frame(signal);
    replicate_edges(result);
    after_adjoint(frame_scratch, LocalMean<T>{sensitivity, result});
  }

  // x *= A^T (y / (Ax + b)) / A^T 1, where A^T 1 is above `guard`
  void richardson_lucy_step(T* estimate, T guard = 1000 * std::numeric_limits<T>::epsilon()) {
    after_blur(estimate, CountRatio<T>{likelihood(), scalar(model.ratio_cap), frame_scratch});
    after_adjoint(frame_scratch, MultiplicativeUpdate<T>{sensitivity, guard, estimate});
  }

  void compute_sensitivity() {
    on_frame(Signal<T>{.data = likelihood(), .constant = 1, .result = frame_scratch});
    after_adjoint(frame_scratch, KeepPositive<T>{nullptr, sensitivity});
  }

  // Leaves 1 - y / (Ax + b) in frame_scratch.
  void compute_residual(const T* estimate) {
    after_blur(estimate, DataResidual<T>{likelihood(), scalar(model.ratio_cap), frame_scratch});
  }

  // The largest 1 / d goes in slot 0. `background_share` of b counts as light too.
  void fit_metric(const T* estimate, double blend, double floor, T* metric, double background_share = 0,
                  const UnseenBoost& boost = {}) {
    after_blur(estimate, ExpectedCounts<T>{likelihood(), scalar(background_share), frame_scratch});
    after_adjoint(frame_scratch, Metric<T>{estimate, sensitivity, scalar(blend), scalar(floor), scalar(boost.gain),
                                           scalar(boost.lift), metric});
  }

  // Fills the margin from the frame's faces, by copying from views that do not advance along an axis.
  void replicate_edges(T* target) {
    Box filled = geometry.frame();
    for (std::size_t axis = 0; axis < kAxes; ++axis) {
      const Index first = filled.origin[axis];
      const Index end = first + filled.shape[axis];
      const Index extent = geometry.domain().shape[axis];
      for (const auto& [begin, length, face] : {Offset{0, first, first}, Offset{end, extent - end, end - 1}}) {
        if (length == 0) continue;
        Box margin = filled;
        margin.shape[axis] = length;
        margin.origin[axis] = face;
        ImageView source = executor.view(target, margin);
        source.strides[axis] = 0;
        margin.origin[axis] = begin;
        executor.transfer(source, executor.view(target, margin));
      }
      filled.origin[axis] = 0;
      filled.shape[axis] = extent;
    }
  }
};

}  // namespace phidecon
