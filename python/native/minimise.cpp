// phidecon.minimise. The package wraps the user's functions, so that each takes a vector and gives one of the right
// size.
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string_view.h>

#include <algorithm>
#include <phidecon/minimise.hpp>

#include "python/native/bindings.hpp"

namespace nb = nanobind;

namespace phidecon {
namespace {

using VectorArray = nb::ndarray<const double, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

// A copy, since the user's function may keep it or change it.
nb::object copy_of(const double* values, Index size) {
  return nb::ndarray<nb::numpy, double>(const_cast<double*>(values), {static_cast<std::size_t>(size)})
      .cast(nb::rv_policy::copy);
}

void copy_from(const nb::object& array, double* result) {
  const auto vector = nb::cast<VectorArray>(array);
  std::copy_n(vector.data(), vector.size(), result);
}

ConvexProblem problem_of(const nb::dict& terms, Index size) {
  ConvexProblem problem = {.size = size,
                           .dual_size = nb::cast<Index>(terms["dual_size"]),
                           .k_norm = nb::cast<std::optional<double>>(terms["k_norm"]),
                           .mu_f = nb::cast<double>(terms["mu_f"]),
                           .mu_h = nb::cast<double>(terms["mu_h"])};
  const auto take = [&]<class Function>(const char* name, Index length, Function& target) {
    const nb::object function = terms[name];
    if (function.is_none()) return;
    if constexpr (std::is_same_v<Function, ConvexProblem::Prox>) {
      target = [=](const double* v, double t, double* result) {
        copy_from(call_python(function, copy_of(v, length), t), result);
      };
    } else if constexpr (std::is_same_v<Function, ConvexProblem::Map>) {
      target = [=](const double* v, double* result) { copy_from(call_python(function, copy_of(v, length)), result); };
    } else {
      target = [=](const double* v) { return nb::cast<double>(call_python(function, copy_of(v, length))); };
    }
  };
  take("prox_f", size, problem.prox_f);
  take("prox_g", problem.dual_size, problem.prox_g);
  take("K", size, problem.k);
  take("adjoint", problem.dual_size, problem.k_adjoint);
  take("grad_h", size, problem.grad_h);
  take("f", size, problem.f);
  take("g", problem.dual_size, problem.g);
  take("h", size, problem.h);
  return problem;
}

// In the order of the fields of phidecon.Step.
nb::tuple figures_of(const MinimiseProgress& step) {
  return nb::make_tuple(step.iteration, step.objective, step.primal_residual, step.dual_residual, step.tau, step.beta,
                        step.lipschitz, step.branch, step.split_objective, step.feasibility, step.ergodic_objective,
                        step.ergodic_feasibility, step.seconds);
}

nb::tuple minimise_in_python(const VectorArray& x0, const std::optional<VectorArray>& dual0, const nb::dict& terms,
                             const MinimiseOptions& options, const nb::object& callback, bool trace) {
  const auto n = static_cast<Index>(x0.size());
  const ConvexProblem problem = problem_of(terms, n);
  const Index m = problem.prox_g ? problem.dual_size : 0;
  Minimiser minimiser(problem, options);
  const auto watch = [&](const MinimiseProgress& step) {
    { const WithoutGil lets_others_run; }  // such as the thread that a notebook interrupts from
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    if (callback.is_none()) return true;
    const nb::object answer = call_python(callback, figures_of(step), copy_of(minimiser.x(), n));
    return answer.is_none() || static_cast<bool>(nb::bool_(answer));
  };
  const MinimiseSummary summary = minimiser.solve(x0.data(), {watch, false, trace, dual0 ? dual0->data() : nullptr});
  nb::list steps;
  for (const MinimiseProgress& step : summary.trace) steps.append(figures_of(step));
  return nb::make_tuple(
      nb::make_tuple(copy_of(minimiser.x(), n), copy_of(minimiser.dual(), m), copy_of(minimiser.ergodic_x(), n),
                     copy_of(minimiser.ergodic_split(), m), copy_of(minimiser.ergodic_dual(), m)),
      to_string(summary.status), summary.options, summary.k_norm, figures_of(summary.last), steps);
}

}  // namespace

void bind_minimise(nb::module_& module) {
  nb::class_<MinimiseOptions>(module, "MinimiseOptions")
      .def(nb::init<>())
      .def_prop_rw(
          "method", [](const MinimiseOptions& self) { return to_string(self.method); },
          [](MinimiseOptions& self, std::string_view name) { self.method = parse_method(name); })
      .def_rw("psi", &MinimiseOptions::psi)
      .def_rw("alpha", &MinimiseOptions::alpha)
      .def_rw("beta", &MinimiseOptions::beta)
      .def_rw("tau0", &MinimiseOptions::tau0)
      .def_rw("tau_max", &MinimiseOptions::tau_max)
      .def_rw("adaptive_beta", &MinimiseOptions::adaptive_beta)
      .def_rw("tolerance", &MinimiseOptions::tolerance)
      .def_rw("max_iterations", &MinimiseOptions::max_iterations)
      .def_rw("iterations", &MinimiseOptions::iterations);
  module.def("minimise", minimise_in_python, nb::arg("x0"), nb::arg("dual0").none(), nb::arg("terms"),
             nb::arg("options"), nb::arg("callback").none(), nb::arg("trace"));
}

}  // namespace phidecon
