// CPU against GPU, on this machine.
#include <iomanip>
#include <iostream>
#include <phidecon/error.hpp>

#include "kernels/devices.hpp"
#include "src/cli/commands.hpp"
#include "src/cli/comparison.hpp"
#include "src/model/validation.hpp"
#include "src/pipeline/report/svg_plot.hpp"
#include "src/problem/restorer.hpp"
#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

Shape parse_shape(std::string_view text) {
  const std::vector<std::string_view> lengths = split(text, 'x');
  Shape shape = {1, 0, 0};
  for (std::size_t i = 0; i < lengths.size() && lengths.size() <= kAxes; ++i) {
    shape[kAxes - lengths.size() + i] = parse_integer(lengths[i]).value_or(0);
  }
  validate(shape, {});
  return shape;
}

std::vector<BenchmarkProblem> problems_of(const BenchArguments& arguments) {
  std::vector<BenchmarkProblem> problems;
  for (const std::string& text : arguments.problems) {
    const std::vector<std::string_view> parts = split(text, ':');
    if (parts.size() != 2) throw InputError("the problem '" + text + "' must be IMAGE:PSF, such as 2048x2048:25x25");
    problems.push_back({parse_shape(parts[0]), parse_shape(parts[1])});
    validate(problems.back().image, problems.back().psf);
    if (problem_shape(problems.back().image, problems.back().psf) != problems.back().image) {
      throw InputError("the problem '" + text + "' is a stack, so needs a 3-D PSF");
    }
  }
  if (!problems.empty()) return problems;
  for (const Index taps : {5, 25}) {
    for (Index side = 256; side <= (arguments.quick ? 1024 : 8192); side *= 2)
      problems.push_back({{1, side, side}, {1, taps, taps}});
  }
  problems.push_back({{32, 128, 128}, {25, 17, 17}});
  if (!arguments.quick) problems.push_back({{64, 256, 256}, {25, 17, 17}});
  return problems;
}

std::vector<std::string> paths_of(const BenchArguments& arguments, const Options& options) {
  for (const std::string& path : arguments.paths) on_path(options, path);
  if (!arguments.paths.empty()) return arguments.paths;
  return {kBenchmarkPaths.begin(), options.method == Method::kAuto ? kBenchmarkPaths.end() : &kBenchmarkPaths[1]};
}

// Of a copy far larger than any cache, with the bytes read and the bytes written both counted. Null unless it is real.
Json gigabytes_a_second(std::optional<int> gpu) {
  if (!gpu) return {};
  const bool is_virtual = describe_gpu(*gpu).is_virtual();
  const Index bytes = std::min(free_gpu_bytes(*gpu) / 4, Index{1} << (is_virtual ? 10 : 30));
  const double seconds = gpu_copy_seconds(*gpu, bytes);
  return is_virtual ? Json() : Json(2e-9 * static_cast<double>(bytes) / seconds);
}

ConvolutionKind parse_convolution(const std::string& name) {
  constexpr std::array<std::string_view, 4> kNames = {"auto", "direct", "slices", "fft"};
  constexpr std::array kKinds = {ConvolutionKind::kAuto, ConvolutionKind::kDirect, ConvolutionKind::kFourierSlices,
                                 ConvolutionKind::kFourier};
  const auto* found = std::ranges::find(kNames, name);
  if (found == kNames.end()) throw InputError("convolution is '" + name + "', but must be auto, direct, slices or fft");
  return kKinds[static_cast<std::size_t>(found - kNames.begin())];
}

void print_row(const std::array<std::string, 13>& cells) {
  constexpr std::array kWidths = {13, 11, 7, 10, 13, 13, 13, 13, 13, 13, 14, 14, 13};
  for (std::size_t i = 0; i < cells.size(); ++i) std::cout << std::setw(kWidths[i]) << cells[i];
  std::cout << '\n' << std::flush;
}

void print_result(const Json& result) {
  const Json& cpu = result["cpu"];
  const Json& gpu = result["gpu"];
  const auto cell = [](const Json& side, const char* key) {
    return side.is_null() || side[key].is_null() ? "not measured" : rounded_text(side[key].get<double>());
  };
  const bool has_both = !cpu.is_null() && !gpu.is_null();
  print_row({result["image"], result["psf"], result["path"], result["precision"], cell(cpu, "iteration_ms"),
             cell(gpu, "iteration_ms"),
             has_both ? rounded_text(cpu["iteration_ms"].get<double>() / gpu["iteration_ms"].get<double>(), 3)
                      : "not measured",
             cell(gpu, "gigabytes_a_second"), cell(gpu, "upload_ms"), cell(gpu, "download_ms"),
             cell(cpu, "restore_seconds"), cell(gpu, "restore_seconds"), cell(result, "gpu_difference")});
}

Plot plot_of(const Json& results) {
  Plot plot = {"Milliseconds an iteration", "megapixels", {}, true};
  for (const Json& result : results) {
    for (const std::string device : {"cpu", "gpu"}) {
      if (result[device].is_null()) continue;
      const std::string label = device + ", " + result["path"].get<std::string>() + ", " +
                                result["precision"].get<std::string>() + ", PSF " + result["psf"].get<std::string>();
      auto curve = std::ranges::find(plot.curves, label, &Curve::label);
      if (curve == plot.curves.end()) curve = plot.curves.insert(curve, {label});
      curve->points.emplace_back(result["pixels"].get<double>() / 1e6, result[device]["iteration_ms"].get<double>());
    }
  }
  return plot;
}

}  // namespace

ExitStatus bench(const BenchArguments& arguments) {
  Options options = arguments.options;
  options.method = parse_method(arguments.method);
  options.boundary = parse_boundary(arguments.boundary);
  validate(options);
  require_range(options.iterations >= 3, "iterations", options.iterations.value_or(0), "at least 3");
  const ConvolutionKind convolution = parse_convolution(arguments.convolution);
  const std::vector<BenchmarkProblem> problems = problems_of(arguments);
  const std::vector<std::string> paths = paths_of(arguments, options);
  for (const std::string& name : arguments.precisions) parse_precision(name);
  std::optional<OutputFile> json_file;
  std::optional<OutputFile> plot_file;
  if (!arguments.json.empty()) json_file.emplace(arguments.json, arguments.overwrite);
  if (!arguments.plot.empty()) plot_file.emplace(arguments.plot, arguments.overwrite);

  const DeviceChoice device = choose_device(options);
  const std::optional<int> gpu = device.settings.gpu;
  std::string gpu_text = gpu ? describe_gpu(*gpu).name
                             : "not measured: " + (device.fallback.empty() ? "--device is cpu" : device.fallback);
  if (gpu && describe_gpu(*gpu).is_virtual()) gpu_text = "not measured: the GPU is virtual";
  const Json bandwidth = gigabytes_a_second(gpu);
  std::cout << "CPU: " << device.settings.threads << " threads, " << instruction_set_name() << "\nGPU: " << gpu_text
            << (bandwidth.is_null() ? "" : ", which copies at " + rounded_text(bandwidth.get<double>()) + " GB/s")
            << "\n";
  print_row({"image", "PSF", "path", "precision", "CPU ms/iter", "GPU ms/iter", "CPU / GPU", "GPU GB/s", "upload ms",
             "download ms", "CPU restore s", "GPU restore s", "difference"});

  Json results = Json::array();
  for (const std::string& precision : arguments.precisions) {
    options.precision = parse_precision(precision);
    const BackendSettings settings = {
        .precision = options.precision, .threads = device.settings.threads, .gpu = gpu, .convolution = convolution};
    for (const BenchmarkProblem& problem : problems) {
      for (const std::string& path : paths) {
        if (path == "haze" && (problem.image.depth == 1 || options.boundary != Boundary::kOpen)) continue;
        const Comparison comparison = compare_devices(problem, on_path(options, path), settings, path == paths[0]);
        results.push_back({{"image", shape_text(problem.image)},
                           {"psf", shape_text(problem.psf)},
                           {"path", path},
                           {"pixels", problem.image.count()},
                           {"padded", shape_text(comparison.padded)},
                           {"precision", precision},
                           {"cpu", comparison.cpu},
                           {"gpu", comparison.gpu},
                           {"gpu_difference", comparison.difference ? Json(*comparison.difference) : Json()}});
        print_result(results.back());
      }
    }
  }
  const Json json = {{"format_version", 1},
                     {"version", PHIDECON_VERSION},
                     {"threads", device.settings.threads},
                     {"simd", instruction_set_name()},
                     {"gpu", gpu_text},
                     {"gpu_gigabytes_a_second", bandwidth},
                     {"method", arguments.method},
                     {"boundary", arguments.boundary},
                     {"iterations", options.iterations.value_or(0)},
                     {"results", results}};
  if (json_file) json_file->file().append(json_text(json, 2) + "\n");
  if (plot_file) plot_file->file().append(svg_of(plot_of(results)) + "\n");
  if (json_file) json_file->commit();
  if (plot_file) plot_file->commit();
  return kDone;
}

}  // namespace phidecon
