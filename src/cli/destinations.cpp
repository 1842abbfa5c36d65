#include "src/cli/destinations.hpp"

#include <map>
#include <phidecon/error.hpp>

#include "src/support/text.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

bool names_folder(const std::string& path) {
  std::error_code ignored;
  return path.ends_with('/') || fs::is_directory(path, ignored);
}

// The input's own name if we write its format, and otherwise a TIFF's.
fs::path image_name(const fs::path& input) {
  fs::path name = input.filename();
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
  for (const Destination& each : destinations.of_inputs) uses[identity_of(each.input)] = "an input";
  for (const std::string& psf : settings.psfs) uses[identity_of(psf)] = "the PSF";
  for (const fs::path& path : {settings.background, settings.mask, settings.truth}) {
    if (!path.empty()) uses[identity_of(path)] = "an input";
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
  }
}

}  // namespace

Destinations plan_destinations(const DeblurArguments& arguments, const JobSettings& settings) {
  const bool many = arguments.inputs.size() > 1;
  const std::string& output = arguments.output.path;
  const bool output_is_folder = names_folder(output) || (many && !output.empty() && !format_for_suffix(output));
  std::vector<fs::path> folders;
  const auto place = [&](const std::string& flag, const std::string& path, bool is_folder, const fs::path& name) {
    if (is_folder) folders.emplace_back(path);
    if (many && !is_folder && !path.empty())
      throw InputError("with several inputs, " + flag + " must be a folder, such as results/");
    return is_folder ? path / name : fs::path(path);
  };

  Destinations destinations;
  if (many && !names_folder(arguments.summary)) destinations.joint_summary = arguments.summary;
  for (const std::string& input : arguments.inputs) {
    const fs::path name = image_name(input);
    const auto side_file = [&](const std::string& flag, const std::string& path, const char* suffix) {
      return place(flag, path, names_folder(path), fs::path(name).replace_extension(suffix));
    };
    destinations.of_inputs.push_back(
        {input, place("--output", output, output_is_folder, name),
         side_file("--summary", destinations.joint_summary.empty() ? arguments.summary : "", ".json"),
         side_file("--trace", arguments.trace, ".csv"), side_file("--report", arguments.report, ".html")});
  }
  refuse_clashes(destinations, settings);
  for (const fs::path& folder : folders) {
    std::error_code error;
    if (!arguments.dry_run) fs::create_directories(folder, error);
    if (error) throw InputError("cannot make the folder " + quoted_name(folder) + ": " + error.message());
  }
  return destinations;
}

}  // namespace phidecon
