#pragma once

#include <tiffio.h>

#include <string>

#include "src/io/tiff/makers.hpp"
#include "src/platform/file.hpp"

namespace phidecon {

// libtiff on an open file, with its errors kept instead of printed.
class TiffHandle {
 public:
  // get() is null if libtiff refuses the file. `file` outlives the handle. Patches are only for reading.
  TiffHandle(const File& file, const char* mode, Patches patches = {});
  ~TiffHandle();
  TiffHandle(const TiffHandle&) = delete;
  TiffHandle& operator=(const TiffHandle&) = delete;

  TIFF* get() const { return tiff_; }
  // The first since the last call, or empty.
  std::string take_error();
  // libjpeg reports damaged data only as a warning, and carries on.
  bool saw_damaged_jpeg() const { return saw_damaged_jpeg_; }

  template <class T>
  T field(std::uint32_t tag, T fallback = {}) const {
    T value = fallback;
    return TIFFGetField(tiff_, tag, &value) == 1 ? value : fallback;
  }

 private:
  TIFF* open(const char* mode, TIFFOpenOptions* options);
  tmsize_t read_patched(char* to, tmsize_t bytes);

  const File& file_;
  Patches patches_;
  Index position_ = 0;
  Index size_ = 0;
  TIFF* tiff_ = nullptr;
  std::string error_;
  bool saw_damaged_jpeg_ = false;
};

}  // namespace phidecon
