// Opens an image by its content, and writes one by its suffix.
#pragma once

#include <filesystem>
#include <memory>

#include "src/io/image_source.hpp"
#include "src/io/output_file.hpp"

namespace phidecon {

struct ReadOptions {
  std::string axes;        // relabels the file's
  std::optional<int> hdu;  // of a FITS file; the first image if empty
};

// This and every later read throw InputError, naming the file and the cause.
std::unique_ptr<ImageSource> open_image(const std::filesystem::path& path, const ReadOptions& options = {});

// The axes may be renamed, but only an NPY file can have Y and X moved.
void relabel_axes(ImageSource& source, const std::string& axes);

enum class OutputFormat : std::uint8_t { kTiff, kFits, kNpy, kPng };

std::optional<OutputFormat> format_for_suffix(const std::filesystem::path& path);

class ImageOutput {
 public:
  // Checks the path and that the format can hold the image. `preferred` is the type unless `requested` says
  // otherwise, or the format is PNG.
  ImageOutput(const std::filesystem::path& path, const ImageInfo& info, std::optional<SampleType> requested,
              SampleType preferred, bool overwrite);

  SampleType type() const { return type_; }
  // Returns the number of clipped values. `settings` is a JSON object in ASCII, or empty.
  Index write(ImageSource& source, const std::string& settings = "");
  void commit() { output_.commit(); }

 private:
  OutputFormat format_;
  SampleType type_;
  OutputFile output_;
  bool is_ome_ = false;  // the name ends in .ome.tif
};

}  // namespace phidecon
