// An image with its axes, its metadata and its companions, whether it is in a file, an array or behind a callback.
#pragma once

#include <cmath>
#include <mutex>
#include <phidecon/solver.hpp>

#include "src/data/frame_buffers.hpp"
#include "src/data/image_source.hpp"
#include "src/data/sources.hpp"

namespace phidecon {

class Dataset {
 public:
  // Throws InputError if a companion's shape does not suit the image.
  explicit Dataset(Sources sources);

  const Sources& sources() const { return sources_; }
  const std::string& name() const { return sources_.image.name; }
  const ImageInfo& info() const { return sources_.image.source->info; }
  // What there is to solve: every time point, channel and colour but alpha, channel by channel.
  const std::vector<PlaneIndex>& volumes() const { return volumes_; }
  Index volume_of(const PlaneIndex& plane) const { return info().volume_of(plane); }
  Index resident_bytes() const;
  // That may read all its sources at once.
  int most_threads() const;

  // Safe from any thread. The image goes to `image` if that is given.
  Frame read(Index volume, const Box& box, const Reading& reading, FrameBuffers& buffers, MutableImageView image = {});
  // The values of one of its sources, as they are stored.
  Image<double> stored(const Named& which, Index volume, const Box& box);

 private:
  Sources sources_;
  std::vector<PlaneIndex> volumes_;
  std::mutex mutex_;
};

}  // namespace phidecon
