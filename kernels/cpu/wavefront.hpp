// Several stages in one pass down an image, so that it comes from memory once for all of them. A stage works in place
// on a strip of rows, and needs the stage before it to have finished the rows within reach, which may wrap around.
//
// Threads take bands. Within one, each stage follows the last a few rows behind, and keeps that much further from the
// band's ends. A second round fills the wedges that this leaves between the bands.
#pragma once

#include <algorithm>

#include "kernels/cpu/parallel.hpp"
#include "kernels/cpu/row_kernels.hpp"
#include "kernels/geometry.hpp"

namespace phidecon {

class Wavefront {
 public:
  // A stage loses its lag at both ends of a band, so half a strip is enough to leave it whole strips.
  Wavefront(Index height, Index reach, int threads)
      : height_(height), lag_(round_up(reach, kRowsInStrip / 2)), threads_(threads) {}

  // As many as keep the rows in use within the cache, and the wedges within a quarter of a thread's share.
  Index most_stages(Index bytes_in_row) const {
    const Index cached = std::clamp<Index>(kCacheBytes / (lag_ * bytes_in_row), kStagesInIteration, kMostStages);
    return std::min(cached, height_ / threads_ / (8 * lag_) + 1);
  }

  // Calls work(stage, strip, thread).
  template <class Work>
  void run(Index stages, Work work) const {
    const Index strips = height_ / kRowsInStrip;
    const Index wedge = std::max<Index>(2 * (stages - 1) * lag_, kRowsInStrip);
    // Each thread gets as many bands: several if they are tall, in case its core is slow.
    const Index bands_each = std::clamp<Index>(height_ / (4 * wedge * threads_), 1, 4);
    const Index bands = std::clamp<Index>(height_ / wedge, 1, bands_each * threads_);
    const auto top_of = [&](Index band) { return band * strips / bands * kRowsInStrip; };
    // The rows of a band that a stage takes in the first round. The last band also has the image's odd rows.
    const auto begin_of = [&](Index band, Index stage) { return top_of(band) + stage * lag_; };
    const auto end_of = [&](Index band, Index stage) {
      return stage == 0 && band + 1 == bands ? height_ : top_of(band + 1) - stage * lag_;
    };
    const auto strip_at = [](Index y, Index end) { return Strip{y, std::min(y + kRowsInStrip, end)}; };

    parallel_for(bands, threads_, [&](Index band, std::size_t thread) {
      for (Index front = begin_of(band, 0); front < end_of(band, 0); front += kRowsInStrip) {
        for (Index stage = 0, y = front; stage < stages; ++stage, y -= lag_) {
          const Index end = end_of(band, stage);
          if (y >= begin_of(band, stage) && y < end) work(stage, strip_at(y, end), thread);
        }
      }
    });
    if (stages == 1) return;
    parallel_for(bands, threads_, [&](Index band, std::size_t thread) {
      const Index next = (band + 1) % bands;
      for (Index stage = 1; stage < stages; ++stage) {
        const auto fill = [&](Index begin, Index end) {
          for (Index y = begin; y < end; y += kRowsInStrip) work(stage, strip_at(y, end), thread);
        };
        // The two halves of a wedge would overlap in an image that is shorter than it.
        fill(std::max(end_of(band, stage), begin_of(band, stage)), end_of(band, 0));
        fill(top_of(next), std::min(begin_of(next, stage), height_));
      }
    });
  }

 private:
  static constexpr Index kCacheBytes = Index{12} << 20U;  // of all the images, though an iteration uses two thirds
  static constexpr Index kStagesInIteration = 2;
  static constexpr Index kMostStages = 40;  // with more, progress would be told too far ahead

  Index height_;
  Index lag_;
  int threads_;
};

}  // namespace phidecon
