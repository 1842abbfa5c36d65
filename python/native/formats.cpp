// Lets the pipeline read and write through phidecon._formats, from any of its threads.
#include <nanobind/ndarray.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <phidecon/error.hpp>

#include "python/native/bindings.hpp"
#include "src/data/info_json.hpp"
#include "src/io/added_formats.hpp"
#include "src/platform/file.hpp"
#include "src/platform/memory.hpp"
#include "src/support/text.hpp"

namespace nb = nanobind;

namespace phidecon {
namespace {

namespace fs = std::filesystem;

// With the GIL. Python's errors become a Failure, but Ctrl-C stays what it is.
template <class Failure = InputError, class Work>
auto in_python(Work work, const std::string& context = "") {
  const WithGil gil;
  try {
    return work();
  } catch (const nb::python_error& error) {
    if (!error.matches(PyExc_Exception)) throw;
    const auto text = nb::cast<nb::bytes>(nb::str(error.value()).attr("encode")("utf-8", "replace"));
    throw Failure(context + printable({text.c_str(), text.size()}));
  }
}

nb::object package_function(const char* name) { return nb::module_::import_("phidecon._formats").attr(name); }

// A Python object that may be let go without the GIL.
class Held {
 public:
  explicit Held(nb::object object) : object_(std::move(object)) {}
  ~Held() {
    const WithGil gil;
    object_.reset();
  }
  Held(const Held&) = delete;
  Held& operator=(const Held&) = delete;

  nb::object operator[](const char* name) const { return object_.attr(name); }

 private:
  nb::object object_;
};

class PythonSource final : public ImageSource {
 public:
  explicit PythonSource(nb::object source)
      : source_(std::move(source)), bytes_(nb::cast<Index>(source_["resident_bytes"])) {
    info = info_from_json(Json::parse(nb::cast<std::string>(source_["describe"]())));
    info.other_files = nb::cast<std::vector<fs::path>>(source_["files"]);
  }

  Index resident_bytes() const override { return bytes_; }

  void read(const PlaneIndex& plane, const Rectangle& region, double* values) override {
    in_python([&] {
      const nb::ndarray<nb::numpy, double> output(
          values, {static_cast<std::size_t>(region.height), static_cast<std::size_t>(region.width)}, nb::handle());
      call_python(source_["read"], nb::make_tuple(plane.t, plane.c, plane.z, plane.s), region.y, region.x,
                  nb::cast(output, nb::rv_policy::reference));
    });
  }

 private:
  Held source_;
  Index bytes_;
};

class PythonStore final : public StoreOutput {
 public:
  PythonStore(nb::object writer, const fs::path& path)
      : writer_(std::move(writer)), context_("cannot write " + quoted_name(path) + ": ") {}

  void write(SampleStream& samples, const std::string& settings) override {
    Json description = info_json(samples.info());
    description["type"] = type_name(samples.type());
    in_python<Error>([&] { writer_["begin"](json_text(description), settings); }, context_);
    samples.for_each_band("TCSZYX", [&](std::span<std::byte> band) {
      in_python<Error>([&] { call_python(writer_["append"], nb::bytes(band.data(), band.size())); }, context_);
    });
  }

  void commit() override {
    in_python<Error>([&] { writer_["commit"](); }, context_);
  }

 private:
  Held writer_;
  std::string context_;
};

class PythonFormats final : public AddedFormats {
 public:
  std::unique_ptr<ImageSource> open(const fs::path& path, std::optional<Index> series) const override {
    return in_python([&]() -> std::unique_ptr<ImageSource> {
      nb::object source = call_python(package_function("open_source"), path, series);
      return source.is_none() ? nullptr : std::make_unique<PythonSource>(std::move(source));
    });
  }

  std::unique_ptr<StoreOutput> create_zarr(const fs::path& path, bool overwrite) const override {
    return in_python([&]() -> std::unique_ptr<StoreOutput> {
      return std::make_unique<PythonStore>(package_function("create_zarr")(path, overwrite), path);
    });
  }

  Index resident_bytes() const override {
    return in_python([] { return nb::cast<bool>(package_function("counts_interpreter")()); }) ? resident_bytes_now()
                                                                                              : 0;
  }
};

}  // namespace

void add_python_formats() {
  static const PythonFormats formats;
  added_formats() = &formats;
}

}  // namespace phidecon
