#include "src/io/tiff/handle.hpp"

#include <algorithm>
#include <array>
#include <cstdio>
#include <new>
#include <utility>

#include "src/support/text.hpp"

namespace phidecon {

TiffHandle::TiffHandle(const File& file, const char* mode, Patches patches)
    : file_(file), patches_(std::move(patches)), size_(file.size()) {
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
  tiff_ = open(mode, options);
  TIFFOpenOptionsFree(options);
}

TIFF* TiffHandle::open(const char* mode, TIFFOpenOptions* options) {
  const auto read = [](thandle_t self, void* to, tmsize_t bytes) {
    return static_cast<TiffHandle*>(self)->read_patched(static_cast<char*>(to), bytes);
  };
  const auto write = [](thandle_t self, void* from, tmsize_t bytes) {
    TiffHandle& handle = *static_cast<TiffHandle*>(self);
    if (!handle.file_.try_to_write(handle.position_, bytes, from)) return tmsize_t{-1};
    handle.position_ += bytes;
    handle.size_ = std::max(handle.size_, handle.position_);
    return bytes;
  };
  const auto seek = [](thandle_t self, toff_t offset, int whence) {
    TiffHandle& handle = *static_cast<TiffHandle*>(self);
    if (whence != SEEK_SET) offset += static_cast<toff_t>(whence == SEEK_CUR ? handle.position_ : handle.size_);
    handle.position_ = static_cast<Index>(offset);
    return offset;
  };
  const auto size = [](thandle_t self) { return static_cast<toff_t>(static_cast<TiffHandle*>(self)->size_); };
  return TIFFClientOpenExt(
      "TIFF", mode, this, read, write, seek, [](thandle_t) { return 0; }, size, nullptr, nullptr, options);
}

tmsize_t TiffHandle::read_patched(char* to, tmsize_t bytes) {
  constexpr Index kLongestPatch = 8;
  const Index count = file_.try_to_read(position_, bytes, to);
  if (count < 0) return -1;
  const auto last = patches_.lower_bound(position_ + count);
  for (auto patch = patches_.lower_bound(position_ - kLongestPatch); patch != last; ++patch) {
    Index at = patch->first - position_;
    for (const char byte : patch->second) {
      if (at >= 0 && at < count) to[at] = byte;
      ++at;
    }
  }
  position_ += count;
  return count;
}

TiffHandle::~TiffHandle() {
  if (tiff_ != nullptr) TIFFCleanup(tiff_);
}

std::string TiffHandle::take_error() { return std::exchange(error_, ""); }

}  // namespace phidecon
