// `restore` for an array with channels, colours or time points, and with what its file said of it. The result is that
// of the program on that file.
#pragma once

#include <phidecon/restore.hpp>
#include <string>
#include <variant>
#include <vector>

namespace phidecon {

// Up to six axes, in host memory that the caller owns.
struct ArrayView {
  const void* data = nullptr;  // null for no array
  SampleType type = SampleType::kFloat32;
  std::vector<Index> shape;
  std::vector<Index> strides;  // in bytes; empty if it is packed, with the last axis fastest
};

struct LabelledFrame {
  ArrayView image;
  std::string axes;  // letters of TCZYXS, where S is colour; if empty, as `info` has them
  // Empty, or any part of what `phidecon info --json` gives: the pixel size, the optics and so on. "header" is a list
  // of FITS cards.
  std::string info;
  bool srgb = false;  // decode the values as sRGB before, and encode them after, whatever "transfer" `info` has

  // These are optional, and have the image's shape or that of one plane.
  ArrayView quality;  // a FITS file's DQ extension
  ArrayView background;
  ArrayView mask;
  ArrayView truth;

  // If empty, they are worked out.
  std::optional<std::uint32_t> dq_bits;  // the bits of `quality` that leave a pixel out
  std::optional<bool> skip_blank;        // whether frames of one value are copied through

  // The camera's maps, as the program's flags of these names take them. They are optional, and are repeated along any
  // axis of length 1.
  ArrayView dark;
  ArrayView flat;
  ArrayView plane_gains;
  ArrayView variance;
  ArrayView weights;

  bool again = false;      // go on even if `info` says that it was deconvolved already
  bool blank_gaps = true;  // or else fill in even the wide regions that have no data
};

// Pixels, or a spec, which may lack what `info` has. The spec "none" copies a channel through.
using PsfArgument = std::variant<ImageView, std::string>;

struct LabelledResult {
  std::vector<float> pixels;  // packed, in the image's shape
  Summary summary;            // its options are the first channel's, and its plan has them all
};

// There is one PSF, or one for each channel; with none, it comes from the optics, or else the stars or beads.
PHIDECON_API LabelledResult restore_labelled(const LabelledFrame& frame, const std::vector<PsfArgument>& psfs = {},
                                             const Options& options = {}, const OptionNames& stated = {});

}  // namespace phidecon
