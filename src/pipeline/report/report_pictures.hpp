// The pictures in a report: the middle of the image, at full resolution.
#pragma once

#include "src/run/run.hpp"

namespace phidecon {

// One section through the middle, as PNG files.
struct SectionPictures {
  std::string before;
  std::string after;
  std::string residual;
  std::string psf;
  std::string nominal_psf;  // empty unless the optics were fitted
};

struct ReportPictures {
  SectionPictures xy;
  std::optional<SectionPictures> xz;  // if the PSF has depth
  std::string left_out;               // in xy; empty if nothing is
  Index left_out_pixels = 0;          // in the part shown
  double residual_correlation = 0;    // of neighbours
  std::string part_shown;             // in words
  double white = 0;                   // of before and after alike
};

// Of the first channel that was solved.
ReportPictures draw_pictures(Run& run);

}  // namespace phidecon
