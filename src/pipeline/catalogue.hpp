// The stars of a run as a table: CSV or FITS, as the file's suffix says.
#pragma once

#include <phidecon/summary.hpp>

#include "src/data/image_info.hpp"
#include "src/io/image_output.hpp"

namespace phidecon {

class Catalogue {
 public:
  // Checks the path. There is a column for the plane, the channel, the time or the HDU only if the image has several.
  Catalogue(const std::filesystem::path& path, ImageInfo image, const WriteOptions& options);

  void add(const std::vector<Star>& stars, const ImageInfo& image, int hdu);
  void write();
  void commit() { file_.commit(); }

  struct Row : Star {
    int hdu = 0;
  };

 private:
  bool is_fits_;
  bool flips_rows_;
  ImageInfo image_;
  OutputFile file_;
  std::vector<Row> rows_;
};

}  // namespace phidecon
