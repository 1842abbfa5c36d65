#include "src/pipeline/destinations.hpp"

#include <algorithm>
#include <map>
#include <phidecon/error.hpp>

#include "src/io/file_stack.hpp"
#include "src/io/foreign_formats.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

bool names_folder(const std::string& path) {
  std::error_code ignored;
  return path.ends_with('/') || (fs::is_directory(path, ignored) && !is_zarr_store(path));
}

// The input's own name if we write its format, and otherwise a TIFF's.
fs::path image_name(const fs::path& input) {
  const fs::path file = ImageName(input).file;
  fs::path name = file.filename();
  if (names_file_stack(file)) {
    const fs::path folder = fs::is_directory(file) ? file / "" : file;
    name = fs::weakly_canonical(fs::absolute(folder).parent_path()).filename();
    if (!is_zarr_store(file)) return name.concat(".tif");
  }
  if (std::string part = ImageName(input).part; !part.empty()) {
    std::ranges::replace_if(
        part, [](char c) { return std::isalnum(static_cast<unsigned char>(c)) == 0; }, '_');
    name = name.string().insert(std::min(name.string().find('.', 1), name.string().size()), "_" + part);
  }
  const std::string suffix = lower_case(name.extension().string());
  if (suffix == ".gz" || suffix == ".fz") name = name.stem();
  return format_for_suffix(name) ? name : name.replace_extension(".tif");
}

fs::path identity_of(const fs::path& path) {
  std::error_code error;
  const fs::path resolved = fs::weakly_canonical(fs::absolute(path), error);
  return error ? path : resolved;
}

void refuse_clashes(const Destinations& destinations, const JobSettings& settings) {
  std::map<fs::path, std::string> uses;
  const auto reads = [&](const fs::path& name, const std::string& use) {
    const fs::path file = ImageName(name).file;
    for (const fs::path& path :
         names_file_stack(file) && !is_zarr_store(file) ? files_of_stack(file) : std::vector{file})
      uses[identity_of(path)] = use;
  };
  for (const Destination& each : destinations.of_inputs) reads(each.input, "an input");
  for (const std::string& psf : settings.psfs) reads(psf, "the PSF");
  for (const fs::path& path : {settings.background, settings.mask, settings.truth}) {
    if (!path.empty()) reads(path, "an input");
  }
  const auto claim = [&](const fs::path& path, const std::string& use) {
    if (path.empty()) return;
    const auto [entry, is_new] = uses.try_emplace(identity_of(path), use);
    if (!is_new) throw InputError(quoted_name(path) + " would be both " + entry->second + " and " + use);
  };
  claim(destinations.joint_summary, "the summary");
  for (const Destination& each : destinations.of_inputs) {
    const bool in_place = !each.image.empty() && identity_of(each.image) == identity_of(each.input);
    if (in_place && uses[identity_of(each.input)] == "an input") uses.erase(identity_of(each.input));
    claim(each.image, "the result for " + quoted_name(each.input));
    claim(each.summary, "a summary");
    claim(each.trace, "a trace");
    claim(each.report, "a report");
    claim(each.points, "a layer of points");
    claim(each.smooth, "a smooth layer");
  }
}

}  // namespace

Destinations plan_destinations(const JobSettings& settings) {
  const OutputNames& arguments = settings.outputs;
  const bool many = settings.inputs.size() > 1;
  const std::string& output = arguments.image;
  const bool names_file = format_for_suffix(output).value_or(OutputFormat::kZarr) != OutputFormat::kZarr;
  const bool output_is_folder = names_folder(output) || (many && !output.empty() && !names_file);
  std::vector<fs::path> folders;
  const auto place = [&](const std::string& flag, const std::string& path, bool is_folder, const fs::path& name) {
    if (is_folder) folders.emplace_back(path);
    if (many && !is_folder && !path.empty())
      throw InputError("with several inputs, " + flag + " must be a folder, such as results/");
    return is_folder ? path / name : fs::path(path);
  };

  Destinations destinations;
  if (many && !names_folder(arguments.summary)) destinations.joint_summary = arguments.summary;
  for (const std::string& input : settings.inputs) {
    const fs::path name = image_name(input);
    const auto side_file = [&](const std::string& flag, const std::string& path, const std::string& suffix) {
      return place(flag, path, names_folder(path), fs::path(name).replace_extension(suffix));
    };
    destinations.of_inputs.push_back(
        {input, place("--output", output, output_is_folder, name),
         side_file("--summary", destinations.joint_summary.empty() ? arguments.summary : "", ".json"),
         side_file("--trace", arguments.trace, ".csv"), side_file("--report", arguments.report, ".html"),
         side_file("--points-output", arguments.points, ".points" + name.extension().string()),
         side_file("--smooth-output", arguments.smooth, ".smooth" + name.extension().string())});
  }
  refuse_clashes(destinations, settings);
  for (const fs::path& folder : folders) {
    std::error_code error;
    if (!settings.dry_run) fs::create_directories(folder, error);
    if (error) throw InputError("cannot make the folder " + quoted_name(folder) + ": " + error.message());
  }
  return destinations;
}

}  // namespace phidecon
