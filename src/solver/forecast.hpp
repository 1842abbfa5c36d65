// How many more iterations a solve is likely to take.
#pragma once

#include <phidecon/options.hpp>

namespace phidecon {

// Before any gap is known. `is_hazy`: most of the PSF's light is outside its core.
double usual_iterations(Prior prior, bool is_hazy);

class Forecast {
 public:
  Forecast(const Options& options, bool is_hazy);

  void record(int iteration, double gap);
  // `spacing` is that of the checks, which alone can end the solve.
  double iterations_left(int iteration, int spacing) const;

 private:
  const Options& options_;
  double usual_;
  double length_;
};

}  // namespace phidecon
