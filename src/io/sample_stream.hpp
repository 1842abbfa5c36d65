// An image as a run of samples of one type, in any order of its axes, a band at a time.
#pragma once

#include <atomic>
#include <functional>
#include <span>

#include "src/data/image_source.hpp"

namespace phidecon {

class SampleStream {
 public:
  SampleStream(ImageSource& source, SampleType type) : source_(source), type_(type) {}

  const ImageInfo& info() const { return source_.info; }
  SampleType type() const { return type_; }
  // Values that the type could not hold, NaN in an integer type included. Integers are rounded, never stretched.
  Index clipped() const { return clipped_; }

  // A band is this many steps along the first of Y and X in `order`, with all the axes after it.
  Index band_length(std::string_view order) const;
  // `order` has every axis longer than 1. Samples are in the machine's byte order.
  void for_each_band(std::string_view order, const std::function<void(std::span<std::byte>)>& take);

 private:
  ImageSource& source_;
  SampleType type_;
  std::atomic<Index> clipped_ = 0;
};

}  // namespace phidecon
