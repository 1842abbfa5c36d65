#include "kernels/samples.hpp"
#include "src/cli/console.hpp"

namespace phidecon {

ExitStatus convert(const std::string& input, const ReadOptions& read, const OutputArguments& wanted) {
  Console console;
  const auto source = open_image(input, read);
  for (const std::string& note : source->info.notes) console.note(quoted_name(input) + ": " + note);
  ImageOutput output(wanted.path, source->info, wanted.requested_type(), source->info.type, wanted.overwrite);
  if (is_floating(source->info.type) && !is_floating(output.type())) {
    console.note("values are rounded to " + std::string(type_name(output.type())) + ", not stretched");
  }
  console.report_clipping(output.write(*source), output);
  output.commit();
  return kDone;
}

}  // namespace phidecon
