#include "src/imaging/restorer.hpp"

namespace phidecon {

Restorer::Restorer(const Shape& shape, const Image<double>& psf, const Options& options, const DeviceChoice& device)
    : planes_({.shape = shape}, problem_shape(shape, psf.shape())),
      device_(device),
      problem_(problem_shape(shape, psf.shape()), psf, options, device.settings) {}

Outcome Restorer::restore(const Frame& frame, double lambda, const MutableImageView& output, SolveControl control) {
  if (planes_.count() > 1) control.warm_start = false;
  Outcome outcome;
  for (Index plane = 0; plane < planes_.count(); ++plane) {
    problem_.load(crop(frame, planes_[plane]));
    outcome.merge(problem_.solve(lambda, control));
    problem_.backend().store(output.crop(planes_[plane]));
    if (outcome.summary.status == Status::kInterrupted) control.callback = [](const Progress&) { return false; };
  }
  outcome.summary.options.device = device_.name;
  outcome.summary.options.threads = device_.settings.threads;
  return outcome;
}

}  // namespace phidecon
