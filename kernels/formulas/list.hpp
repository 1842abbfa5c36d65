// Every formula. The CPU compiles each for every instruction set; using one that is not listed fails to compile.
#pragma once

#include <type_traits>

#include "kernels/formulas/camera.hpp"
#include "kernels/formulas/elementary.hpp"
#include "kernels/formulas/gradient.hpp"
#include "kernels/formulas/likelihood.hpp"
#include "kernels/formulas/measures.hpp"
#include "kernels/formulas/richardson_lucy.hpp"
#include "kernels/formulas/splitting.hpp"

namespace phidecon {

template <class... Listed>
struct FormulaList {
  static constexpr int kCount = sizeof...(Listed);

  template <class Formula>
  static constexpr int index_of() {
    static_assert((std::is_same_v<Formula, Listed> || ...), "add the formula to kernels/formulas/list.hpp");
    constexpr std::array<bool, kCount> kMatches = {std::is_same_v<Formula, Listed>...};
    std::size_t index = 0;
    while (!kMatches[index]) ++index;
    return static_cast<int>(index);
  }
};

template <class T>
using Formulas = FormulaList<Magnitude<T>, CameraModel<T>, HoldOut<T>, Signal<T>, LocalMean<T>, KeepPositive<T>,
                             Combination<T>, Metric<T>, DataTerm<T>, DataResidual<T>, Penalties<T>, Stationarity<T>,
                             SquaredError<T>, StandardResidual<T>, Autocorrelation<T>, CountRatio<T>,
                             MultiplicativeUpdate<T>, RelaxedPrimalStep<T>, RelaxedDataStep<T>, RelaxedVariationStep<T>,
                             PrimalStepSizes<T>, DataStepSizes<T>, EndEpoch<T>, PrimalStep<T>, ProjectedDualStep<T>,
                             GradientUpdate<T>, OperatorSums<T>, ResidualSums<T>, SplitSums<T>, ErgodicSums<T>>;

}  // namespace phidecon
