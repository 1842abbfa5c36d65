// `deblur` on an array where it lies, and making and measuring PSFs.
#include <phidecon/phidecon.hpp>

#include "python/native/views.hpp"
#include "src/api/solve_once.hpp"
#include "src/estimate/point_sources/measurement.hpp"
#include "src/model/psf/faults.hpp"
#include "src/model/psf/spec.hpp"
#include "src/plan/request.hpp"
#include "src/problem/restorer.hpp"

namespace nb = nanobind;

namespace phidecon {
namespace {

// Whether the request is one that a Solver takes: one PSF that does not vary, and options for one channel.
bool suits_solver(const Request& request) {
  if (request.restores || request.plan || !request.save_plan.empty() || request.skip_blank.value_or(false) ||
      request.channels.size() > 1 || request.psfs.size() != 1 || request.options().stars > 0)
    return false;
  const GivenPsf& psf = request.psfs[0];
  if (psf.pixels) return psf.sampling.x <= 0 && psf.oversampling == 1 && !lies_on_its_side(*psf.pixels);
  return psf.spec != kNoPsf && psf.spec != kBlindPsf && !parse_psf_spec(psf.spec).named.contains("deepening");
}

nb::tuple solve(const Request& request, const Arrays& arrays, const nb::object& callback) {
  const Frame frame = frame_of(arrays);
  const Shape& shape = frame.image.shape;
  const GivenPsf& psf = request.psfs[0];
  const Image<double> taps = psf.pixels ? *psf.pixels : make_psf(fit_psf_spec(psf.spec, shape));
  Options options = request.options();
  if (!request.given.contains("z_weight") && psf.sampling.z > 0) options.z_weight = psf.sampling.x / psf.sampling.z;
  const std::optional<int> gpu = take_gpu_of(arrays, options);
  const std::vector<Index> lengths(arrays[0]->shape_ptr(), arrays[0]->shape_ptr() + arrays[0]->ndim());
  std::optional<NewArray> pixels;
  std::optional<NewArray> points;
  Summary summary;
  {
    const WithoutGil released;
    const auto allocate = [&](std::optional<NewArray>& array) {
      return array.emplace(lengths, options.precision, frame.image.memory == Memory::kDevice ? gpu : std::nullopt)
          .view();
    };
    Watch watch(callback);
    Index begun = 0;
    SolveControl control = {.callback = [&](const Progress& progress) {
      if (!progress.choosing_lambda && progress.iteration == 1) ++begun;
      const bool is_trial = progress.choosing_lambda && !std::isnan(progress.work_left);
      const Index planes = shape.count() / problem_shape(shape, taps.shape()).count();
      return watch.goes_on(std::max<Index>(begun - 1, 0), is_trial ? 0 : planes, progress);
    }};
    // The package has asked each array's producer to order its work before the legacy default stream.
    const auto stream = gpu ? std::optional<CUstream_st*>(nullptr) : std::nullopt;
    summary = solve_once(frame, taps, options, stream, [&](Solver& solver) {
      if (options.prior == Prior::kPoints || options.prior == Prior::kAuto) control.points = allocate(points);
      return solver.solve(frame, allocate(pixels), control);
    });
  }
  return nb::make_tuple(pixels->object(), to_json(summary),
                        summary.options.prior == Prior::kPoints ? points->object() : nb::none());
}

nb::tuple psf_from_sources(const Arrays& arrays, std::optional<double> saturation, double bead_diameter,
                           double z_weight) {
  const Frame frame = frame_of(arrays);
  MeasuredPsf measured;
  {
    const WithoutGil released;
    measured = measure_psf(frame, {saturation, bead_diameter, z_weight});
  }
  nb::list sources;
  for (const PointSource& source : measured.sources)
    sources.append(nb::make_tuple(source.position, source.height, to_string(source.verdict)));
  return nb::make_tuple(NewArray::of(measured.psf), measured.widths, measured.variation, sources, describe(measured),
                        measured.warnings);
}

}  // namespace

void bind_arrays(nb::module_& module) {
  module.def("suits_solver", suits_solver);
  module.def("solve", solve, nb::arg("request"), nb::arg("arrays"), nb::arg("callback").none());
  module.def("measure_psf", psf_from_sources, nb::arg("arrays"), nb::arg("saturation").none(), nb::arg("bead_diameter"),
             nb::arg("z_weight"));
  module.def("sampling_warning", [](std::string_view spec) { return sampling_warning(parse_psf_spec(spec)); });
  module.def("make_psf", [](std::string_view spec) { return NewArray::of(make_psf(spec)); });
}

}  // namespace phidecon
