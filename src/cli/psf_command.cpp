#include <phidecon/error.hpp>
#include <phidecon/psf.hpp>

#include "src/cli/console.hpp"
#include "src/model/psf/spec.hpp"
#include "src/model/summary_json.hpp"
#include "src/support/text.hpp"

namespace phidecon {

ExitStatus write_psf(const PsfArguments& arguments) {
  Console console(arguments.quiet);
  const bool is_blind = lower_case(arguments.spec) == kBlindPsf;
  if (is_blind && arguments.image.empty()) throw InputError("blind needs the blurred image, as --from");
  if (!is_blind && arguments.spec.empty() == arguments.image.empty())
    throw InputError("give either a spec or --from; see --help");
  if (arguments.image.empty()) {
    const Image<double> psf = make_psf(arguments.spec);
    if (const auto warning = sampling_warning(parse_psf_spec(arguments.spec))) console.warn(*warning);
    write_psfs({psf}, pixel_size_of_spec(arguments.spec), json_text({{"psf", arguments.spec}}), arguments.output.path,
               arguments.output.options());
    return kDone;
  }
  JobSettings job = arguments.job;
  job.inputs = {arguments.image};
  job.request.restores = true;  // which leaves out what a DQ extension flags
  if (is_blind) job.request.psfs = {GivenPsf::of_spec(arguments.spec)};
  job.outputs.image = arguments.output.path;
  job.write = arguments.output.options();
  run_psf_job(job, arguments.sizes, console);
  return kDone;
}

}  // namespace phidecon
