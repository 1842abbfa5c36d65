// Requests, and their plans and runs for arrays: whole, or read a box at a time.
#include "kernels/devices.hpp"
#include "python/native/views.hpp"
#include "src/api/frames.hpp"
#include "src/data/arrays.hpp"
#include "src/data/header_facts.hpp"
#include "src/imaging/options/summary_json.hpp"
#include "src/run/in_memory.hpp"

namespace nb = nanobind;

namespace phidecon {
namespace {

void build_request(Request* memory, bool restores, const Stated& stated, const PsfList& psfs) {
  Request request = {.restores = restores};
  for (const auto& [name, value] : stated) {
    if (!request.state(name, text_of(value)))
      throw nb::type_error(("unexpected keyword argument '" + name + "'").c_str());
  }
  for (const auto& psf : psfs) {
    const auto* spec = std::get_if<nb::bytes>(&psf);
    request.psfs.push_back(spec != nullptr ? GivenPsf::of_spec(text_of(*spec))
                                           : GivenPsf::of_pixels(view_of(std::get<Array>(psf))));
  }
  request.settle();
  new (memory) Request(std::move(request));
}

NewArray array_of(ImageSource& result, Precision precision, std::optional<int> gpu) {
  NewArray on_host(result.info.shape, precision);
  copy_to_array(result, on_host.view().data, on_host.view().type);
  if (!gpu) return on_host;
  NewArray on_gpu(result.info.shape, precision, gpu);
  copy_with_gpu(*gpu, on_host.view(), on_gpu.view());
  return on_gpu;
}

// With no axes and no info, the arrays are YX or ZYX, and may be on a GPU. Returns the image, the summary and the
// points.
nb::tuple run_arrays(Request request, const Arrays& arrays, const std::string& axes, const std::string& info,
                     const nb::object& callback) {
  std::optional<int> gpu;
  for (Options& options : request.channels) gpu = take_gpu_of(arrays, options);
  Sources sources;
  if (gpu && axes.empty() && info.empty() && !arrays[1]) {
    const Frame frame = frame_of(arrays);
    sources = sources_of(frame, request.options());
    if (frame.image.memory == Memory::kHost) gpu.reset();
  } else {
    sources = sources_of(LabelledFrame{array_view_of(arrays[0]), axes, info, false, array_view_of(arrays[1]),
                                       array_view_of(arrays[2]), array_view_of(arrays[3]), array_view_of(arrays[4])});
  }
  request.keeps_points = request.may_have_points();

  std::optional<NewArray> pixels;
  std::optional<NewArray> points;
  Json report;
  Summary summary;
  {
    const WithoutGil released;
    WatchingListener<SilentListener> listener(callback);
    summary = run_in_memory(std::move(sources), request, listener, [&](Run& run) {
      pixels = array_of(*run.result(), request.options().precision, gpu);
      if (run.plan().has_points()) points = array_of(*run.result(Content::kPoints), request.options().precision, gpu);
      report = run.report_json();
    });
  }
  report.update({{"warnings", summary.warnings}, {"total_seconds", summary.total_seconds}});
  return nb::make_tuple(pixels->object(), json_text(report), points ? points->object() : nb::none());
}

// read(t, c, s, origin, shape) gives the arrays in a box, as ZYX. Unless `chooses`, the prior and lambda stay open.
// Returns the plan as JSON, and each channel's PSF if it was measured.
nb::tuple plan_in_parts(const Request& request, const std::vector<Index>& shape, const std::string& axes,
                        const std::string& description, const nb::callable& read, bool chooses) {
  Arrays held;
  const auto read_box = [&](const PlaneIndex& volume, const Box& box) {
    const WithGil gil;
    held = nb::cast<Arrays>(call_python(read, volume.t, volume.c, volume.s, box.origin,
                                        Offset{box.shape.depth, box.shape.height, box.shape.width}));
    BoxViews views;
    std::ranges::transform(held, views.begin(), view_of);
    return views;
  };
  Plan plan;
  Json json;
  {
    const WithoutGil released;
    Dataset data(sources_of(info_of_array(shape, read_box({}, {})[0].type, axes, description), read_box));
    WatchingListener<SilentListener> listener{nb::handle(Py_None)};
    const TrialSettings trials = {choose_device(request.options()).settings};
    plan = outline_plan(data, request, listener);
    if (chooses) plan = finish_plan(plan, data, request, trials, listener);
    if (!chooses) study_data(plan, data, request, trials, listener);
    json = plan_json(plan);
    json["sentences"] = sentences_of(plan.findings);
    json["warnings"] = listener.warnings;
    json["overlap"] = overlap_for(plan.distinct_psfs());
  }
  nb::list measured;
  for (const PlannedPsf& psf : plan.psfs) measured.append(psf.measured ? NewArray::of(*psf.measured) : nb::none());
  return nb::make_tuple(json_text(json), measured);
}

// The model, and the values that the description gives it, for an image with one channel.
nb::tuple optics_of(const std::vector<Index>& shape, const std::string& axes, const std::string& description) {
  const ImageInfo info = info_of_array(shape, SampleType::kFloat32, axes, description);
  const std::string mode = mode_of(info, 0);
  const PsfSpec spec = with_file_optics(parse_psf_spec(names_microscope(mode) ? mode : "widefield"), info, 0);
  return nb::make_tuple(spec.model, std::vector<std::pair<std::string, double>>(spec.named.begin(), spec.named.end()));
}

}  // namespace

void bind_runs(nb::module_& module) {
  nb::class_<Request>(module, "Request")
      .def("__init__", build_request)
      .def_rw("looks_for_faults", &Request::looks_for_faults);
  module.def("run_arrays", run_arrays, nb::arg("request"), nb::arg("arrays"), nb::arg("axes"), nb::arg("info"),
             nb::arg("callback").none());
  module.def("plan_in_parts", plan_in_parts);
  module.def("optics_of", optics_of);
}

}  // namespace phidecon
