// `deblur`, with all that was not stated worked out from the data: the camera, the dark level, what is not data, the
// PSF's faults, the prior and lambda. Its choices may improve between releases. docs/restore.md has the methods.
#pragma once

#include <phidecon/tiling.hpp>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace phidecon {

// Names of fields of Options.
using OptionNames = std::set<std::string, std::less<>>;

// An option counts as stated if it differs from its default, or is named in `stated`; {"offset"} keeps an offset of 0.
// The result has the input's units and zero level. Given the summary's options, `deblur` repeats it exactly,
// unless the findings tell of a map or a PSF that was measured. The program saves those.
PHIDECON_API Result restore(const Frame& frame, const ImageView& psf, const Options& options = {},
                            const OptionNames& stated = {});

// With a spec such as "gaussian:1.5". An optics spec takes its depth and width from the image, and gives z_weight.
PHIDECON_API Result restore(const Frame& frame, std::string_view psf_spec, const Options& options = {},
                            const OptionNames& stated = {});

// With the PSF that measure_psf finds in the frame, and so with the points prior.
PHIDECON_API Result restore(const Frame& frame);
PHIDECON_API Result restore_without_psf(const Frame& frame, const Options& options, const OptionNames& stated = {});

// What `restore` works out before it tries any solve.
struct PHIDECON_API Survey {
  Options options;  // for a Solver or choose_options, which choose the prior and lambda
  std::vector<std::string> findings;
  bool knows_noise = false;  // well enough to judge a residual by

  // Adds the findings to the summary of a solve with these options, and a warning if the PSF plainly does not fit.
  void annotate(Summary& summary) const;
};

// For a Solver of your own, or an image that is read in parts. It reads up to 2^26 pixels, twice.
PHIDECON_API Survey survey(const Shape& shape, const FrameReader& read, const ImageView& psf,
                           const Options& options = {}, const OptionNames& stated = {});

// An optics spec with the planes and size that it leaves out set to suit an image. Any other spec is returned as it is.
PHIDECON_API std::string fit_psf_spec(std::string_view spec, const Shape& image);

}  // namespace phidecon
