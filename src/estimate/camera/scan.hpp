// Two passes over the pixels, a band at a time: one as they are, and one after what is not data has been left out.
#pragma once

#include <limits>
#include <map>

#include "src/estimate/camera/patches.hpp"
#include "src/numeric/crops.hpp"
#include "src/problem/screen/fill.hpp"
#include "src/problem/screen/screen.hpp"

namespace phidecon {

struct RawScan {
  std::vector<Patch> patches;      // an even sample of those that are whole and not flat
  std::vector<float> flat_levels;  // of those in that sample that are flat
  RunEnds zero_runs;
  RunEnds lowest_runs;  // of a lowest value that is below 0, such as -9999
  double lowest = std::numeric_limits<double>::infinity();
  std::map<float, Index> highest;  // how often each of the few highest values occurs
  bool has_flat_top = false;       // two neighbours both have the very highest
  bool has_fractions = false;
};

struct CleanScan {
  // Of patches, less the offset and any background image. The list is an even sample, and the extremes are of all.
  std::vector<double> levels;
  double darkest = std::numeric_limits<double>::infinity();
  double brightest = -std::numeric_limits<double>::infinity();
  Index patches = 0;
  double background = 0;                                    // the mean of the background image
  double lowest = std::numeric_limits<double>::infinity();  // of single pixels, less the offset
  Index pixels = 0;
  LeftOut left_out;
};

class Scanner {
 public:
  // Beyond `most_pixels` it reads bands spread over the images. It throws Interrupted if `keep_going` says no.
  Scanner(const ImageSet& images, Index most_pixels, int threads, std::function<bool()> keep_going);

  bool reads_all() const { return reads_all_; }
  RawScan scan_raw() const;
  CleanScan scan_clean(const SharpnessBounds& bounds, const Options& options) const;

 private:
  template <class Visit>
  void for_each_plane(Visit visit) const;
  Index patch_stride(Index most) const;

  const ImageSet& images_;
  int threads_;
  std::function<bool()> keep_going_;
  std::vector<Crop> bands_;
  bool reads_all_ = true;
};

}  // namespace phidecon
