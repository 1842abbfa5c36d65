// Every command's flags and help. The only file that uses CLI11, which is slow to compile.
#include <CLI/CLI.hpp>
#include <functional>
#include <iostream>
#include <phidecon/error.hpp>

#include "src/cli/console.hpp"
#include "src/model/option_table.hpp"
#include "src/platform/interrupt.hpp"
#include "src/platform/process.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

constexpr const char* kExamples = R"(Examples:
  phidecon restore in.tif --psf psf.tif -o out.tif
  phidecon info in.tif
  phidecon restore --help)";

constexpr const char* kRestoreExamples =
    R"(It works out the camera, the dark level, what is not data, the PSF's faults, the prior and lambda. Whatever you
give is kept, and a switch is turned off as in --psf-centre=false. The defaults in brackets are those of deblur.

Examples:
  phidecon restore in.tif --psf psf.tif -o out.tif --report report.html
  phidecon restore m13.fits -o m13_sharp.fits --catalogue stars.csv
  phidecon restore photo.jpg -o sharp.jpg --strength 0.7
  phidecon restore cells_*.tif --psf widefield:na=1.4,wavelength=520,index=1.515,dxy=65,dz=200 --same-choice -o restored/)";

constexpr const char* kDeblurExamples = R"(Examples:
  phidecon deblur in.tif --psf psf.tif -o out.tif
  phidecon deblur photo.jpg --psf motion:9,30 -o sharp.png --report report.html
  phidecon deblur m13.fits --psf moffat:3.2,2.5 --background 110 --gain 2.1 --read-noise 4 -o m13_sharp.fits
  phidecon deblur cells_*.tif --psf widefield:na=1.4,wavelength=520,index=1.515,dxy=65,dz=200 -o restored/
  phidecon deblur huge.tif --psf gaussian:1.8 --lambda 0.01 --memory 2G --resume -o out.tif)";

// Its work is run once its arguments are parsed.
struct Command {
  CLI::App* arguments;
  std::function<ExitStatus()> run;
};

void add_output_arguments(CLI::App& command, OutputArguments& output, const std::string& default_type) {
  command.add_option("-o,--output", output.path, "A .tif, .fits, .npy, .png, .jpg or .zarr")
      ->type_name("OUTPUT")
      ->required();
  command.add_option("--output-type", output.type, "float32, float64, uint8, uint16, ...; by default " + default_type)
      ->type_name("TYPE");
  command
      .add_option("--output-scale", output.scale, "Multiplies the values; auto takes the brightest to the type's white")
      ->type_name("auto|V");
  command.add_flag("--flip-rows", output.flips_rows, "Write the last row first, as FITS, DV and MRC files are shown");
  command.add_flag("--overwrite", output.overwrite, "Replace files that exist");
}

void add_read_arguments(CLI::App& command, ReadOptions& options) {
  command
      .add_option("--axes", options.axes,
                  "The input's axes, as letters of TCZYXS; S is colour. Sizes split one, as in ZC2YX")
      ->type_name("AXES");
  command
      .add_option("--hdu", options.hdu,
                  "Which HDU of a FITS file, from 0; by default its first image. Or write FILE[HDU]")
      ->type_name("N");
  command.add_option("--series", options.series, "Which of a file's images, from 0")->type_name("N");
}

// Its text is kept by its name, which is the first flag with underscores for dashes. A switch has no `values`.
void add_stated(CLI::App& command, DeblurArguments& arguments, const std::string& flags, std::string_view values,
                std::string_view help, std::string_view group) {
  std::string name = flags.substr(2, flags.find(',') - 2);
  std::ranges::replace(name, '-', '_');
  const auto keep = [&arguments, name](const std::string& text) { arguments.stated[name] = text; };
  CLI::Option* option =
      values.empty()
          ? command.add_flag_function(flags, [keep](std::int64_t count) { keep(count > 0 ? "true" : "false"); })
          : command.add_option_function<std::string>(flags, keep)->type_name(std::string(values));
  option->description(std::string(help))->group(std::string(group));
}

Command add_deblur(CLI::App& program, bool restores) {
  const auto arguments = std::make_shared<DeblurArguments>();
  CLI::App& command = restores
                          ? *program.add_subcommand("restore", "Restore raw images, working out all that is not stated")
                          : *program.add_subcommand("deblur", "Solve the problem that the flags and the file state");
  JobSettings& job = arguments->job;
  job.request.restores = restores;
  std::string group = "Options";
  const auto flag = [&](const std::string& name, std::string_view values, std::string_view help) {
    add_stated(command, *arguments, name, values, help, group);
  };
  command.footer(restores ? kRestoreExamples : kDeblurExamples);
  command
      .add_option("input", job.inputs,
                  "Images: TIFF, FITS, PNG, JPEG, PGM, PPM or NPY; or folders of planes. With the Python package's "
                  "formats extra, also ND2, CZI, LIF, DV, MRC, Imaris and OME-Zarr")
      ->required();
  command
      .add_option(
          "--psf", job.psfs,
          std::string("Once, or once for each channel; `phidecon psf --help` lists the specs, blind estimates it from "
                      "the blur, and none copies a channel through") +
              (restores ? ". Without it: from the optics in the file, or else its stars or beads, or else blind" : ""))
      ->type_name("FILE|SPEC")
      ->allow_extra_args(false);
  add_output_arguments(command, arguments->output, "float32");
  command.get_option("--output")->description("A .tif, .fits, .npy, .png, .jpg or .zarr, or a folder")->required(false);
  add_read_arguments(command, job.read);
  command.remove_option(command.get_option("--series"));
  flag("--series", "N|all", "Which of a file's images, from 0; all makes a batch of them");
  flag("--srgb", "", "Decode sRGB before, and encode after; =false takes the values as they are (as the file says)");
  flag("--again", "", "Go on with a file that was deconvolved already");
  flag("--same-choice", "", "Give every input the prior and lambda that are chosen for the first");
  flag("--save-plan", "F.json", "Write all that was decided, the PSF included");
  flag("--plan", "F.json", "Solve with such a plan, and estimate nothing");
  flag("--catalogue", "F.csv|F.fits", "List the stars, with their positions, fluxes, errors and flags");
  if (restores) flag("--refine-psf", "", "Fit the PSF to the stars, if there are any; =false keeps it as it is");
  flag("--points-output", "FILE", "With stars or --prior points, also write the point sources alone");
  flag("--smooth-output", "FILE", "And the rest");
  for (const OptionRow& row : option_table())
    add_stated(command, *arguments, row.flag() + (row.name == "psf_centre" ? ",--psf-center" : ""), row.values,
               row.help, row.group);
  group = find_option("offset")->group;
  flag("--dark", "FILE", "What each pixel gives for no light; it is subtracted");
  flag("--flat", "FILE", "Each pixel's response to light; one with a mean above 4 is divided by that mean");
  flag("--plane-gains", "FILE", "Likewise for each plane");
  flag("--variance", "FILE", "A pixel counts less where this is above what the gain and read noise give");
  flag("--weights", "FILE", "Multiplies each pixel's term of KL");
  flag("--errors", "", "=false ignores a FITS file's ERR, VAR or WHT extension, which otherwise weighs the pixels");
  if (restores) flag("--find-maps", "", "Look for column offsets, flicker and an uneven sky; =false does not");
  group = "What is not data";
  flag("--mask", "FILE", "Pixels where it is 0 are left out");
  flag("--dq", "", "=false keeps the pixels that a FITS file's DQ, MASK or BPM extension flags");
  flag("--dq-bits", "all|N", "With one of these bits (those that the file's pipeline rejects)");
  flag("--blank-gaps", "", "=false fills in even the wide regions that have no data");
  flag("--skip-blank", "", "Copy through the frames that have one value");
  group = "Resources";
  flag("--memory", "SIZE", "Such as 2G; a larger image is cut into tiles (what is free)");
  flag("--tile", "N|ZxYxX", "Cut into tiles with these sides, before overlap");
  flag("--dry-run", "", "Print the memory plan, and stop");
  flag("--resume", "", "Go on from the results and tiles that an earlier run finished");
  group = "Reports";
  flag("--summary", "F.json", "The outcome and every setting");
  flag("--trace", "F.csv", "A row for each iteration");
  flag("--report", "F.html", "Pictures, plots and settings on one page");
  flag("--truth", "FILE", "The sharp image, for PSNR");
  command.add_flag("-q,--quiet", arguments->quiet, "Print only warnings and errors")->group(group);
  return {&command, [arguments] { return deblur(*arguments); }};
}

Command add_simulate(CLI::App& program) {
  auto arguments = std::make_shared<SimulateArguments>();
  CLI::App& command = *program.add_subcommand("simulate", "Blur an image and add photon noise");
  command.footer("Example:\n  phidecon simulate scene:shapes,512x512 --psf disk:3 --peak 1000 -o blurred.tif");
  command.add_option("input", arguments->input, "An image, or scene:shapes|stars|cells[,SIZE]")->required();
  command.add_option("--psf", arguments->job.psfs, "A file or a spec")
      ->type_name("FILE|SPEC")
      ->required()
      ->allow_extra_args(false);
  command.add_option("--peak", arguments->peak, "Photons in the brightest pixel, before the blur")->required();
  command.add_option("--background", arguments->background, "Photons added to every pixel");
  command.add_option("--seed", arguments->seed, "For the noise and the scene");
  command.add_option("--boundary", arguments->boundary, "open (the edges go on) or periodic");
  command.add_flag("--no-noise", arguments->no_noise, "Write the expected counts");
  command.add_option("--truth-output", arguments->truth_output, "Also write the sharp image, in photons")
      ->type_name("FILE");
  add_read_arguments(command, arguments->job.read);
  add_output_arguments(command, arguments->output, "float32");
  return {&command, [arguments] { return simulate(*arguments); }};
}

Command add_psf(CLI::App& program) {
  auto arguments = std::make_shared<PsfArguments>();
  CLI::App& command =
      *program.add_subcommand("psf", "Write a PSF from a spec, or from an image's stars, beads or blur");
  command.footer(R"(Specs, in pixels:
  gaussian:SIGMA[,SIGMA_Z]   disk:RADIUS   motion:LENGTH,DEGREES   moffat:FWHM,BETA   airy:RADIUS
Microscopes, in nanometres:
  widefield:na=1.45,wavelength=461,index=1.512,dxy=130,dz=300
  confocal:na=1.4,wavelength=520,excitation=488,index=1.515,dxy=50,dz=150[,pinhole=1]
  spinningdisk:na=1.4,wavelength=520,excitation=488,index=1.515,dxy=110,dz=300[,pinhole=1][,spacing=NM]
  twophoton:na=1.05,excitation=920,index=1.33,dxy=120,dz=400
  lightsheet:na=1.1,wavelength=520,thickness=2000,index=1.33,dxy=104,dz=300
  and each may add dy=NM, sample_index=V,depth=NM, deepening=V, cone=NA, taper=V, vectorial=1, size=N and planes=N.
  restore fits cone, taper, sample_index, depth and deepening to a stack, unless they are stated, or fit=0
Examples:
  phidecon psf moffat:3.5,2.5 -o psf.fits
  phidecon psf --from beads.tif --bead-diameter 100 -o psf.tif --report psf.html
  phidecon psf blind --from shaken.jpg -o kernel.tif)");
  command.add_option("spec", arguments->spec, "The model and its values");
  add_output_arguments(command, arguments->output, "float32");
  CLI::Option* from =
      command.add_option("--from", arguments->image, "An image or a stack of point sources")->type_name("IMAGE");
  const auto value = [&](const std::string& name, auto& target, const std::string& type, const std::string& help) {
    const auto in_nanometres = [type](const std::string& text) {
      return type == "NM" && parse_nanometres(text) ? exact_text(*parse_nanometres(text)) : text;
    };
    command.add_option(name, target, help)->type_name(type)->needs(from)->transform(in_nanometres);
  };
  value("--bead-diameter", arguments->sizes.diameter, "NM", "Corrects the PSF for it");
  value("--dxy", arguments->sizes.pixel, "NM", "The pixel size, if the file does not state it");
  value("--dz", arguments->sizes.plane_spacing, "NM", "Likewise the plane spacing");
  value("--saturation", arguments->job.request.channels[0].saturation, "V", "Sources that reach it are not used");
  value("--mask", arguments->job.companions["mask"], "FILE", "Pixels where it is 0 are left out");
  value("--report", arguments->job.outputs.report, "F.html", "The sources and the PSF on one page");
  add_read_arguments(command, arguments->job.read);
  command.add_flag("-q,--quiet", arguments->quiet, "Print only warnings and errors");
  return {&command, [arguments] { return write_psf(*arguments); }};
}

Command add_convert(CLI::App& program) {
  auto input = std::make_shared<std::string>();
  auto read = std::make_shared<ReadOptions>();
  auto output = std::make_shared<OutputArguments>();
  CLI::App& command = *program.add_subcommand("convert", "Write the same values in another format");
  command.footer("Example:\n  phidecon convert stack.ome.tif -o stack.npy");
  command.add_option("input", *input, "An image")->required();
  add_read_arguments(command, *read);
  add_output_arguments(command, *output, "the input's");
  return {&command, [input, read, output] { return convert(*input, *read, *output); }};
}

Command add_info(CLI::App& program) {
  auto arguments = std::make_shared<InfoArguments>();
  CLI::App& command = *program.add_subcommand("info", "Describe a file, or with none, this build and its devices");
  command.footer("Example:\n  phidecon info stack.tif --json");
  command.add_option("input", arguments->input, "An image");
  command.add_flag("--json", arguments->json, "Print JSON");
  add_read_arguments(command, arguments->read);
  return {&command, [arguments] { return info(*arguments); }};
}

Command add_bench(CLI::App& program) {
  auto arguments = std::make_shared<BenchArguments>();
  CLI::App& command = *program.add_subcommand("bench", "Time the CPU against the GPU");
  command.footer(
      "Examples:\n  phidecon bench --quick\n  phidecon bench --problem 2048x2048:25x25 --precision float --json "
      "times.json");
  command.add_option("--problem", arguments->problems, "By default 256x256 to 8192x8192, and two stacks")
      ->type_name("IMAGE:PSF");
  command.add_flag("--quick", arguments->quick, "Stop at 1024x1024");
  command.add_option("--precision", arguments->precisions, "float, double or both");
  command
      .add_option("--path", arguments->paths,
                  "The iterations that restore runs: under the prior tv, smooth or points, or haze for a widefield "
                  "stack (all; tv for another method)")
      ->type_name("PATH");
  command.add_option("--method", arguments->method, "As for deblur");
  command.add_option("--boundary", arguments->boundary, "As for deblur");
  command.add_option("--device", arguments->options.device, "Which GPU, or cpu for none");
  command.add_option("--threads", arguments->options.threads, "On the CPU (one for each core)");
  command.add_option("--iterations", arguments->options.iterations, "In each run; the first third warms up (60)");
  command.add_option("--convolution", arguments->convolution, "auto, or direct, slices or fft to compare them");
  command.add_option("--json", arguments->json, "Write the results")->type_name("F.json");
  command.add_option("--plot", arguments->plot, "Draw them")->type_name("F.svg");
  command.add_flag("--overwrite", arguments->overwrite, "Replace files that exist");
  return {&command, [arguments] { return bench(*arguments); }};
}

// A mistyped flag or command is a likelier cause than whatever the parser went on to miss.
std::optional<std::string> explain_unknown_word(CLI::App& program) {
  const std::vector<CLI::App*> chosen = program.get_subcommands();
  const CLI::App& scope = chosen.empty() ? program : *chosen[0];
  for (const std::string& word : program.remaining(true)) {
    const bool is_flag = word.starts_with('-');
    if (!is_flag && !chosen.empty()) continue;
    std::vector<std::string> known;
    for (const CLI::Option* option : scope.get_options()) {
      for (const std::string& name : option->get_lnames()) known.push_back("--" + name);
    }
    for (const CLI::App* command : scope.get_subcommands({})) known.push_back(command->get_name());
    const std::optional<std::string> match = closest_match(word.substr(0, word.find('=')), known);
    return std::string("unknown ") + (is_flag ? "flag" : "command") + " '" + word + "'" +
           (match ? "; did you mean " + *match + "?" : "; --help lists them");
  }
  return std::nullopt;
}

// Throws CLI::Success if help or the version was asked for.
void parse(CLI::App& program, std::vector<std::string> words) {
  std::ranges::reverse(words);  // as CLI11 takes them
  try {
    program.parse(words);
  } catch (const CLI::Success&) {
    throw;
  } catch (const CLI::ParseError& error) {
    throw InputError(explain_unknown_word(program).value_or(error.what() + std::string("; see --help")));
  }
}

ExitStatus run_command(std::vector<std::string> words) {
  CLI::App program("Removes blur from photon-counting images and stacks, given their point spread function.",
                   "phidecon");
  program.allow_windows_style_options(false);  // /data/a.tif is a path on Windows too
  program.set_version_flag("--version", "phidecon " PHIDECON_VERSION);
  program.footer(kExamples);
  program.require_subcommand(1);
  const std::array commands = {add_deblur(program, true), add_deblur(program, false), add_simulate(program),
                               add_psf(program),          add_convert(program),       add_info(program),
                               add_bench(program)};
  try {
    parse(program, std::move(words));
  } catch (const CLI::Success& request) {
    program.exit(request);
    return kDone;
  }
  const auto* command = std::ranges::find_if(commands, [](const Command& each) { return each.arguments->parsed(); });
  const ExitStatus status = command->run();
  if (!std::cout.flush()) throw Error("cannot write to standard output");
  return status;
}

}  // namespace

ExitStatus run_program(std::vector<std::string> words) {
  handle_signals();
  prepare_terminal();
  try {
    return run_command(std::move(words));
  } catch (...) {
    return Console().report_error();
  }
}

}  // namespace phidecon
