// An image's companions, and how its stored values become light.
#pragma once

#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <phidecon/options.hpp>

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
  // The camera's maps, which may lack rows and columns too.
  Named dark;
  Named flat;
  Named plane_gains;
  Named variance;
  Named weights;
  // Called before a box is read from all of them, for sources that are cheaper to fetch together.
  std::function<void(const PlaneIndex& volume, const Box& box)> prefetch;
};

struct Role {
  std::string_view name;  // as a keyword
  Named Sources::*member;
};

inline constexpr std::array<Role, 10> kRoles = {{{"image", &Sources::image},
                                                 {"quality", &Sources::quality},
                                                 {"background", &Sources::background},
                                                 {"mask", &Sources::mask},
                                                 {"truth", &Sources::truth},
                                                 {"dark", &Sources::dark},
                                                 {"flat", &Sources::flat},
                                                 {"plane_gains", &Sources::plane_gains},
                                                 {"variance", &Sources::variance},
                                                 {"weights", &Sources::weights}}};
inline constexpr std::size_t kFirstMap = 5;

// Which of the camera's maps are applied.
enum class Maps : std::uint8_t { kNone, kDark, kAll };

// What is left out becomes NaN.
struct Reading {
  Transfer transfer;
  std::uint32_t bad_bits = 0;  // of the quality
  Options camera;              // its offset is subtracted after decoding, and its saturation is as stored
  std::function<bool(Index volume, Index z)> is_left_out;
  Maps maps = Maps::kAll;
  Sources estimated;  // these stand in for companions that the dataset lacks
};

inline constexpr std::uint32_t kAllBits = ~std::uint32_t{0};

// Whether a value of the quality has one of these bits. One that is no whole number has them all.
inline bool is_flagged(double flags, std::uint32_t bits) {
  if (bits == kAllBits || !(std::abs(flags) < 0x1p62) || flags != std::floor(flags)) return flags != 0;
  return (static_cast<std::uint64_t>(static_cast<std::int64_t>(flags)) & bits) != 0;
}

}  // namespace phidecon
