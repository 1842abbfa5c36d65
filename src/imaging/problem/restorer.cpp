#include "src/imaging/problem/restorer.hpp"

#include "kernels/devices.hpp"
#include "kernels/samples.hpp"

namespace phidecon {

Restorer::Restorer(const Shape& shape, const Image<double>& psf, const Edges& edges, const DeviceChoice& device)
    : planes_({.shape = shape}, problem_shape(shape, psf.shape())),
      device_(device),
      problem_(problem_shape(shape, psf.shape()), psf, edges, device.settings) {}

Outcome Restorer::restore(const Frame& frame, const Options& options, const MutableImageView& output,
                          SolveControl control) {
  if (planes_.count() > 1) control.warm_start = false;
  bool is_stopped = false;
  if (const Callback callback = control.callback) {
    control.callback = [&is_stopped, callback](const Progress& progress) {
      is_stopped = is_stopped || !callback(progress);
      return !is_stopped;
    };
  }
  Outcome outcome;
  for (Index plane = 0; plane < planes_.count(); ++plane) {
    if (is_stopped) outcome.summary.status = Status::kInterrupted;
    problem_.load(crop(frame, planes_[plane]), options);
    outcome.merge(problem_.solve(options, control));
    problem_.backend().store(output.crop(planes_[plane]), Layer::kImage);
    if (control.points) problem_.backend().store(control.points.crop(planes_[plane]), Layer::kPoints);
  }
  outcome.summary.options.device = device_.name;
  outcome.summary.options.threads = device_.settings.threads;
  return outcome;
}

Outcome Restorer::restore_atomically(const Frame& frame, const Options& options, const MutableImageView& output,
                                     const SolveControl& control) {
  if (planes_.count() == 1) return restore(frame, options, output, control);
  const Shape& shape = output.shape;
  const Index sample = sample_bytes(output.type);
  const bool on_gpu = output.memory == Memory::kDevice && device_.settings.gpu;
  const std::shared_ptr<void> memory =
      on_gpu ? allocate_gpu_bytes(*device_.settings.gpu, shape.count() * sample)
             : std::make_shared_for_overwrite<double[]>(static_cast<std::size_t>(shape.count() * sample / 8 + 1));
  MutableImageView staged = output;
  staged.data = memory.get();
  staged.strides = {shape.height * shape.width * sample, shape.width * sample, sample};
  const Outcome outcome = restore(frame, options, staged, control);
  if (on_gpu) {
    problem_.backend().transfer(staged, output);
  } else {
    copy_pixels(staged, output);
  }
  return outcome;
}

}  // namespace phidecon
