// The parts of the extension module. The package around it prepares their arguments.
#pragma once

#include <nanobind/nanobind.h>

#include "src/pipeline/time_left.hpp"
#include "src/support/stopwatch.hpp"

namespace phidecon {

void bind_arrays(nanobind::module_& module);
void bind_minimise(nanobind::module_& module);
void bind_files(nanobind::module_& module);
void add_python_formats();

// Passes progress to a Python callback, or None, from a thread without the GIL. It takes the GIL at every iteration if
// there is a callback, and otherwise now and then, to look for Ctrl-C.
class Watch {
 public:
  explicit Watch(nanobind::handle callback) : callback_(callback) {}

  // As Listener::progress.
  bool goes_on(Index finished, Index total, const Progress& progress) {
    const bool is_told = !callback_.is_none() && progress.iteration > 0;
    if (has_stopped_ || (!is_told && since_looking_.seconds() < 0.05)) return !has_stopped_;
    since_looking_ = {};
    const nanobind::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw nanobind::python_error();
    if (!is_told) return true;
    time_.update(clock_.seconds(), finished, total, progress);
    const nanobind::object answer =
        callback_(progress.iteration, progress.objective, progress.gap_estimate, progress.choosing_lambda,
                  time_.fraction(), time_.left().value_or(kNotMeasured));
    has_stopped_ = !answer.is_none() && !static_cast<bool>(nanobind::bool_(answer));
    return !has_stopped_;
  }

  void start_again() { time_ = {}; }

 private:
  nanobind::handle callback_;
  TimeLeft time_;
  Stopwatch clock_;
  Stopwatch since_looking_;
  bool has_stopped_ = false;
};

}  // namespace phidecon
