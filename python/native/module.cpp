// The extension module: its options, its errors, and its parts.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <phidecon/phidecon.hpp>

#include "python/native/bindings.hpp"
#include "src/imaging/options/open_options.hpp"
#include "src/imaging/options/table.hpp"

namespace nb = nanobind;

namespace phidecon {
namespace {

void bind_options(nb::module_& module) {
  nb::class_<Options> options(module, "Options");
  options.def(nb::init<>());
  std::vector<std::string> keywords;
  for (const OptionRow& row : option_table()) {
    const std::string keyword(row.python_keyword());
    const auto bind_member = [&]<class Value>(Value Options::*member) {
      if constexpr (std::is_enum_v<Value>) {
        options.def_prop_rw(
            keyword.c_str(), [member](const Options& self) { return to_string(self.*member); },
            [&row](Options& self, std::string_view name) { row.parse(self, name); });
      } else {
        options.def_rw(keyword.c_str(), member);
      }
    };
    std::visit(bind_member, row.member);
    keywords.push_back(keyword);
  }
  module.attr("keywords") = keywords;
  module.def("prior_for_measured_psf", [](const Options& given) { return to_string(prior_for_measured_psf(given)); });
}

// Any other Error is a RuntimeError.
void translate(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const InputError& error) {
    PyErr_SetString(PyExc_ValueError, error.what());
  } catch (const NumericalError& error) {
    PyErr_SetString(PyExc_FloatingPointError, error.what());
  } catch (const DeviceMemoryError& error) {
    PyErr_SetString(PyExc_MemoryError, error.what());
  }
}

void bind(nb::module_& module) {
  nb::register_exception_translator(translate);
  module.attr("version") = PHIDECON_VERSION;
  bind_options(module);
  bind_arrays(module);
  bind_minimise(module);
#ifdef PHIDECON_FILES
  bind_files(module);
  add_python_formats();
#endif
}

}  // namespace
}  // namespace phidecon

NB_MODULE(_native, module) { phidecon::bind(module); }
