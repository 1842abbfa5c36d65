// Where a PSF comes from: a file, a spec, the image's metadata, or its point sources.
#pragma once

#include "src/imaging/choice/image_set.hpp"
#include "src/pipeline/listener.hpp"

namespace phidecon {

struct Psf {
  std::string name;      // for messages
  std::string spec;      // empty unless it is a model
  Image<double> stored;  // as it was read; empty for a spec that lacks values
  PixelSize sampling;
  double oversampling = 1;
  bool is_measured = false;

  bool is_complete() const { return stored.shape().count() > 0; }
};

// One for a spec, and one for each channel of a file.
std::vector<Psf> read_psf_argument(const std::string& argument, Listener& listener);

// The image that a PSF is wanted for.
struct PsfClient {
  const ImageInfo& info;
  std::string name;
  std::function<ImageSet(Index channel)> images;
  std::optional<double> saturation;
};

// What a channel's own PSF is, if that is not simply the one given, which may be null. A spec takes what it lacks from
// the metadata, and `dz` too if `adds_depth`. Throws InputError, listing what is missing.
std::optional<Psf> own_psf(const Psf* given, const PsfClient& client, Index channel, bool adds_depth,
                           std::vector<std::string>& findings, Listener& listener);

// A spec's pixel size, where it has one.
PixelSize pixel_size_of_spec(const std::string& spec);

}  // namespace phidecon
