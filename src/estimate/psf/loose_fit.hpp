// Rival blurs are judged by the misfit that a short solve leaves, with next to no prior.
#pragma once

#include "src/model/option_table.hpp"
#include "src/numeric/image_set.hpp"
#include "src/problem/problem.hpp"

namespace phidecon {

// A rival must leave less than this share of the usual blur's misfit.
inline constexpr double kPlainlyLessMisfit = 0.8;

inline Options loosened(const Options& given) {
  Options options = model_of(given);
  options.prior = Prior::kTv;
  options.lambda = 1e-5;
  return options;
}

// `problem` is loaded with `loose`. Throws Interrupted if the callback stops it.
inline double misfit_left(Problem& problem, const Options& loose, const TrialSettings& settings) {
  constexpr int kIterations = 30;
  problem.iterate(loose, kIterations, {.callback = settings.stopper()});
  return problem.backend().evaluate().data;
}

}  // namespace phidecon
