// The program, its jobs, and its readers. Words and names come as bytes, since a file's name need not be UTF-8.
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "kernels/samples.hpp"
#include "python/native/bindings.hpp"
#include "src/cli/commands.hpp"
#include "src/io/info_json.hpp"
#include "src/pipeline/batch.hpp"
#include "src/support/text.hpp"

namespace nb = nanobind;

namespace phidecon {
namespace {

std::vector<std::string> strings_of(const std::vector<nb::bytes>& words) {
  std::vector<std::string> strings;
  strings.reserve(words.size());
  for (const nb::bytes& word : words) strings.emplace_back(word.c_str(), word.size());
  return strings;
}

// The summary holds the findings and the warnings, so nothing is said on the way.
class PythonListener final : public BatchListener {
 public:
  explicit PythonListener(nb::handle callback) : watch_(callback) {}

  void note(const std::string& /*message*/) override {}
  void warn(const std::string& /*message*/) override {}
  bool progress(Index /*part*/, Index finished, Index total, const Progress& progress) override {
    return watch_.goes_on(finished, total, progress);
  }
  void begins_input() override { watch_.start_again(); }
  void failed(const std::filesystem::path& /*input*/) override { throw; }
  void planned(const std::filesystem::path& /*input*/, const std::string& text) override { plan = text; }

  std::optional<std::string> plan;

 private:
  Watch watch_;
};

// Of one input. Returns its summary.
std::string run_job(bool restores, const std::vector<nb::bytes>& words, const nb::object& callback) {
  const JobSettings settings = parse_job(restores, strings_of(words));
  const nb::gil_scoped_release released;
  PythonListener listener(callback);
  const Json summaries = run_batch(settings, listener);
  return json_text(listener.plan ? Json{{"plan", *listener.plan}, {"warnings", Json::array()}} : summaries.at(0));
}

int run_as_program(const std::vector<nb::bytes>& words) {
  std::vector<std::string> arguments = strings_of(words);
  const nb::gil_scoped_release released;
  return run_program(std::move(arguments));
}

// Calls allocate(its description) for an array, and fills that.
void read_file(const nb::bytes& name, const std::string& axes, std::optional<int> hdu, std::optional<Index> series,
               const nb::callable& allocate) {
  const auto source = open_image(std::string(name.c_str(), name.size()), {axes, hdu, series});
  const ImageInfo& info = source->info;
  const auto array = nb::cast<nb::ndarray<nb::c_contig, nb::device::cpu>>(allocate(json_text(info_json(info))), false);
  if (static_cast<Index>(array.nbytes()) != info.count() * sample_bytes(info.type))
    throw std::logic_error("the array for a file has the wrong size");
  auto* next = static_cast<std::byte*>(array.data());
  const nb::gil_scoped_release released;
  SampleStream(*source, info.type).for_each_band(info.axes, [&](std::span<std::byte> band) {
    next = std::ranges::copy(band, next).out;
  });
}

}  // namespace

void bind_files(nb::module_& module) {
  module.def("run_job", run_job, nb::arg("restores"), nb::arg("words"), nb::arg("callback").none());
  module.def("run_program", run_as_program);
  module.def("read_file", read_file, nb::arg("name"), nb::arg("axes"), nb::arg("hdu").none(), nb::arg("series").none(),
             nb::arg("allocate"));
}

}  // namespace phidecon
