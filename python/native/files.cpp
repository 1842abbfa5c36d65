// The program, its jobs, and its readers.
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "kernels/samples.hpp"
#include "python/native/views.hpp"
#include "src/cli/commands.hpp"
#include "src/data/arrays.hpp"
#include "src/data/info_json.hpp"
#include "src/io/provenance.hpp"
#include "src/io/tiff/description.hpp"
#include "src/pipeline/batch.hpp"
#include "src/pipeline/inputs.hpp"
#include "src/support/text.hpp"

namespace nb = nanobind;

namespace phidecon {
namespace {

class JobListener final : public WatchingListener<BatchListener> {
 public:
  using WatchingListener::WatchingListener;
  void note(const std::string& /*message*/) override {}
  void warn(const std::string& /*message*/) override {}
  void begins_input(const std::filesystem::path& /*input*/, bool /*is_one_of_many*/) override {}
  void failed(const std::filesystem::path& /*input*/) override { throw; }
  void planned(const std::filesystem::path& /*input*/, const std::string& text) override { plan = text; }

  std::optional<std::string> plan;
};

// Of one input. Returns its summary.
std::string run_job(bool restores, const nb::bytes& input, const nb::bytes& output, const Stated& stated,
                    const PsfList& psfs, const nb::object& callback) {
  JobSettings settings = {.request = {.restores = restores}, .inputs = {text_of(input)}, .outputs = {text_of(output)}};
  for (const auto& [name, value] : stated) {
    if (!settings.state(name, text_of(value)))
      throw nb::type_error(("unexpected keyword argument '" + name + "'").c_str());
  }
  for (const auto& psf : psfs) {
    const auto* name = std::get_if<nb::bytes>(&psf);
    if (name == nullptr) settings.psf_arrays[settings.psfs.size()] = GivenPsf::of_pixels(view_of(std::get<Array>(psf)));
    settings.psfs.push_back(name != nullptr ? text_of(*name) : "PSF_ARRAY_" + std::to_string(settings.psfs.size()));
  }
  settings.settle();
  if (listed_inputs(settings).size() > 1)
    throw InputError(quoted_name(settings.inputs[0]) + " holds several images; name one of them");
  const WithoutGil released;
  JobListener listener(callback);
  const Json summaries = run_batch(settings, listener);
  return json_text(listener.plan ? Json{{"plan", *listener.plan}, {"warnings", Json::array()}} : summaries.at(0));
}

int run_as_program(const std::vector<nb::bytes>& words) {
  std::vector<std::string> arguments(words.size());
  std::ranges::transform(words, arguments.begin(), text_of);
  const WithoutGil released;
  return run_program(std::move(arguments));
}

// Calls allocate(its role, its description) for an array, and fills that.
void read_into_array(ImageSource& source, std::string_view role, const nb::callable& allocate) {
  const ImageInfo& info = source.info;
  Json description = info_json(info);
  if (!info.metadata.fits_cards.empty()) description["header"] = info.metadata.fits_cards;
  const auto array =
      nb::cast<nb::ndarray<nb::c_contig, nb::device::cpu>>(allocate(std::string(role), json_text(description)), false);
  if (static_cast<Index>(array.nbytes()) != info.count() * sample_bytes(info.type))
    throw std::logic_error("the array for a file has the wrong size");
  auto* next = static_cast<std::byte*>(array.data());
  const WithoutGil released;
  SampleStream(source, info.type).for_each_band(info.axes, [&](std::span<std::byte> band) {
    next = std::ranges::copy(band, next).out;
  });
}

// The image, and what its extensions give.
void read_file(const nb::bytes& name, const std::string& axes, std::optional<int> hdu, std::optional<Index> series,
               const nb::callable& allocate) {
  SilentListener listener;
  const Sources sources = open_sources(text_of(name), {.read = {axes, hdu, series}}, {}, listener);
  for (const auto& [role, member] : kRoles) {
    if ((sources.*member).source) read_into_array(*(sources.*member).source, role, allocate);
  }
}

// With the program's writer. `description` is as `phidecon info --json` gives it.
void write_file(const nb::bytes& name, const Array& array, const std::string& axes, const std::string& description,
                const std::string& type) {
  const Sources sources = sources_of(LabelledFrame{array_view_of(array), axes, description});
  ImageSource& image = *sources.image.source;
  const WithoutGil released;
  ImageOutput output(text_of(name), image.info, {.type = parse_sample_type(type), .overwrite = true}, image.info.type);
  output.write(image, record_of_copy(image.info));
  output.commit();
}

// As --psf takes them. Returns the warnings.
std::vector<std::string> read_psf_files(Request& request, const std::vector<nb::bytes>& names) {
  SilentListener listener;
  for (const nb::bytes& name : names)
    std::ranges::move(read_psf_argument(text_of(name), request, listener), std::back_inserter(request.psfs));
  return listener.warnings;
}

std::string ome_optics(const nb::bytes& xml, Index image) {
  const ImageInfo info = {.metadata = {.optics = optics_of_ome(text_of(xml), image)}};
  return json_text(info_json(info).value("optics", Json::object()));
}

}  // namespace

void bind_files(nb::module_& module) {
  module.def("run_job", run_job, nb::arg("restores"), nb::arg("input"), nb::arg("output"), nb::arg("stated"),
             nb::arg("psfs"), nb::arg("callback").none());
  module.def("write_file", write_file);
  module.def("read_psf_files", read_psf_files);
  module.def("ome_optics", ome_optics);
  module.def("run_program", run_as_program);
  module.def("read_file", read_file, nb::arg("name"), nb::arg("axes"), nb::arg("hdu").none(), nb::arg("series").none(),
             nb::arg("allocate"));
}

}  // namespace phidecon
