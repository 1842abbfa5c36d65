// The extension module: its options, its errors, and its parts.
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <phidecon/phidecon.hpp>

#include "python/native/bindings.hpp"
#include "src/model/option_table.hpp"

namespace nb = nanobind;

namespace phidecon {
namespace {

// What Python needs to know of each option, by its keyword: its default as JSON, and the word that empties it.
void bind_options(nb::module_& module) {
  Json options;
  for (const OptionRow& row : option_table()) {
    options[std::string(row.python_keyword())] = {{"default", row.get({})},
                                                  {"empty_word", row.empty_word()},
                                                  {"is_chosen", row.origin == OptionRow::Origin::kChosen}};
  }
  module.attr("options") = options.dump();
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
