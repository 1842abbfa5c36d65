// The extension module: its options, its errors, and its parts.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <phidecon/phidecon.hpp>

#include "python/native/bindings.hpp"
#include "src/imaging/options/table.hpp"

namespace nb = nanobind;

namespace phidecon {
namespace {

void bind_options(nb::module_& module) {
  nb::class_<Options> options(module, "Options");
  options.def(nb::init<>());
  std::vector<std::string> keywords;
  std::vector<std::string> chosen;
  nb::dict empty_words;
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
    if (row.origin == OptionRow::Origin::kChosen) chosen.push_back(keyword);
    empty_words[keyword.c_str()] = row.empty_word();
  }
  module.attr("keywords") = keywords;
  module.attr("empty_words") = empty_words;
  module.attr("chosen_keywords") = chosen;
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
  nb::set_leak_warnings(false);  // a daemon thread keeps its arguments to the end
  nb::register_exception_translator(translate);
  module.attr("version") = PHIDECON_VERSION;
  bind_options(module);
  bind_arrays(module);
  bind_runs(module);
  bind_minimise(module);
#ifdef PHIDECON_FILES
  bind_files(module);
  add_python_formats();
#endif
}

}  // namespace
}  // namespace phidecon

NB_MODULE(_native, module) { phidecon::bind(module); }
