#include "kernels/samples.hpp"
#include "src/cli/console.hpp"
#include "src/pipeline/claims.hpp"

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
  const auto source = open_image(input, read);
  console.tell_of(input, source->info);
  ImageOutput output(wanted.path, source->info, wanted.options(), source->info.type);
  output.check_rounding(*source);
  if (wanted.scale.empty() && is_floating(source->info.type) && !is_floating(output.type())) {
    console.note("values are rounded to " + std::string(type_name(output.type())) + ", not stretched");
  }
  console.tell_of_clipping(output.write(*source), output.type());
  output.commit();
  return kDone;
}

}  // namespace phidecon
