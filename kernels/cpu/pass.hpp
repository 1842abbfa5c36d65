// One formula on its way over an image, a row at a time.
#pragma once

#include <algorithm>
#include <memory>
#include <vector>

#include "kernels/cpu/convolver.hpp"

namespace phidecon {

template <class T>
class Pass final : public RowSink<T> {
 public:
  // It keeps a copy of the formula. Its totals will go to `totals`.
  template <class Formula>
  Pass(const Formula& formula, const Shape& domain, const Layout& layout, Index parts, double* totals)
      : function_(row_kernels<T>().formulas[Formulas<T>::template index_of<Formula>()]),
        formula_(std::make_shared<Formula>(formula)),
        domain_(domain),
        layout_(layout),
        terms_(Formula::kSums),
        takes_maximum_(kTakesMaximum<Formula>),
        partial_totals_(static_cast<std::size_t>(parts * terms_)),
        totals_(totals) {}

  void take(Index part, const Offset& start, Index length, const T* values) override {
    const auto [z, y, x] = start;
    const Row<T> row = {
        .offset = layout_.at({z, y, 0}),
        .begin = x,
        .end = x + length,
        .width = domain_.width,
        .to_next = {z + 1 < domain_.depth ? layout_.plane : 0, y + 1 < domain_.height ? layout_.row : 0},
        .to_previous = {z > 0 ? -layout_.plane : 0, y > 0 ? -layout_.row : 0},
        .look_ahead = length < kLongRun && 4 * length < 3 * domain_.width ? layout_.row : 0,
        .filtered = values};
    function_(formula_.get(), row, partial_totals_.data() + part * terms_);
  }

  // The rows of a box in one plane. `filtered`, if there is one, is an image on the domain.
  void take_rows(Index part, const Box& box, const T* filtered) {
    for (Offset start = box.origin; start[1] < box.origin[1] + box.shape.height; ++start[1])
      take(part, start, box.shape.width, filtered != nullptr ? filtered + layout_.at(start) : nullptr);
  }

  void finish() {
    std::fill_n(totals_, terms_, 0);
    Index term = 0;
    for (const double partial : partial_totals_) {
      totals_[term] = takes_maximum_ ? std::max(totals_[term], partial) : totals_[term] + partial;
      term = term + 1 < terms_ ? term + 1 : 0;
    }
  }

 private:
  // The hardware foresees a walk along whole rows or long runs, but not one down a narrow block.
  static constexpr Index kLongRun = 4096 / sizeof(T);

  RowFunction<T> function_;
  std::shared_ptr<const void> formula_;
  Shape domain_;
  Layout layout_;
  Index terms_;
  bool takes_maximum_;
  std::vector<double> partial_totals_;
  double* totals_;
};

}  // namespace phidecon
