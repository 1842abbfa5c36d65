#include "src/pipeline/destinations.hpp"

#include <algorithm>
#include <phidecon/error.hpp>

#include "src/io/file_stack.hpp"
#include "src/io/foreign_formats.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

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

void make_claims(Destinations& destinations, const JobSettings& settings, bool output_is_folder) {
  Claims& claims = destinations.claims;
  for (const Destination& each : destinations.of_inputs) claims.read(each.input, "an input");
  for (const std::string& psf : settings.psfs) claims.read(psf, "the PSF");
  for (const auto& [role, path] : settings.companions) claims.read(path, "an input");
  claims.read(settings.request.plan_file, "the plan");
  claims.write(destinations.joint_summary, "the summary");
  for (const Destination& each : destinations.of_inputs) {
    const std::string use = "the result for " + quoted_name(each.input);
    if (output_is_folder) {
      claims.write(each.image, use);
    } else {
      claims.write_named(each.image, use, each.input);
    }
    if (!each.image.empty()) claims.write(each.checkpoint(), "a checkpoint");
    claims.write(each.summary, "a summary");
    claims.write(each.trace, "a trace");
    claims.write(each.report, "a report");
    claims.write(each.points, "a layer of points");
    claims.write(each.smooth, "a smooth layer");
    claims.write(each.catalogue, "a catalogue");
    claims.write(each.plan, "a plan");
  }
}

}  // namespace

bool names_folder(const fs::path& path) {
  std::error_code ignored;
  return !path.empty() && (!path.has_filename() || (fs::is_directory(path, ignored) && !is_zarr_store(path)));
}

std::string without_folder(const fs::path& path) {
  return (path.has_filename() ? path : path.parent_path()).filename().string();
}

Destination Destination::of_chip(const std::vector<int>& hdus, std::size_t number) const {
  Destination own = *this;
  own.input += "[" + std::to_string(hdus[number]) + "]";
  for (fs::path* path : {&own.image, &own.trace, &own.report, &own.points, &own.smooth, &own.catalogue, &own.plan})
    *path = path_for_chip(*path, hdus[number]);
  own.chip = number;
  own.chips = hdus.size();
  return own;
}

// r.psf.npy, unless that is the PSF of a result such as r.fits; then r.tif.psf.npy.
fs::path Destination::side_file(const std::string& kind) const {
  const std::string suffix = "." + kind + ".npy";
  if (shares_stem) return image.string() + suffix;
  fs::path usual = fs::path(image).replace_extension(suffix);
  std::error_code ignored;
  if (!fs::exists(usual, ignored)) return usual;
  const bool has_sibling = std::ranges::any_of(
      split(".tif .tiff .btf .fits .fit .fts .npy .png .jpg .jpeg .zarr .TIF .TIFF .FITS .FIT .PNG .JPG .JPEG", ' '),
      [&](std::string_view other) {
        const fs::path sibling = fs::path(image).replace_extension(other);
        return sibling != image && !is_same_path(sibling, input) && fs::exists(sibling, ignored);
      });
  return has_sibling ? fs::path(image.string() + suffix) : usual;
}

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
  std::map<fs::path, int> stems;
  for (const std::string& input : settings.inputs) ++stems[image_name(input).stem()];
  for (const std::string& input : settings.inputs) {
    const fs::path name = image_name(input);
    const bool shares_stem = stems[name.stem()] > 1;
    const auto side_file = [&](const std::string& flag, const std::string& path, const std::string& suffix) {
      return place(flag, path, names_folder(path), (shares_stem ? name : name.stem()).string() + suffix);
    };
    destinations.of_inputs.push_back(
        {input, place("--output", output, output_is_folder, name),
         side_file("--summary", destinations.joint_summary.empty() ? arguments.summary : "", ".json"),
         side_file("--trace", arguments.trace, ".csv"), side_file("--report", arguments.report, ".html"),
         side_file("--points-output", arguments.points, ".points" + name.extension().string()),
         side_file("--smooth-output", arguments.smooth, ".smooth" + name.extension().string()),
         side_file("--catalogue", arguments.catalogue, ".stars.csv"),
         side_file("--save-plan", arguments.plan, ".plan.json"), shares_stem});
  }
  make_claims(destinations, settings, output_is_folder);
  for (const fs::path& folder : folders) {
    std::error_code error;
    if (!settings.dry_run || folder == arguments.plan) fs::create_directories(folder, error);
    if (error) throw InputError("cannot make the folder " + quoted_name(folder) + ": " + error.message());
  }
  return destinations;
}

}  // namespace phidecon
