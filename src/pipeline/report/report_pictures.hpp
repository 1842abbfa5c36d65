// The pictures in a report: the middle of the image, at full resolution.
#pragma once

#include "src/run/run.hpp"

namespace phidecon {

// PNG files.
struct ReportPictures {
  std::string before;
  std::string after;
  std::string residual;
  std::string psf;
  std::string left_out;             // empty if nothing is
  Index left_out_pixels = 0;        // in the part shown
  double residual_correlation = 0;  // of neighbours
  std::string part_shown;           // in words
  double white = 0;                 // of before and after alike
};

ReportPictures draw_pictures(Run& run);

}  // namespace phidecon
