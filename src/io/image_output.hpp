// Writes an image in the format that its suffix names.
#pragma once

#include "src/io/added_formats.hpp"
#include "src/platform/output_file.hpp"

namespace phidecon {

enum class OutputFormat : std::uint8_t { kTiff, kFits, kNpy, kPng, kZarr, kJpeg };

std::optional<OutputFormat> format_for_suffix(const std::filesystem::path& path);

// r.hdu4.tif for r.tif, for an output that cannot hold every chip of a FITS file.
std::filesystem::path path_for_chip(const std::filesystem::path& path, int hdu);

struct WriteOptions {
  std::optional<SampleType> type;
  // Multiplies every value but alpha. 0 takes the brightest to the type's white. If empty, values are as they are.
  std::optional<double> scale;
  bool overwrite = false;
  bool flips_rows = false;
};

class ImageOutput {
 public:
  // Checks the path and that the format can hold the image. `preferred` is the type unless the options say
  // otherwise, or the image or the format is a picture.
  ImageOutput(const std::filesystem::path& path, const ImageInfo& info, const WriteOptions& options,
              SampleType preferred);

  const std::filesystem::path& path() const { return path_; }
  SampleType type() const { return type_; }
  // Throws InputError if values like these would be lost in rounding to the type.
  void check_rounding(ImageSource& source) const;
  // Returns the number of clipped values. `settings` is a JSON object in ASCII, or empty. A FITS file takes any
  // further image as an extension.
  Index write(ImageSource& source, const std::string& settings = "");
  void commit();

 private:
  std::filesystem::path path_;
  OutputFormat format_;
  SampleType type_;
  std::optional<double> scale_;
  bool flips_rows_;
  bool has_image_ = false;
  std::optional<OutputFile> file_;  // one of these two
  std::unique_ptr<StoreOutput> store_;
};

}  // namespace phidecon
