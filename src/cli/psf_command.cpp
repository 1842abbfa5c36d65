#include <algorithm>
#include <phidecon/psf.hpp>

#include "kernels/samples.hpp"
#include "src/cli/commands.hpp"
#include "src/imaging/options/summary_json.hpp"
#include "src/pipeline/psf_input.hpp"

namespace phidecon {

ExitStatus write_psf(const std::string& spec, const OutputArguments& wanted) {
  Image<double> psf = make_psf(spec);
  ImageOutput output(wanted.path, source_of(psf)->info, wanted.options(), SampleType::kFloat32);
  // Rounded as they are, fractions that sum to 1 would all be 0. A PSF's scale means nothing.
  const double factor = ImageInfo{.type = output.type()}.white() / std::ranges::max(psf);
  if (!is_floating(output.type()) && wanted.scale.empty()) {
    for (double& tap : psf) tap *= factor;
  }
  const auto source = source_of(std::move(psf));
  source->info.metadata.pixel_size = pixel_size_of_spec(spec);
  output.write(*source, json_text({{"psf", spec}}));
  output.commit();
  return kDone;
}

}  // namespace phidecon
