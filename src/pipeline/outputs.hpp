// The files that are written for one input. None appears until all its chips are solved.
#pragma once

#include <list>

#include "src/io/image_output.hpp"

namespace phidecon {

class Outputs {
 public:
  // Each checks the path when it is first asked for.
  ImageOutput& image(const std::filesystem::path& path, const ImageInfo& info, const WriteOptions& options,
                     SampleType preferred) {
    return images_.try_emplace(path, path, info, options, preferred).first->second;
  }
  // Null if the path is empty.
  const File* file(const std::filesystem::path& path, bool overwrite) {
    return path.empty() ? nullptr : &files_.emplace_back(path, overwrite).file();
  }

  void commit() {
    for (auto& [path, image] : images_) image.commit();
    for (OutputFile& file : files_) file.commit();
  }

 private:
  std::map<std::filesystem::path, ImageOutput> images_;
  std::list<OutputFile> files_;
};

// A FITS file holds every chip. In another format, each after the first has a file of its own.
inline std::filesystem::path image_path_for_chip(const std::filesystem::path& path, const std::vector<int>& hdus,
                                                 std::size_t chip) {
  return chip == 0 || format_for_suffix(path) == OutputFormat::kFits ? path : path_for_chip(path, hdus[chip]);
}

}  // namespace phidecon
