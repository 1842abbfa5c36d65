// How many more iterations a solve is likely to take.
#pragma once

#include <phidecon/options.hpp>
#include <vector>

namespace phidecon {

// Before any gap is known. `is_hazy`: most of the PSF's light is outside its core. A lambda of 0 is one not yet known.
double usual_iterations(Prior prior, bool is_hazy, double lambda = 0);
// Of the trials that choose its settings.
double usual_trial_iterations(Prior prior, bool is_hazy);

class Forecast {
 public:
  Forecast(const Options& options, bool is_hazy);

  void record(int iteration, double gap);
  // `spacing` is that of the checks, which alone can end the solve.
  double iterations_left(int iteration, int spacing) const;

 private:
  struct Check {
    int iteration;
    double excess;  // ln(gap / tolerance)
  };

  const Options& options_;
  std::vector<Check> checks_;
  double length_;
};

}  // namespace phidecon
