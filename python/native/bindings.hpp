// The parts of the extension module. The package around it prepares their arguments.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include "python/native/gil.hpp"
#include "src/plan/listener.hpp"
#include "src/plan/request.hpp"
#include "src/run/time_left.hpp"
#include "src/support/stopwatch.hpp"

namespace phidecon {

void bind_arrays(nanobind::module_& module);
void bind_runs(nanobind::module_& module);
void bind_minimise(nanobind::module_& module);
void bind_files(nanobind::module_& module);
void add_python_formats();

using Array = nanobind::ndarray<nanobind::ro>;
// A name, and its value as the program's flag would have it. Text comes as bytes, as a file's name need not be UTF-8.
using Stated = std::vector<std::pair<std::string, nanobind::bytes>>;
using PsfList = std::vector<std::variant<nanobind::bytes, Array>>;

inline std::string text_of(const nanobind::bytes& bytes) { return {bytes.c_str(), bytes.size()}; }

// Passes progress to a Python callback, or None, from a thread without the GIL. It takes the GIL at every iteration if
// there is a callback, and otherwise now and then, to look for Ctrl-C.
class Watch {
 public:
  explicit Watch(nanobind::handle callback) : callback_(callback) {}

  bool has_callback() const { return !callback_.is_none(); }

  // As Listener::progress.
  bool goes_on(Index finished, Index total, const Progress& progress) {
    const bool is_told = !callback_.is_none() && progress.iteration > 0;
    if (has_stopped_ || (!is_told && since_looking_.seconds() < 0.05)) return !has_stopped_;
    since_looking_ = {};
    const WithGil gil;
    if (PyErr_CheckSignals() != 0) throw nanobind::python_error();
    if (!is_told) return true;
    time_.update(clock_.seconds(), finished, total, progress);
    const nanobind::object answer =
        call_python(callback_, progress.iteration, progress.objective, progress.gap_estimate, progress.choosing_lambda,
                    time_.fraction(), time_.left().value_or(kNotMeasured));
    has_stopped_ = !answer.is_none() && !static_cast<bool>(nanobind::bool_(answer));
    return !has_stopped_;
  }

 private:
  nanobind::handle callback_;
  TimeLeft time_;
  Stopwatch clock_;
  Stopwatch since_looking_;
  bool has_stopped_ = false;
};

// The summary holds the findings and the warnings, so nothing is said on the way.
template <class Base>
class WatchingListener : public Base {
 public:
  explicit WatchingListener(nanobind::handle callback) : watch_(callback) {}
  bool has_callback() const override { return watch_.has_callback(); }
  bool progress(Index /*part*/, Index finished, Index total, const Progress& progress) override {
    return watch_.goes_on(finished, total, progress);
  }

 private:
  Watch watch_;
};

}  // namespace phidecon
