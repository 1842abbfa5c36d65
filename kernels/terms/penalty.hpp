// A penalty is a list of terms: lambda times the sum, over pixels and terms, of share w |Kx|. Formulas fold over the
// list at compile time, so total variation alone costs nothing for the others.
#pragma once

#include <phidecon/options.hpp>

#include "kernels/splitting_steps.hpp"
#include "kernels/terms/hessian.hpp"
#include "kernels/terms/points.hpp"
#include "kernels/terms/total_variation.hpp"

namespace phidecon {

// A term by itself has w = 1, the share 1, and no point layer beside it.
template <class T, template <class> class... Terms>
struct Penalty {
  static constexpr bool kIsWeighted = sizeof...(Terms) > 1;

  bool has_depth = false;
  T z_weight = 1;
  T lambda = 0;
  T shares[kMostTerms] = {};
  const T* weights = nullptr;

  template <class Visit>
  PHIDECON_PIXEL void for_each_term(Visit visit) const {
    (visit(Terms<T>{{has_depth, z_weight}}), ...);
  }

  // The same on the host, for a term's constants.
  template <class Visit>
  static void for_each_kind(Visit visit) {
    (visit(Terms<T>{}), ...);
  }

  // share w `value`
  template <class At, class Term>
  PHIDECON_PIXEL Value<At> weighted(const At& at, const Term& /*term*/, Value<At> value) const {
    if constexpr (kIsWeighted) {
      return at.load(weights) * (value * shares[Term::kIndex]);
    } else {
      return value;
    }
  }

  // The default method's dual steps grow with w, as the balls do. These are w times `value` at the pixel, and times
  // the largest w of any stencil that holds the pixel, which then bounds the primal step.
  template <class At>
  PHIDECON_PIXEL Value<At> times_weight(const At& at, Value<At> value) const {
    if constexpr (kIsWeighted) value = value * at.load(weights);
    return value;
  }

  template <class At>
  PHIDECON_PIXEL Value<At> times_nearby_weight(const At& at, Value<At> value) const {
    if constexpr (kIsWeighted) {
      const auto along = [&](Axis axis)
                             PHIDECON_INLINE { return at_least(at.previous(weights, axis), at.next(weights, axis)); };
      Value<At> largest =
          at_least(at_least(along(kY), along(kX)), at_least(at.load(weights), at.previous(weights, kY, kX)));
      if (has_depth)
        largest = at_least(at_least(largest, along(kZ)),
                           at_least(at.previous(weights, kZ, kY), at.previous(weights, kZ, kX)));
      value = value * largest;
    }
    return value;
  }

  // Onto the ball in which the term's dual variable lies.
  template <bool kMayHaveDepth = true, class At, class Term, class Parts>
  PHIDECON_PIXEL Parts project(const At& at, const Term& term, const Parts& p) const {
    return project_onto_ball < T, kMayHaveDepth ? 0 : Term::kAxialParts > (p, weighted(at, term, Value<At>(lambda)));
  }

  // K^T p, over all the terms.
  template <class At, class Duals>
  PHIDECON_PIXEL Value<At> adjoint(const At& at, const Duals& p) const {
    return (Terms<T>{{has_depth, z_weight}}.adjoint(at, p) + ...);
  }
};

template <class T>
using TvPenalty = Penalty<T, TotalVariation>;
template <class T>
using SmoothPenalty = Penalty<T, TotalVariation, Hessian>;

// Calls visit(an empty penalty of the prior's type). The points prior puts the smooth one on its smooth layer.
template <class T, class Visit>
void with_penalty_of(Prior prior, Visit visit) {
  if (prior == Prior::kTv) {
    visit(TvPenalty<T>{});
  } else {
    visit(SmoothPenalty<T>{});
  }
}

// What the controller needs to know of a prior's terms. Those that it lacks have 0.
struct PenaltyFacts {
  int terms = 0;
  int dual_images = 0;
  int packed_images = 0;
  TermValues norm_bounds = {};
  TermValues metric_norm_bounds = {};
  TermValues adjoint_bounds = {};

  PenaltyFacts(Prior prior, bool has_depth, double z_weight) {
    const double axes = 2 + (has_depth ? z_weight * z_weight : 0);
    with_penalty_of<double>(prior, [&]<class Listed>(Listed) {
      Listed::for_each_kind([&]<class Term>(Term) {
        ++terms;
        dual_images += Term::kParts - (has_depth ? 0 : Term::kAxialParts);
        packed_images += (Term::kParts + 1) / 2;
        norm_bounds[Term::kIndex] = Term::norm_bound(axes);
        metric_norm_bounds[Term::kIndex] = Term::metric_norm_bound(axes);
        adjoint_bounds[Term::kIndex] = Term::adjoint_bound(axes);
      });
    });
  }
};

}  // namespace phidecon
