// The PSFs that a run was given, and what becomes of them for each image.
#pragma once

#include <map>

#include "src/pipeline/job_settings.hpp"
#include "src/pipeline/listener.hpp"

namespace phidecon {

// The PSFs for one image.
struct FittedPsfs {
  std::vector<const Image<double>*> taps;  // mended and normalised: one for all channels, or one for each
  std::vector<std::string> arguments;      // for --psf, to get the same again
  std::vector<std::string> findings;
};

class PsfSet {
 public:
  // Reads one for each spec, and one for each channel of each file. In `settings` it turns on the mends that are open
  // and needed, and it warns of the faults that are left.
  PsfSet(JobSettings& settings, Listener& listener);

  Index count() const { return std::ssize(psfs_); }
  // Sets the scales, margins and z_weight of `channels` where they are open. Throws InputError if the PSFs do not suit
  // the image's axes, and warns if they do not suit its sampling. The taps last as long as the set.
  FittedPsfs fit_to(const ImageInfo& image, const std::string& image_name, std::vector<Options>& channels,
                    Listener& listener);

 private:
  struct Psf {
    std::string name;  // for messages
    std::string spec;  // or else it is from a file, and has the rest
    Image<double> stored;
    PixelSize sampling;
    double oversampling = 1;
  };

  void load_file(const std::string& path, Listener& listener);
  const Image<double>& taps_of(const Psf& psf, const std::string& spec, const Options& options);
  std::string spec_for(const Psf& psf, const ImageInfo& image, FittedPsfs& fitted, Listener& listener);
  void match_sampling(const Psf& psf, const ImageInfo& image, Options& options, FittedPsfs& fitted,
                      Listener& listener) const;

  const JobSettings& settings_;
  std::vector<Psf> psfs_;
  std::vector<std::string> findings_;
  std::map<std::string, Image<double>> made_;
};

// C if the image has that axis, and otherwise its colour samples.
Index channels_of(const ImageInfo& image);

// A spec's pixel size, where it has one.
PixelSize pixel_size_of_spec(const std::string& spec);

}  // namespace phidecon
