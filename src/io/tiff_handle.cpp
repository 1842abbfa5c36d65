#include "src/io/tiff_handle.hpp"

#include <array>
#include <cstdio>
#include <new>
#include <utility>

#include "src/support/text.hpp"

namespace phidecon {

TiffHandle::TiffHandle(const File& file, const char* mode) {
  constexpr tmsize_t kLargestAllocation = tmsize_t{1} << 32U;
  TIFFOpenOptions* options = TIFFOpenOptionsAlloc();
  if (options == nullptr) throw std::bad_alloc();
  TIFFOpenOptionsSetMaxSingleMemAlloc(options, kLargestAllocation);
  TIFFOpenOptionsSetErrorHandlerExtR(
      options,
      [](TIFF*, void* self, const char*, const char* format, va_list arguments) {
        std::array<char, 256> message = {};
        std::vsnprintf(message.data(), message.size(), format, arguments);
        std::string& error = static_cast<TiffHandle*>(self)->error_;
        if (error.empty()) error = printable(trim(message.data()));
        return 1;
      },
      this);
  TIFFOpenOptionsSetWarningHandlerExtR(
      options,
      [](TIFF*, void* self, const char* module, const char*, va_list) {
        if (module != nullptr && std::string_view(module) == "JPEGLib")
          static_cast<TiffHandle*>(self)->saw_damaged_jpeg_ = true;
        return 1;
      },
      this);
  tiff_ = TIFFFdOpenExt(file.descriptor(), "TIFF", mode, options);
  TIFFOpenOptionsFree(options);
}

// The descriptor stays the File's.
TiffHandle::~TiffHandle() {
  if (tiff_ != nullptr) TIFFCleanup(tiff_);
}

std::string TiffHandle::take_error() { return std::exchange(error_, ""); }

}  // namespace phidecon
