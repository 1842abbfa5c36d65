// Requests, and their plans and runs for arrays: whole, or read a box at a time.
#include "kernels/devices.hpp"
#include "python/native/views.hpp"
#include "src/api/frames.hpp"
#include "src/data/arrays.hpp"
#include "src/data/file_optics.hpp"
#include "src/model/summary_json.hpp"
#include "src/plan/plan_file.hpp"
#include "src/platform/shell.hpp"
#include "src/run/in_memory.hpp"
#include "src/run/residual.hpp"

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

// None for each that has no such pixels.
nb::list arrays_of(const std::vector<PlannedPsf>& psfs, SharedPsf PlannedPsf::*which) {
  nb::list measured;
  for (const PlannedPsf& psf : psfs) measured.append(psf.*which ? NewArray::of(*(psf.*which)) : nb::none());
  return measured;
}

// With no axes and no info, the arrays are YX or ZYX, and may be on a GPU. Returns the image, the summary, the
// points, the estimated maps, the PSFs that were measured, the stars, and the residual.
nb::tuple run_arrays(Request request, const Arrays& arrays, const std::string& axes, const std::string& info,
                     const nb::object& callback, bool with_residual) {
  std::optional<int> gpu;
  for (Options& options : request.channels) gpu = take_gpu_of(arrays, options);
  Sources sources;
  const auto is_given = [](const std::optional<Array>& array) { return array.has_value(); };
  if (gpu && axes.empty() && info.empty() && !arrays[1] && std::none_of(&arrays[kFirstMap], &arrays.back(), is_given)) {
    const Frame frame = frame_of(arrays);
    sources = sources_of(frame, request.options());
    if (frame.image.memory == Memory::kHost) gpu.reset();
  } else {
    const auto view = [&](std::size_t role) { return array_view_of(arrays[role]); };
    sources = sources_of(LabelledFrame{view(0),
                                       axes,
                                       info,
                                       false,
                                       view(1),
                                       view(2),
                                       view(3),
                                       view(4),
                                       {},
                                       {},
                                       view(5),
                                       view(6),
                                       view(7),
                                       view(8),
                                       view(9)});
  }
  request.keeps_points = request.may_have_points();

  std::optional<NewArray> pixels;
  std::optional<NewArray> points;
  std::optional<NewArray> residual;
  std::map<std::string, NewArray> maps;
  std::vector<PlannedPsf> psfs;
  Json report;
  Summary summary;
  {
    const WithoutGil released;
    WatchingListener<SilentListener> listener(callback);
    summary = run_in_memory(std::move(sources), request, listener, [&](Run& run) {
      pixels = array_of(*run.result(), request.options().precision, gpu);
      if (run.plan().has_points()) points = array_of(*run.result(Content::kPoints), request.options().precision, gpu);
      for (const auto& [name, member] : kRoles) {
        if (const auto& map = (run.plan().estimated.*member).source)
          maps.emplace(name, array_of(*map, Precision::kFloat, std::nullopt));
      }
      if (with_residual && run.summary().status != Status::kInterrupted)
        residual = array_of(*residual_of(run), Precision::kFloat, std::nullopt);
      psfs = run.plan().psfs;
      report = run.report_json();
    });
  }
  report["warnings"] = summary.warnings;
  report.update(times_json(summary));
  nb::dict named_maps;
  for (const auto& [name, map] : maps) named_maps[name.c_str()] = map.object();
  nb::list stars;
  for (const Star& star : summary.stars)
    stars.append(nb::make_tuple(star.x, star.y, star.plane, star.flux, star.flux_error, star.flags, star.channel,
                                star.time, star.ra, star.dec));
  return nb::make_tuple(pixels->object(), json_text(report), points ? points->object() : nb::none(), named_maps,
                        arrays_of(psfs, &PlannedPsf::measured), stars, residual ? residual->object() : nb::none());
}

// read(t, c, s, origin, shape) gives the arrays in a box, as ZYX. Unless `chooses`, the prior and lambda stay open.
// Returns the plan as JSON, and each channel's PSF unless it is a spec.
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
    plan = outline_plan(data, request, listener);
    const TrialSettings trials = {choose_device(on_best_device(data, request, plan)).settings};
    survey_data(plan, data, request, listener);
    (chooses ? finish_plan : fit_model)(plan, data, request, trials, listener);
    if (chooses) save_plan_file(plan, request, data);
    json = plan_json(plan);
    json["sentences"] = sentences_of(plan.findings);
    json["warnings"] = listener.warnings;
    json["overlap"] = overlap_for(plan.distinct_psfs());
  }
  return nb::make_tuple(json_text(json), arrays_of(plan.psfs, &PlannedPsf::pixels));
}

// A block of one of a plan's maps, which starts at `first` along each of the image's axes.
nb::object block_of_map(const std::string& plan, const std::string& role, const std::vector<Index>& shape,
                        const std::string& axes, const std::string& description, const std::vector<Index>& first,
                        const std::vector<Index>& lengths) {
  const Json json = Json::parse(plan);
  const ImageInfo info = info_of_array(shape, SampleType::kFloat32, axes, description);
  const Sources maps = EstimatedMaps::of_json(json.at("maps")).as_sources(info, std::ssize(json.at("channels")));
  ImageSource& map = *(maps.*std::ranges::find(kRoles, role, &Role::name)->member).source;
  const auto start = [&](char axis) {
    return info.axes.find(axis) == std::string::npos ? 0 : first.at(info.axes.find(axis));
  };
  FunctionSource block(
      {.axes = info.axes, .shape = lengths}, [&](const PlaneIndex& plane, const Rectangle& region, double* values) {
        map.read({plane.t + start('T'), plane.c + start('C'), plane.z + start('Z'), plane.s + start('S')},
                 {region.y + start('Y'), region.x + start('X'), region.height, region.width}, values);
      });
  return array_of(block, Precision::kFloat, std::nullopt).object();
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
      .def_rw("looks_for_faults", &Request::looks_for_faults)
      .def_rw("alike_jobs", &Request::alike_jobs);
  module.def("run_arrays", run_arrays, nb::arg("request"), nb::arg("arrays"), nb::arg("axes"), nb::arg("info"),
             nb::arg("callback").none(), nb::arg("with_residual") = false);
  module.def("plan_in_parts", plan_in_parts);
  module.def("block_of_map", block_of_map);
  module.def("optics_of", optics_of);
  module.def("shell_word", [](const nb::bytes& text) { return shell_word(text_of(text)); });
}

}  // namespace phidecon
