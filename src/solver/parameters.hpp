// The step parameters of the paper's methods and their rivals: defaults, and the ranges that the theorems need.
#pragma once

#include <limits>
#include <phidecon/options.hpp>

namespace phidecon {

struct StepParameters {
  Method method = Method::kPfGrpda;
  double psi = 1.61;
  double alpha = 0.33;
  double beta = 5;
  double tau0 = 0;
  double tau_max = std::numeric_limits<double>::infinity();
  bool adaptive_beta = false;
  bool has_metric = false;
  double operator_bound = 8;  // on |K|^2, in the metric
  double mu = 0;              // of strong convexity, without the metric

  double first_step_cap = std::numeric_limits<double>::infinity();  // for adaPDM, which has no tau0
  bool has_split_variable = false;  // the steps keep w even for the methods that do not need it

  double rho() const { return 1 / psi + 1 / (psi * psi); }
  // The paper's Theta and U, which bound theta_n and tau_n.
  double theta_bound() const;
  double step_bound() const;
  // Algorithm 4's gamma-bar, for h with this constant of strong convexity.
  double gamma_bound(double mu_h) const;
};

// `auto` becomes PF-GRPDA if any setting of the paper's methods is given, and the default method otherwise.
Method resolve_method(const Options& options);
bool uses_gradient(Method method);

// Throws InputError for a parameter out of its range, or one that the method does not have.
// `default_beta` replaces the paper's where it is positive.
StepParameters step_parameters(const Options& options, double operator_bound, double default_beta = 0);

// The largest beta at which the options' tau0 is within the bound U; infinite if there is no such limit.
double largest_beta(const Options& options, double operator_bound);

// Writes the parameters that the method has into `options`, so that a run can be repeated.
void record_parameters(const StepParameters& parameters, Options& options);

}  // namespace phidecon
