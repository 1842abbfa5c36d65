#include "src/io/tiff/pages.hpp"

#include "src/io/foreign_formats.hpp"

namespace phidecon {

// "m": a mapped file would count against the memory budget. "c": strips stay as the file has them.
TiffPages::TiffPages(File file)
    : file_(std::move(file)),
      structure_({[this](Index at, Index bytes, std::byte* to) { file_.read(at, bytes, to); }, file_.size()}),
      tiff_(file_, "rmc", lsm_patches(structure_)) {
  if (tiff_.get() == nullptr) corrupt();
  std::vector<std::uint64_t> under_previews;
  while (true) {
    const std::vector<std::uint64_t> children = add_entry();
    if (entries_.back().is_preview) {
      under_previews.insert(under_previews.end(), children.begin(), children.end());
    } else if (sub_images_ == 0) {
      sub_images_ = std::ssize(children);
    }
    if (TIFFLastDirectory(tiff_.get()) != 0) break;
    if (TIFFReadDirectory(tiff_.get()) == 0) corrupt();
  }
  chain_length_ = std::ssize(entries_);
  for (const std::uint64_t offset : under_previews) {
    if (TIFFSetSubDirectory(tiff_.get(), offset) == 0) corrupt();
    add_entry();
  }
}

void TiffPages::corrupt() { throw InputError("it is a truncated or corrupt TIFF: " + tiff_.take_error()); }

std::vector<std::uint64_t> TiffPages::add_entry() {
  constexpr int kLinearRaw = 34892;
  const auto kind = tiff_.field<std::uint32_t>(TIFFTAG_SUBFILETYPE);
  const char* description = tiff_.field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
  entries_.push_back({TIFFCurrentDirOffset(tiff_.get()), format_of_page(tiff_),
                      (kind & static_cast<unsigned>(FILETYPE_REDUCEDIMAGE | FILETYPE_MASK)) != 0,
                      description[0] == '{' ? description : ""});
  const int photometric = entries_.back().format.photometric;
  if (photometric == PHOTOMETRIC_CFA || photometric == kLinearRaw) refuse_camera_raw();
  tiff_.take_error();
  std::uint16_t count = 0;
  const std::uint64_t* offsets = nullptr;
  if (TIFFGetField(tiff_.get(), TIFFTAG_SUBIFD, &count, &offsets) != 1) return {};
  return {offsets, offsets + count};
}

TiffPage& TiffPages::select(Index page) {
  if (page_ && page == selected_) return *page_;
  page_.reset();
  if (TIFFSetSubDirectory(tiff_.get(), entries_[static_cast<std::size_t>(page)].offset) == 0) corrupt();
  selected_ = page;
  return page_.emplace(tiff_, file_);
}

}  // namespace phidecon
