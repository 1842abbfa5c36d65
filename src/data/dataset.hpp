// An image with its axes, its metadata and its companions, whether it is in a file, an array or behind a callback.
#pragma once

#include <cmath>
#include <mutex>
#include <phidecon/solver.hpp>

#include "src/data/frame_buffers.hpp"
#include "src/data/image_source.hpp"

namespace phidecon {

// A source, and what messages call it.
struct Named {
  std::string name;
  std::shared_ptr<ImageSource> source;
};

struct Sources {
  Named image;
  // These may be empty. An axis that one lacks is repeated, so one plane can mask a whole series.
  Named quality;  // bits that flag bad pixels, as in a FITS file's DQ extension
  Named background;
  Named mask;
  Named truth;
  // Called before a box is read from all of them, for sources that are cheaper to fetch together.
  std::function<void(const PlaneIndex& volume, const Box& box)> prefetch;
};

// How stored values become light. What is left out becomes NaN.
struct Reading {
  bool srgb = false;
  std::uint32_t bad_bits = 0;        // of the quality
  std::optional<double> saturation;  // as stored
  double offset = 0;                 // subtracted after decoding
  std::function<bool(Index volume, Index z)> is_left_out;
};

class Dataset {
 public:
  // Throws InputError if a companion's shape does not suit the image.
  explicit Dataset(Sources sources);

  const Sources& sources() const { return sources_; }
  const std::string& name() const { return sources_.image.name; }
  const ImageInfo& info() const { return sources_.image.source->info; }
  // What there is to solve: every time point, channel and colour but alpha, channel by channel.
  const std::vector<PlaneIndex>& volumes() const { return volumes_; }
  Index volume_of(const PlaneIndex& plane) const;
  // Images in a frame.
  int images() const;
  Index resident_bytes() const;

  // Safe from any thread. The image goes to `image` if that is given.
  Frame read(Index volume, const Box& box, const Reading& reading, FrameBuffers& buffers, MutableImageView image = {});
  // The values of one of its sources, as they are stored.
  Image<double> stored(const Named& which, Index volume, const Box& box);

 private:
  Sources sources_;
  std::vector<PlaneIndex> volumes_;
  std::mutex mutex_;
};

inline constexpr std::uint32_t kAllBits = ~std::uint32_t{0};

// Whether a value of the quality has one of these bits. One that is no whole number has them all.
inline bool is_flagged(double flags, std::uint32_t bits) {
  if (bits == kAllBits || !(std::abs(flags) < 0x1p62) || flags != std::floor(flags)) return flags != 0;
  return (static_cast<std::uint64_t>(static_cast<std::int64_t>(flags)) & bits) != 0;
}

}  // namespace phidecon
