// The PSFs that a run was given, and what becomes of them for each image.
#pragma once

#include <deque>
#include <map>

#include "src/pipeline/job_settings.hpp"
#include "src/pipeline/psf_sources.hpp"

namespace phidecon {

// The PSFs for one image.
struct FittedPsfs {
  std::vector<const Image<double>*> taps;  // for each channel, mended and normalised
  std::vector<std::string> arguments;      // for --psf, to get the same again
  std::map<std::string, const Image<double>*>
      measured;  // by the files that the arguments name, which are to be written
  std::vector<std::string> findings;
};

class PsfSet {
 public:
  // Reads those that the settings name. In `settings` it turns on the mends that are open and needed, and it warns of
  // the faults that are left.
  PsfSet(JobSettings& settings, Listener& listener);

  Index count() const { return std::ssize(given_); }
  // Sets the scales, margins and z_weight of `channels` where they are open. Throws InputError if the PSFs do not suit
  // the image's axes, and warns if they do not suit its sampling. The taps last as long as the set. A measured PSF's
  // file is to be beside `output`.
  FittedPsfs fit_to(const PsfClient& client, const std::filesystem::path& output, std::vector<Options>& channels,
                    Listener& listener);

 private:
  const Psf& psf_for(const PsfClient& client, Index channel, std::vector<std::string>& findings, Listener& listener);
  const Image<double>& taps_of(const Psf& psf, const std::string& spec, const Options& options);
  std::string spec_for(const Psf& psf, const ImageInfo& image, FittedPsfs& fitted, Listener& listener) const;
  void match_sampling(const Psf& psf, const ImageInfo& image, Options& options, FittedPsfs& fitted,
                      Listener& listener) const;
  void plan_shared(const ImageInfo& image, const Psf& first, std::vector<Options>& channels, FittedPsfs& fitted) const;

  const JobSettings& settings_;
  std::vector<Psf> given_;
  std::deque<Psf> of_images_;
  std::vector<std::string> findings_;
  std::map<std::tuple<const Psf*, std::string, double, double>, Image<double>> made_;
};

// C if the image has that axis, and otherwise its colour samples.
Index channels_of(const ImageInfo& image);

}  // namespace phidecon
