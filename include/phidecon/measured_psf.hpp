// The PSF of an image, from the stars or beads in it. docs/psfs.md has the method.
#pragma once

#include <phidecon/tiling.hpp>
#include <string>
#include <vector>

namespace phidecon {

struct PsfMeasurement {
  std::optional<double> saturation;  // sources that reach it are not used; if empty, it is looked for
  double bead_diameter = 0;          // in pixels; the PSF is corrected for it
  double z_weight = 1;               // the pixel size over the plane spacing, for the bead's shape
};

// Of a peak in the image: that it was used, or why not.
enum class Verdict : std::uint8_t { kUsed, kSaturated, kBlended, kExtended, kCutOff, kTooSharp, kFaint, kSpare };

PHIDECON_API std::string_view to_string(Verdict verdict);

struct PointSource {
  std::array<double, 3> position = {};  // z, y and x
  double height = 0;                    // above the background
  Verdict verdict = Verdict::kUsed;
};

struct MeasuredPsf {
  Image<double> psf;  // with odd sides, the sum 1, and its light centred in the middle
  // Along z, y and x: its full width at half maximum in pixels, and the relative deviation of that between sources.
  std::array<double, 3> widths = {};
  std::array<double, 3> variation = {};
  Index used = 0;
  std::vector<PointSource> sources;  // every clear peak, brightest first
  std::vector<std::string> warnings;
};

// A stack gives a 3-D PSF. Both throw InputError, saying why, if there are too few sources to use.
PHIDECON_API MeasuredPsf measure_psf(const Frame& frame, const PsfMeasurement& settings = {});
PHIDECON_API MeasuredPsf measure_psf(const Shape& shape, const FrameReader& read, const PsfMeasurement& settings = {});

}  // namespace phidecon
