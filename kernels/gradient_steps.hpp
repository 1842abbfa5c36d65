// The steps of the paper's methods and their rivals, for minimising f(x) + g(Kx) + h(x) with h used through its
// gradient. p is the dual variable, which the paper calls y. Under a metric, pixel i takes the primal step tau d_i
// and the dual step sigma e_i, and every norm below is weighted to match.
#pragma once

namespace phidecon {

struct GradientSetup {
  bool has_metric = false;
  bool mu_in_h = false;          // otherwise the quadratic term is in f
  bool remembers_dual = false;   // for retries, residuals and split measures
  bool tracks_operator = false;  // for OperatorChange; implies remembers_dual
  bool averages_dual = false;    // for a dual pull below 1
  bool keeps_averages = false;   // for split measures; implies remembers_dual
};

// With dx and dh the last changes of x and grad h. L_n^2 = gradient / image.
struct GradientChange {
  double image = 0;     // |dx|^2
  double gradient = 0;  // |dh|^2
  double product = 0;   // <dh, dx>
};

struct OperatorChange {
  double image = 0;        // |dx|^2
  double dual = 0;         // |dp|^2
  double primal_part = 0;  // |dh + K^T dp|^2
  double dual_part = 0;    // |K dx|^2
};

// c = pull p + (1 - pull) c;  p = prox of sigma g* at c + sigma K(x + extrapolation dx)
struct DualStep {
  double sigma = 0;
  double extrapolation = 0;
  double pull = 1;
  bool retry = false;  // replaces the last dual step
};

// The paper's pinf and dinf.
struct Residuals {
  double primal = 0;
  double dual = 0;
};

// With w = Kx + (previous p - p) / sigma.
struct SplitMeasures {
  double split_penalty = 0;  // g(w)
  double feasibility = 0;    // |Kx - w|
  double ergodic_objective = 0;
  double ergodic_feasibility = 0;
};

class GradientSteps {
 public:
  // z = pull x + (1 - pull) z;  x = prox of tau f at z - tau (K^T p + grad h)
  virtual void primal_step(double tau, double pull) = 0;
  virtual void dual_step(const DualStep& step) = 0;

  // Evaluates grad h at the new x.
  virtual GradientChange measure_gradient() = 0;
  // After a dual step. If `with_gradient`, it also evaluates grad h, in the same pass.
  virtual OperatorChange measure_operator(bool with_gradient) = 0;

  // Fits the metric to the current x. Returns the least d, which scales the constant of strong convexity.
  virtual double refresh_metric() = 0;
  virtual Residuals residuals(double sigma) = 0;
  // Also moves the averages of x and w towards the current ones by `weight`.
  virtual SplitMeasures measure_split(double sigma, double weight) = 0;

 protected:
  ~GradientSteps() = default;
};

}  // namespace phidecon
