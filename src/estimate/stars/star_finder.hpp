// Finds the stars of a plane, and tells them from small galaxies, close pairs and grain.
//
// In each round, peaks in the residual become stars, and each source is fitted again with its nearest neighbours. Later
// rounds also try other accounts of the same light, and keep the one with the least chi square plus a cost for each
// source. What `--stars` means rests on all of this.
#pragma once

#include <map>

#include "src/estimate/stars/detection.hpp"

namespace phidecon {

class StarFinder {
 public:
  // `canvas` outlives it. `threshold` is in deviations. `stop_if_asked` may throw.
  StarFinder(Canvas& canvas, double threshold, std::function<void()> stop_if_asked)
      : canvas_(canvas), threshold_(threshold), stop_if_asked_(std::move(stop_if_asked)), detection_(canvas) {}

  // Every peak is taken for one star.
  void glance();
  void search();

  // Stars and blobs, the brightest first. All are claimed in the canvas.
  std::vector<Source> sources() const;
  const Detection& detection() const { return detection_; }

  // With the light of these sources back in it.
  Window window_of(const std::vector<Source>& sources, const Box& box) const;
  Box box_for(const Source& source) const;
  int flags_of(const Source& source) const;
  // Whether a neighbour is near and bright enough to change its shape.
  bool has_rival(const Source& source) const;

 private:
  using Cell = std::pair<Index, Index>;
  using Group = std::vector<std::size_t>;

  // What one fit would do to the list and the canvas. Fits only read those, so that several can run at once.
  struct Change {
    Group removed;
    std::vector<Source> added;
    std::vector<Offset> saturated;
  };

  Cell cell_of(const Source& source) const;
  // The nearest first.
  Group near(const Source& source, double widths) const;
  // Makes the change that fit(number) gives for each of these sources, in their order wherever they are near.
  void change_each(const std::vector<Source>& sources, const std::function<Change(std::size_t)>& fit);
  // All but its light.
  void make(const Change& change);

  double cost_of(const SourceFit& fit) const;
  void count_blobs();
  void add_peaks();
  void refit_all(bool reconsiders);
  Change refit(std::size_t number, bool reconsiders) const;
  SourceFit best_account(const Window& window, SourceFit fit) const;
  // Returns the pixels that it takes to be clipped.
  std::vector<Offset> try_flat_top(const Window& window, const Source& brightest, SourceFit& fit) const;

  Canvas& canvas_;
  double threshold_;
  std::function<void()> stop_if_asked_;
  Detection detection_;
  double blob_share_ = 0.25;     // of the sources that are clear
  std::vector<Source> sources_;  // one that is removed keeps its place, with no flux
  std::map<Cell, Group> cells_;
};

}  // namespace phidecon
