// An image that is read a region at a time, so that it need never be in memory whole.
#pragma once

#include <functional>
#include <limits>
#include <memory>

#include "src/data/image_info.hpp"

namespace phidecon {

struct Rectangle {
  Index y = 0;
  Index x = 0;
  Index height = 0;
  Index width = 0;
};

class ImageSource {
 public:
  virtual ~ImageSource() = default;

  static constexpr int kAnyThreads = std::numeric_limits<int>::max();

  // Writes packed rows.
  virtual void read(const PlaneIndex& plane, const Rectangle& region, double* values) = 0;
  // How many threads may read it at once.
  virtual int most_threads() const { return 1; }
  // What it keeps in memory.
  virtual Index resident_bytes() const { return 0; }

  ImageInfo info;
};

// Pixels computed on demand.
class FunctionSource final : public ImageSource {
 public:
  using Read = std::function<void(const PlaneIndex&, const Rectangle&, double*)>;

  FunctionSource(ImageInfo description, Read function, Index bytes = 0, int threads = 1)
      : read_(std::move(function)), bytes_(bytes), threads_(threads) {
    info = std::move(description);
  }

  void read(const PlaneIndex& plane, const Rectangle& region, double* values) override { read_(plane, region, values); }
  Index resident_bytes() const override { return bytes_; }
  int most_threads() const override { return threads_; }

 private:
  Read read_;
  Index bytes_;
  int threads_;
};

// YX or ZYX.
std::unique_ptr<ImageSource> source_of(Image<double> image);

// Fills a float or double view with the part of a volume at `origin`, wrapping around its faces. `volume.z` is unused.
void read_volume(ImageSource& source, PlaneIndex volume, const Offset& origin, const MutableImageView& output,
                 int threads = 1);
Image<double> read_volume(ImageSource& source, const PlaneIndex& volume = {});

struct Statistics {
  double least = 0;  // of the finite values; NaN if there are none
  double most = 0;
  double mean = 0;
  Index not_finite = 0;
  bool has_fractions = false;
};

Statistics measure(ImageSource& source, bool with_alpha = true);

}  // namespace phidecon
