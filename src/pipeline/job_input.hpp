// An input file with its background, mask and truth, as frames for the solver.
#pragma once

#include <mutex>
#include <phidecon/solver.hpp>

#include "src/imaging/choice/image_set.hpp"
#include "src/pipeline/frame_buffers.hpp"
#include "src/pipeline/psf_input.hpp"

namespace phidecon {

class JobInput {
 public:
  JobInput(const std::filesystem::path& path, const JobSettings& settings, Listener& listener);
  // With its PSFs, which the members about them need. `output` is where the result will be.
  JobInput(const std::filesystem::path& path, const std::filesystem::path& output, const JobSettings& settings,
           PsfSet& psfs, Listener& listener);

  const ImageInfo& info() const { return stored_->info; }
  // What is to be solved: every time point, channel and colour but alpha, channel by channel.
  const std::vector<PlaneIndex>& volumes() const { return volumes_; }
  // Each channel has its own options. Colours share theirs, which avoids fringes, unless they were given their own.
  Index channels() const { return std::ssize(options_); }
  // For each channel: those that were given, and those that follow from the headers and the PSF.
  const std::vector<Options>& options() const { return options_; }
  Index channel_of(const PlaneIndex& volume) const;
  const FittedPsfs& psfs() const { return psfs_; }
  const Image<double>& psf_of(Index channel) const { return *psfs_.taps[static_cast<std::size_t>(channel)]; }
  bool uses_dq() const { return quality_ != nullptr; }
  bool has_depth() const { return psf_of(0).shape().depth > 1; }

  // Images in a frame.
  int images() const;
  Index resident_bytes() const;

  // Safe from any thread. The image goes to `image` if that is given. The offset of `options` is removed from it
  // and its saturated and flagged pixels are NaN, so it is to be solved with options_for_frames.
  Frame read(const PlaneIndex& volume, const Box& box, const Options& options, FrameBuffers& buffers,
             MutableImageView image = {});
  // A channel's volumes, read in that way. The options and the buffers outlive the set.
  ImageSet images_of(Index channel, const Options& options, FrameBuffers& buffers);
  // The files that the input, the background, the mask and the truth come from.
  std::vector<std::filesystem::path> files_of(std::size_t role) const { return files_.at(role); }
  // What was read, in a line.
  std::string describe() const;
  // As stored, with no sRGB decoding.
  ImageSource& stored() { return *stored_; }

 private:
  void open_quality(const std::filesystem::path& path, const JobSettings& settings, Listener& listener);
  std::shared_ptr<ImageSource> open_companion(const std::filesystem::path& path, const std::string& role,
                                              Listener& listener) const;

  std::shared_ptr<ImageSource> stored_;
  std::shared_ptr<ImageSource> quality_;
  bool is_srgb_;
  bool has_given_axes_;
  std::array<std::shared_ptr<ImageSource>, 3> companions_;  // background, mask, truth
  std::array<std::vector<std::filesystem::path>, 4> files_;
  std::vector<PlaneIndex> volumes_;
  std::vector<Options> options_;
  FittedPsfs psfs_;
  std::mutex mutex_;
};

inline Options options_for_frames(Options options) {
  if (options.fill) *options.fill -= options.offset;
  options.offset = 0;
  options.saturation.reset();
  return options;
}

}  // namespace phidecon
