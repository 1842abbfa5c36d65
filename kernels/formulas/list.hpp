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
#include "kernels/formulas/weights.hpp"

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

template <class T, template <class, class, class> class Formula>
using Packed = Formula<T, SmoothPenalty<T>, PackedFields<T>>;

// Those that fold over a penalty's terms are listed once for each penalty.
template <class T, class... Penalty>
using FormulasFor =
    FormulaList<Magnitude<T>, CameraModel<T>, HoldOut<T>, Signal<T>, LocalMean<T>, KeepPositive<T>, Combination<T>,
                AddConstant<T>, WeightedTerm<T>, Metric<T>, DataTerm<T>, DataResidual<T>, SquaredError<T>,
                StandardResidual<T>, Autocorrelation<T>, CountRatio<T>, MultiplicativeUpdate<T>, RelaxedDataStep<T>,
                DataStepSizes<T>, GradientUpdate<T>, Diffusion<T>, ExpectedCounts<T>, ObservedBackground<T>,
                LightWeights<T>, PointWeights<T>, PenaltySums<T, Penalty>..., Stationarity<T, Penalty>...,
                RelaxedPrimalStep<T, Penalty>..., RelaxedPenaltyStep<T, Penalty>..., PrimalStepSizes<T, Penalty>...,
                EndEpoch<T, Penalty>..., PrimalStep<T, Penalty>..., ProjectedDualStep<T, Penalty>...,
                OperatorSums<T, Penalty>..., ResidualSums<T, Penalty>..., SplitSums<T, Penalty>...,
                ErgodicSums<T, Penalty>..., Packed<T, PenaltySums>, Packed<T, Stationarity>,
                Packed<T, RelaxedPrimalStep>, Packed<T, RelaxedPenaltyStep>>;

template <class T>
using Formulas = FormulasFor<T, TvPenalty<T>, SmoothPenalty<T>>;

}  // namespace phidecon
