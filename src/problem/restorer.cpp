#include "src/problem/restorer.hpp"

#include <phidecon/error.hpp>

#include "kernels/devices.hpp"
#include "kernels/samples.hpp"
#include "src/platform/memory.hpp"
#include "src/problem/coarse_start.hpp"

namespace phidecon {

Restorer::Restorer(const Shape& shape, const Image<double>& psf, const Edges& edges, const DeviceChoice& device)
    : planes_({.shape = shape}, problem_shape(shape, psf.shape())),
      psf_(psf),
      edges_(edges),
      device_(device),
      problem_(problem_shape(shape, psf.shape()), psf, edges, device.settings) {}

// Twins take at most a quarter of the free memory, and a trace keeps its planes apart so that their times are true.
std::vector<Problem*> Restorer::lanes_for(const Options& options, const SolveControl& control) {
  std::vector<Problem*> lanes = {&problem_};
  const std::optional<int> gpu = device_.settings.gpu;
  if (!gpu || planes_.count() == 1 || control.trace) return lanes;
  if (!convoy_) {
    convoy_ = make_convoy(device_.settings);
    const Shape shape = planes_[0].shape;
    const int images = images_needed(options, false, {.background = true, .truth = true});
    const Index bytes = cuda_backend_bytes(Geometry(shape, psf_, edges_), device_.settings, images);
    const Index count =
        std::min({planes_.count() - 1, problems_to_fill_gpu(shape) - 1, free_gpu_bytes(*gpu) / (4 * bytes)});
    while (std::ssize(twins_) < count) twins_.emplace_back(shape, psf_, edges_, device_.settings);
  }
  for (Problem& twin : twins_) lanes.push_back(&twin);
  return lanes;
}

std::vector<Outcome> Restorer::solve_together(const std::vector<Problem*>& lanes, const Options& options,
                                              const SolveControl& control, const std::atomic<bool>& is_stopped) {
  if (lanes.size() == 1) {
    const Membership membership = join(lanes[0]->backend(), convoy_.get());
    return {lanes[0]->solve(options, control)};
  }
  std::vector<Backend*> backends(lanes.size());
  std::ranges::transform(lanes, backends.begin(), [](Problem* lane) { return &lane->backend(); });
  std::vector<Outcome> outcomes(lanes.size());
  std::vector<std::vector<Progress>> untold(lanes.size());
  std::atomic<bool> is_abandoned = false;
  side_by_side(backends, convoy_.get(), is_abandoned, [&](std::size_t i) {
    SolveControl own = control;
    if (i > 0) {
      own.callback = [&, i](const Progress& progress) {
        untold[i].push_back(progress);
        return !is_stopped && !is_abandoned;
      };
    }
    outcomes[i] = lanes[i]->solve(options, own);
    outcomes[i].summary.solve_seconds /= static_cast<double>(lanes.size());  // they are added up
  });
  for (std::size_t i = 1; i < lanes.size() && control.callback; ++i) {
    if (!std::ranges::all_of(untold[i], control.callback)) outcomes[i].summary.status = Status::kInterrupted;
  }
  return outcomes;
}

Outcome Restorer::restore(const Frame& frame, const Options& options, const MutableImageView& output,
                          SolveControl control, const LightOnRegion& outer_light) {
  if (planes_.count() > 1) control.warm_start = false;
  std::atomic<bool> is_stopped = false;
  if (const Callback callback = control.callback) {
    control.callback = [&is_stopped, callback](const Progress& progress) {
      is_stopped = is_stopped || !callback(progress);
      return !is_stopped;
    };
  }
  Outcome outcome;
  std::vector<Problem*> lanes = lanes_for(options, control);
  for (Index first = 0; first < planes_.count(); first += std::ssize(lanes)) {
    if (is_stopped) outcome.summary.status = Status::kInterrupted;
    lanes.resize(std::min<std::size_t>(lanes.size(), planes_.count() - first));
    const auto plane_of = [&](std::size_t lane) { return planes_[first + static_cast<Index>(lane)]; };
    for (std::size_t i = 0; i < lanes.size(); ++i)
      lanes[i]->load(crop(frame, plane_of(i)), options, outer_light.for_part(plane_of(i)));
    if (starts_coarse(options, psf_.shape().depth > 1) && !(control.warm_start && problem_.can_resume(options.prior))) {
      start_from_coarser(problem_, {psf_, varying_, origin_}, options, device_.settings, control.callback);
      if (!device_.settings.gpu) return_freed_memory();
    }
    for (const Outcome& each : solve_together(lanes, options, control, is_stopped)) outcome.merge(each);
    for (std::size_t i = 0; i < lanes.size(); ++i) {
      lanes[i]->backend().store(output.crop(plane_of(i)), Layer::kImage);
      if (control.points) lanes[i]->backend().store(control.points.crop(plane_of(i)), Layer::kPoints);
    }
  }
  outcome.summary.options.device = device_.name;
  outcome.summary.options.threads = device_.settings.threads;
  return outcome;
}

Outcome Restorer::restore_atomically(const Frame& frame, const Options& options, const MutableImageView& output,
                                     const SolveControl& control, const LightOnRegion& outer_light) {
  if (planes_.count() == 1) return restore(frame, options, output, control, outer_light);
  const Shape& shape = output.shape;
  const Index sample = sample_bytes(output.type);
  const bool on_gpu = output.memory == Memory::kDevice && device_.settings.gpu;
  const std::shared_ptr<void> memory =
      on_gpu ? allocate_gpu_bytes(*device_.settings.gpu, shape.count() * sample)
             : std::make_shared_for_overwrite<double[]>(static_cast<std::size_t>(shape.count() * sample / 8 + 1));
  MutableImageView staged = output;
  staged.data = memory.get();
  staged.strides = {shape.height * shape.width * sample, shape.width * sample, sample};
  const Outcome outcome = restore(frame, options, staged, control, outer_light);
  if (on_gpu) {
    problem_.backend().transfer(staged, output);
  } else {
    copy_pixels(staged, output);
  }
  return outcome;
}

}  // namespace phidecon
