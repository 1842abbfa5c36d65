// The methods of Soe and Vetrivel, and their rivals, for any convex problem:  minimise f(x) + g(Kx) + h(x).
// They need no Lipschitz constant of grad h, and no line search. docs/minimise.md is the guide.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <phidecon/image.hpp>
#include <phidecon/summary.hpp>
#include <vector>

struct CUstream_st;  // cudaStream_t points at one

namespace phidecon {

// Leave a term's functions empty to do without it. A result never overlaps its argument, and is to be written whole.
// What a function throws reaches the caller of solve.
struct ConvexProblem {
  // result = the minimiser over u of  t F(u) + |u - v|^2 / 2
  using Prox = std::function<void(const double* v, double t, double* result)>;
  using Map = std::function<void(const double* v, double* result)>;
  using Value = std::function<double(const double* v)>;

  Index size = 0;       // of x
  Index dual_size = 0;  // of Kx

  Prox prox_f;
  Prox prox_g;
  Map k;  // the identity, if there is a g and no K
  Map k_adjoint;
  Map grad_h;

  std::optional<double> k_norm;  // or any bound on it; estimated if empty
  // Constants of strong convexity. pf-agrpda and apdac-l speed up with that of f, and pf-agrpda-h with that of h.
  double mu_f = 0;
  double mu_h = 0;

  // Only to report the objective. If any is given, those that are not count as 0.
  Value f;
  Value g;
  Value h;

  // With kDevice, every pointer is to the current GPU's memory, and the functions put their work on this stream,
  // without waiting for it.
  Memory memory = Memory::kHost;
  CUstream_st* stream = nullptr;
};

struct MinimiseOptions {
  Method method = Method::kAuto;  // pf-grpda; any but pdhg and richardson-lucy
  // As in Options. By default beta and tau0 follow from |K| and the curvature of h at the start.
  std::optional<double> psi;
  std::optional<double> alpha;
  std::optional<double> beta;
  std::optional<double> tau0;
  std::optional<double> tau_max;
  bool adaptive_beta = false;

  // Stops once both relative residuals are at most this, or after max_iterations.
  double tolerance = 1e-7;
  int max_iterations = 100000;
  std::optional<int> iterations;  // run exactly this many instead
};

// With w the split variable, which stands for Kx, and p the dual one, which is a subgradient of g at w.
struct MinimiseProgress : Progress {
  // Each over the size of its terms. They are measured every tenth iteration, or every one when tracing.
  double primal_residual = kNotMeasured;  // |Kx - w|
  double dual_residual = kNotMeasured;    // |a subgradient of f + K^T p + grad h|
};

struct MinimiseControl {
  std::function<bool(const MinimiseProgress&)> callback;  // after every iteration; returns false to stop
  bool warm_start = false;        // begin at the last solve's x and p, if there was one, in place of x0
  bool trace = false;             // measure everything at every iteration, and keep it: slower, with the same iterates
  const double* dual0 = nullptr;  // the first p, in place of zeros
};

struct MinimiseSummary {
  Status status = Status::kCompleted;
  MinimiseOptions options;  // as used
  double k_norm = 0;
  MinimiseProgress last;
  std::vector<MinimiseProgress> trace;
};

// Holds the vectors of one problem. It throws InputError for a bad size or option, or an adjoint that fails a dot
// test, and NumericalError, naming the function, for a value that is not finite.
class PHIDECON_API Minimiser {
 public:
  explicit Minimiser(ConvexProblem problem, const MinimiseOptions& options = {});
  Minimiser(Minimiser&& other) noexcept;
  Minimiser& operator=(Minimiser&& other) noexcept;
  ~Minimiser();

  // A null x0 is zeros. All the work is complete on return.
  MinimiseSummary solve(const double* x0, const MinimiseControl& control = {});

  // In the problem's memory, and valid until the next iteration: a callback may read them too.
  const double* x() const;
  const double* split() const;
  const double* dual() const;
  // The averages of the iterates so far, which the paper's rates are about.
  const double* ergodic_x() const;
  const double* ergodic_split() const;
  const double* ergodic_dual() const;

 private:
  class Implementation;
  std::unique_ptr<Implementation> implementation_;
};

struct Minimum {
  std::vector<double> x;
  std::vector<double> dual;
  std::vector<double> ergodic_x;
  std::vector<double> ergodic_split;
  std::vector<double> ergodic_dual;
  MinimiseSummary summary;
};

// Sets up a minimiser on the host, and uses it once. A size of 0 is taken from x0.
PHIDECON_API Minimum minimise(ConvexProblem problem, const std::vector<double>& x0, const MinimiseOptions& options = {},
                              const MinimiseControl& control = {});

}  // namespace phidecon
