// A TIFF file as one image: which pages belong to it, how they are arranged, and what their values mean.
#include <algorithm>
#include <cmath>
#include <phidecon/error.hpp>

#include "src/io/formats.hpp"
#include "src/io/tiff_description.hpp"
#include "src/io/tiff_page.hpp"

namespace phidecon {
namespace {

class TiffSource final : public ImageSource {
 public:
  // "m": a mapped file would count against the memory budget. "c": strips stay as the file has them.
  explicit TiffSource(File file) : file_(std::move(file)), tiff_(file_, "rmc") {
    if (tiff_.get() == nullptr) corrupt();
    format_ = format_of_page(tiff_);
    const std::string description = tiff_.field<const char*>(TIFFTAG_IMAGEDESCRIPTION, "");
    find_pages();
    const TiffPage& first = select(0);
    info.type = first.encoding().type();
    arrange(description, first.contiguous_offset());
    read_resolution();
    interpret_samples();
    checked_count(info.shape);
  }

  Index resident_bytes() const override { return buffer_bytes_; }

  void read(const PlaneIndex& plane, const Rectangle& region, double* values) override {
    Index number = info.plane_number(plane, info.axes.substr(0, page_rank_));
    if (!page_of_plane_.empty()) number = page_of_plane_[static_cast<std::size_t>(number)];
    const Index sample = info.plane_number(plane, info.axes.substr(page_rank_));
    select(plane_bytes_ > 0 ? 0 : number).read(palette_.empty() ? sample : 0, region, number * plane_bytes_, values);
    for (double& value : std::span(values, static_cast<std::size_t>(region.height * region.width))) {
      if (!palette_.empty()) value = palette_[static_cast<std::size_t>(value)][static_cast<std::size_t>(sample)];
      if (format_.photometric == PHOTOMETRIC_MINISWHITE && sample == 0) value = info.metadata.white - value;
    }
  }

 private:
  [[noreturn]] void corrupt() { throw InputError("it is a truncated or corrupt TIFF: " + tiff_.take_error()); }

  // Pages of another size or type, such as thumbnails, are left out.
  void find_pages() {
    Index others = 0;
    while (true) {
      if (format_of_page(tiff_) == format_) {
        directories_.push_back(TIFFCurrentDirOffset(tiff_.get()));
        buffer_bytes_ = std::max(buffer_bytes_, TiffPage(tiff_, file_).buffer_bytes());
      } else {
        ++others;
      }
      tiff_.take_error();
      if (TIFFLastDirectory(tiff_.get()) != 0) break;
      if (TIFFReadDirectory(tiff_.get()) == 0) corrupt();
    }
    if (others > 0)
      info.notes.push_back("left out " + std::to_string(others) +
                           " of its pages, which differ in size or type from the first");
  }

  TiffPage& select(Index page) {
    if (!page_ || page != selected_) {
      page_.reset();
      if (TIFFSetSubDirectory(tiff_.get(), directories_[static_cast<std::size_t>(page)]) == 0) corrupt();
      selected_ = page;
      return page_.emplace(tiff_, file_);
    }
    return *page_;
  }

  void arrange(const std::string& description, std::optional<Index> contiguous_offset) {
    const Index pages = std::ssize(directories_);
    const std::vector<Index> page_shape = format_.is_planar
                                              ? std::vector{format_.samples, format_.height, format_.width}
                                              : std::vector{format_.height, format_.width, format_.samples};
    std::optional<PageArrangement> found = parse_ome_description(description, format_.samples, pages);
    if (!found) found = parse_imagej_description(description, format_.samples);
    if (!found) {
      found = parse_json_description(description, page_shape);
      if (found && pages > 1 && checked_count(found->shape) != pages) found.reset();
    }
    PageArrangement arrangement = found.value_or(PageArrangement{"TIFF", "Z", {pages}});
    // A single image to which a program added pages, keeping its description.
    if (checked_count(arrangement.shape) == 1 && !arrangement.metadata.is_ome) {
      arrangement.axes = "Z";
      arrangement.shape = {pages};
    }

    const Index planes = checked_count(arrangement.shape);
    if (planes > pages) {
      // Above 4 GB ImageJ writes one directory, and the other planes straight after the first.
      if (pages > 1 || !contiguous_offset || format_.bits % 8 != 0) {
        throw InputError("it is truncated: its description has " + std::to_string(planes) + " planes, but it has " +
                         std::to_string(pages) + " pages");
      }
      plane_bytes_ = checked_count(page_shape) * format_.bits / 8;
      file_.require(*contiguous_offset, checked_count({planes, checked_count(page_shape)}) * format_.bits / 8);
    } else if (planes < pages && arrangement.notes.empty()) {
      info.notes.push_back("read the " + std::to_string(planes) + " planes of its description, of " +
                           std::to_string(pages) + " pages");
    }

    info.format = arrangement.format;
    info.metadata = arrangement.metadata;
    info.notes.insert(info.notes.end(), arrangement.notes.begin(), arrangement.notes.end());
    page_of_plane_ = arrangement.pages;
    for (std::size_t i = 0; i < arrangement.axes.size(); ++i) info.add_axis(arrangement.axes[i], arrangement.shape[i]);
    page_rank_ = info.axes.size();
    for (std::size_t i = 0; i < page_shape.size(); ++i)
      info.add_axis((format_.is_planar ? "SYX" : "YXS")[i], page_shape[i]);
  }

  void read_resolution() {
    PixelSize& size = info.metadata.pixel_size;
    if (size.x > 0) return;
    const auto unit = tiff_.field<std::uint16_t>(TIFFTAG_RESOLUTIONUNIT, RESUNIT_NONE);
    if (info.metadata.is_ome && size.z > 0) return;
    if (size.unit.empty() || info.metadata.is_ome) {
      if (unit == RESUNIT_NONE) return;
      size.unit = unit == RESUNIT_INCH ? "inch" : "cm";
    }
    const auto pitch = [&](std::uint32_t tag) {
      const double resolution = tiff_.field<float>(tag);
      return std::isnormal(resolution) && resolution > 0 ? 1 / resolution : 0;
    };
    size.x = pitch(TIFFTAG_XRESOLUTION);
    size.y = pitch(TIFFTAG_YRESOLUTION);
  }

  void interpret_samples() {
    Metadata& metadata = info.metadata;
    const bool is_unsigned = format_.sample_format == SAMPLEFORMAT_UINT;
    if (is_unsigned) metadata.white = std::ldexp(1.0, format_.bits) - 1;
    std::uint16_t extras = 0;
    const std::uint16_t* kinds = nullptr;
    if (TIFFGetField(tiff_.get(), TIFFTAG_EXTRASAMPLES, &extras, &kinds) == 1 && extras > 0 && format_.samples > 1) {
      metadata.has_alpha = kinds[extras - 1] != EXTRASAMPLE_UNSPECIFIED;
    }
    switch (format_.photometric) {
      case PHOTOMETRIC_MINISWHITE:
        if (!is_unsigned) throw InputError("MinIsWhite is supported only for unsigned integers");
        // To ImageJ it is a way to display the counts, as a palette is.
        if (info.format == "ImageJ TIFF") format_.photometric = PHOTOMETRIC_MINISBLACK;
        break;
      case PHOTOMETRIC_PALETTE:
        if (info.format == "TIFF") read_palette();
        break;
      case PHOTOMETRIC_SEPARATED:
        metadata.is_cmyk = true;
        break;
      case PHOTOMETRIC_MINISBLACK:
      case PHOTOMETRIC_RGB:
      case PHOTOMETRIC_YCBCR:
        break;
      default:
        throw InputError("TIFF colour space " + std::to_string(format_.photometric) + " is not supported");
    }
  }

  void read_palette() {
    std::array<const std::uint16_t*, 3> colours = {};
    if (format_.samples != 1 || format_.bits > 16 || format_.sample_format != SAMPLEFORMAT_UINT ||
        TIFFGetField(tiff_.get(), TIFFTAG_COLORMAP, colours.data(), &colours[1], &colours[2]) != 1) {
      throw InputError("its TIFF palette is corrupt or not supported");
    }
    const std::size_t entries = std::size_t{1} << static_cast<unsigned>(format_.bits);
    // The standard has 16-bit entries, but old writers store 8.
    const bool is_wide = std::ranges::any_of(
        colours, [&](const auto* colour) { return *std::max_element(colour, colour + entries) > 255; });
    const auto level = [&](std::size_t colour, std::size_t i) {
      return static_cast<std::uint8_t>(colours[colour][i] / (is_wide ? 256 : 1));
    };
    bool is_grey = true;
    for (std::size_t i = 0; i < entries; ++i) {
      palette_.push_back({level(0, i), level(1, i), level(2, i)});
      is_grey = is_grey && level(0, i) == level(1, i) && level(1, i) == level(2, i);
    }
    info.add_axis('S', is_grey ? 1 : 3);
    info.type = SampleType::kUint8;
    info.metadata.white = 255;
  }

  File file_;
  TiffHandle tiff_;
  PageFormat format_;
  std::vector<std::uint64_t> directories_;
  std::vector<Index> page_of_plane_;
  std::size_t page_rank_ = 0;  // the leading axes that count pages
  Index plane_bytes_ = 0;      // set only if one directory stands for every plane
  Index buffer_bytes_ = 0;
  std::vector<std::array<std::uint8_t, 3>> palette_;
  std::optional<TiffPage> page_;
  Index selected_ = 0;
};

}  // namespace

std::unique_ptr<ImageSource> read_tiff(File file) { return std::make_unique<TiffSource>(std::move(file)); }

}  // namespace phidecon
