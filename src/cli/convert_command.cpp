#include "kernels/samples.hpp"
#include "src/cli/console.hpp"
#include "src/io/provenance.hpp"
#include "src/pipeline/claims.hpp"
#include "src/pipeline/outputs.hpp"

namespace phidecon {

WriteOptions OutputArguments::options() const {
  WriteOptions result = {.overwrite = overwrite, .flips_rows = flips_rows};
  if (!type.empty()) result.type = parse_sample_type(type);
  if (!scale.empty()) result.scale = parse_output_scale(scale);
  return result;
}

ExitStatus convert(const std::string& input, const ReadOptions& read, const OutputArguments& wanted) {
  Console console;
  Claims claims;
  claims.read(input, "the input");
  claims.write_named(wanted.path, "the output", input);
  Outputs outputs;
  std::vector<int> chips;
  for (std::size_t chip = 0; chip == 0 || chip < chips.size(); ++chip) {
    const auto source = open_image(input, chip == 0 ? read : ReadOptions{read.axes, chips[chip]});
    const ImageInfo& info = source->info;
    if (chip == 0) chips = info.chips;
    console.tell_of(input, info);
    const std::filesystem::path path = image_path_for_chip(wanted.path, chips, chip);
    if (path != wanted.path) claims.write(path, "the output for a chip");
    ImageOutput& output = outputs.image(path, info, wanted.options(), info.type);
    output.check_rounding(*source);
    if (wanted.scale.empty() && is_floating(info.type) && !is_floating(output.type()))
      console.note("values are rounded to " + std::string(type_name(output.type())) + ", not stretched");
    console.tell_of_clipping(output.write(*source, record_of_copy(info)), output.type());
  }
  outputs.commit();
  return kDone;
}

}  // namespace phidecon
