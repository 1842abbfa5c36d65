// Python's lock, given up and taken in ways that outlive the interpreter.
#pragma once

#include <nanobind/nanobind.h>

#include <chrono>
#include <exception>
#include <thread>

namespace phidecon {

// Before 3.14, Python ends a daemon thread that wants the lock during its exit, by unwinding the stack. That aborts the
// process if it passes through C++. So the thread is parked instead, as 3.14 does.
template <class Work>
[[gnu::noinline]] auto parking_at_exit(Work work) {
  struct Guard {
    ~Guard() {
      while (!has_returned && std::uncaught_exceptions() == exceptions)
        std::this_thread::sleep_for(std::chrono::hours(1));
    }
    bool has_returned = false;
    int exceptions = std::uncaught_exceptions();
  } guard;
  auto result = work();
  guard.has_returned = true;
  return result;
}

template <class... Arguments>
nanobind::object call_python(nanobind::handle function, const Arguments&... arguments) {
  const nanobind::tuple all = nanobind::make_tuple(arguments...);
  PyObject* result = parking_at_exit([&] { return PyObject_CallObject(function.ptr(), all.ptr()); });
  if (result == nullptr) throw nanobind::python_error();
  return nanobind::steal(result);
}

class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  ~WithoutGil() {
    parking_at_exit([this] {
      PyEval_RestoreThread(state_);
      return true;
    });
  }
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

 private:
  PyThreadState* state_;
};

class WithGil {
 public:
  WithGil() : state_(parking_at_exit([] { return PyGILState_Ensure(); })) {}
  ~WithGil() { PyGILState_Release(state_); }
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;

 private:
  PyGILState_STATE state_;
};

}  // namespace phidecon
