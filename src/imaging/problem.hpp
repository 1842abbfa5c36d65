// One image on one back end: the camera model going in, and any method run on it.
#pragma once

#include <memory>

#include "kernels/backend.hpp"
#include "src/imaging/outcome.hpp"
#include "src/solver/pdhg.hpp"

namespace phidecon {

class Problem {
 public:
  // `psf` is normalised, and `options` are valid.
  Problem(const Shape& shape, const Image<double>& psf, const Options& options, const BackendSettings& settings);

  const DataSummary& load(const Frame& frame);
  const DataSummary& data() const { return data_; }
  Outcome solve(double lambda, const SolveControl& control);
  Backend& backend() { return *backend_; }

 private:
  Model model_for(double lambda) const;
  void prepare(double lambda, bool warm);

  Geometry geometry_;
  Options options_;
  std::unique_ptr<Backend> backend_;
  DataSummary data_;
  bool has_truth_ = false;

  struct Solved {
    double level;  // of the signal, in its normalised units
    double lambda;
  };
  std::optional<Solved> last_;
  Balance balance_ = Pdhg::kFirstBalance;
};

// Read noise as shifted Poisson noise: adding its variance, in photons, to y and b makes variance equal mean again.
inline double read_noise_shift(const Options& options) {
  return options.read_noise * options.read_noise / options.gain;
}

// With lambda, the method and its parameters as a solve would use them.
Options resolved_options(const Options& options, bool has_depth, double lambda);

struct ExtraImages {
  bool background = false;
  bool truth = false;
  bool trace = false;
};

// How many images of the domain's size the back end holds for a solve.
int images_needed(const Options& options, bool has_depth, const ExtraImages& extras);

}  // namespace phidecon
