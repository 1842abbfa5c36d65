// An input file with its background, mask and truth, as frames for the solver.
#pragma once

#include <mutex>
#include <phidecon/solver.hpp>

#include "src/pipeline/frame_buffers.hpp"
#include "src/pipeline/psf_input.hpp"

namespace phidecon {

class JobInput {
 public:
  JobInput(const std::filesystem::path& path, const JobSettings& settings, const std::vector<Psf>& psfs,
           Listener& listener);

  const ImageInfo& info() const { return stored_->info; }
  // What is to be solved: every time point, channel and colour but alpha, channel by channel.
  const std::vector<PlaneIndex>& volumes() const { return volumes_; }
  // Each channel has its own options. Colours share theirs, which avoids fringes, unless they were given their own.
  Index channels() const { return channels_; }
  Index channel_of(const PlaneIndex& volume) const;
  const Image<double>& psf_of(Index channel) const;
  bool has_depth() const { return psf_of(0).shape().depth > 1; }

  // Images in a frame.
  int images() const;
  Index resident_bytes() const;

  // Safe from any thread. The image goes to `image` if that is given. The offset of `options` is removed from it
  // and its saturated pixels are NaN, so it is to be solved with options_for_frames.
  Frame read(const PlaneIndex& volume, const Box& box, const Options& options, FrameBuffers& buffers,
             MutableImageView image = {});
  // The files that the input, the background, the mask and the truth come from.
  std::vector<std::filesystem::path> files_of(std::size_t role) const { return files_.at(role); }
  // What was read, in a line.
  std::string describe() const;
  // As stored, with no sRGB decoding.
  ImageSource& stored() { return *stored_; }

 private:
  std::shared_ptr<ImageSource> open_companion(const std::filesystem::path& path, const std::string& role,
                                              Listener& listener) const;

  const std::vector<Psf>& psfs_;
  std::shared_ptr<ImageSource> stored_;
  bool is_srgb_;
  bool has_given_axes_;
  std::array<std::shared_ptr<ImageSource>, 3> companions_;  // background, mask, truth
  std::array<std::vector<std::filesystem::path>, 4> files_;
  std::vector<PlaneIndex> volumes_;
  Index channels_ = 1;
  std::mutex mutex_;
};

inline Options options_for_frames(Options options) {
  options.offset = 0;
  options.saturation.reset();
  return options;
}

}  // namespace phidecon
