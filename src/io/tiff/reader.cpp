// A series of a TIFF file as one image: its axes, its calibration, and what its values mean.
#include <algorithm>
#include <cmath>
#include <numeric>
#include <phidecon/error.hpp>

#include "src/io/exif.hpp"
#include "src/io/formats.hpp"
#include "src/io/icc_profile.hpp"
#include "src/io/tiff/imagej_channels.hpp"
#include "src/io/tiff/series.hpp"

namespace phidecon {
namespace {

class TiffSource final : public ImageSource {
 public:
  TiffSource(File file, const std::filesystem::path& path, std::optional<Index> series)
      : own_(std::move(file)), arrangement_(arrange_pages(own_, path, series)) {
    for (const std::string& name : arrangement_.files) info.other_files.push_back(sibling_of(path, name));
    format_ = entry_of(0).format;
    check_pages();
    TiffPage& first = page_of(0);
    tiff_ = &file_of(0).handle();
    info.format = arrangement_.format;
    encoding_ = first.encoding();
    info.type = encoding_.type();
    info.metadata = arrangement_.metadata;
    info.notes = arrangement_.notes;
    info.warnings = arrangement_.warnings;
    info.series_count = arrangement_.series_count;
    info.holds_more = info.series_count > 1 || !info.other_files.empty() || own_.sub_images() > 0 ||
                      std::ssize(own_.entries()) > checked_count(arrangement_.shape);
    if (std::ssize(arrangement_.pages) < checked_count(arrangement_.shape)) follow_first_page();
    add_axes();
    read_resolution();
    read_appearance();
    if (info.format == "ImageJ TIFF") read_imagej_channels(own_.structure(), info);
    interpret_samples();
    calibrate();
    checked_count(info.shape);
  }

  Index resident_bytes() const override { return buffer_bytes_; }
  int most_threads() const override { return plain_offsets_.empty() ? 1 : kAnyThreads; }

  void read(const PlaneIndex& plane, const Rectangle& region, double* values) override {
    const Index number = info.plane_number(plane, info.axes.substr(0, page_rank_));
    const Index sample = info.plane_number(plane, info.axes.substr(page_rank_));
    if (plain_offsets_.empty()) {
      page_of(number).read(palette_.empty() ? sample : 0, region, values);
    } else {
      read_plain(number, palette_.empty() ? sample : 0, region, values);
    }
    const bool is_inverted = format_.photometric == PHOTOMETRIC_MINISWHITE && sample == 0;
    if (palette_.empty() && !is_inverted && !is_calibrated()) return;
    for (double& value : std::span(values, static_cast<std::size_t>(region.height * region.width))) {
      if (!palette_.empty()) value = palette_[static_cast<std::size_t>(value)][static_cast<std::size_t>(sample)];
      if (is_inverted) value = info.metadata.white - value;
      if (is_calibrated()) value = arrangement_.scale * value + arrangement_.offset;
    }
  }

 private:
  void read_plain(Index page, Index sample, const Rectangle& region, double* values) const {
    const Index offset = plain_offsets_[plane_bytes_ > 0 ? 0 : page] + page * plane_bytes_;
    const ReadBytes bytes = [&](Index at, Index count, std::byte* to) { own_.file().read(offset + at, count, to); };
    const Index across = format_.is_planar ? 1 : format_.samples;
    const Index first = format_.is_planar ? sample * format_.height * format_.width : sample;
    RawPlane{encoding_, bytes, first, format_.width * across, across}.read(region, values);
  }

  // One other file is open at a time, since there may be thousands.
  TiffPages& file_of(Index plane) {
    const Index number = arrangement_.files.empty() ? -1 : arrangement_.file_of_plane[static_cast<std::size_t>(plane)];
    if (number < 0) return own_;
    if (!other_ || number != other_number_) {
      const std::filesystem::path& path = info.other_files[static_cast<std::size_t>(number)];
      try {
        other_.emplace(File::open_input(path));
      } catch (const InputError& error) {
        throw InputError("its OME description puts planes in " + quoted_name(path) + ": " + error.what());
      }
      other_number_ = number;
    }
    return *other_;
  }

  const PageEntry& entry_of(Index plane) {
    const std::vector<PageEntry>& entries = file_of(plane).entries();
    const auto page = static_cast<std::size_t>(arrangement_.pages[static_cast<std::size_t>(plane)]);
    if (page >= entries.size()) throw InputError("it is truncated: one of its files lacks a page that it describes");
    return entries[page];
  }

  TiffPage& page_of(Index plane) {
    PageFormat format = entry_of(plane).format;
    format.photometric = format_.photometric;
    if (format != format_) throw InputError("the pages that its description lists differ in size or type");
    return file_of(plane).select(arrangement_.pages[static_cast<std::size_t>(plane)]);
  }

  // File by file, so that each is opened once.
  void check_pages() {
    std::vector<Index> planes(arrangement_.pages.size());
    std::iota(planes.begin(), planes.end(), 0);
    if (!arrangement_.files.empty()) {
      std::ranges::stable_sort(
          planes, {}, [&](Index plane) { return arrangement_.file_of_plane[static_cast<std::size_t>(plane)]; });
    }
    for (const Index plane : planes) {
      const TiffPage& page = page_of(plane);
      buffer_bytes_ = std::max(buffer_bytes_, page.buffer_bytes());
      const std::optional<Index> offset = page.contiguous_offset();
      if (offset && arrangement_.files.empty() && format_.bits % 8 == 0) plain_offsets_.push_back(*offset);
    }
    if (plain_offsets_.size() < planes.size()) plain_offsets_.clear();
  }

  // MetaMorph, and ImageJ above 4 GB, write one directory, and the other planes straight after the first.
  void follow_first_page() {
    const Index planes = checked_count(arrangement_.shape);
    const Index samples = checked_count(shape_of_page(format_));
    if (plain_offsets_.empty()) {
      throw InputError("it is truncated, or a compressed stack with one directory: its description has " +
                       std::to_string(planes) + " planes, but it has 1 page");
    }
    plane_bytes_ = samples * format_.bits / 8;
    own_.file().require(plain_offsets_[0], checked_count({planes, samples}) * format_.bits / 8);
  }

  void add_axes() {
    for (std::size_t i = 0; i < arrangement_.axes.size(); ++i)
      info.add_axis(arrangement_.axes[i], arrangement_.shape[i]);
    page_rank_ = info.axes.size();
    std::string axes = format_.is_planar ? "SYX" : "YXS";
    if (arrangement_.samples_are_channels) axes[axes.find('S')] = 'C';
    for (std::size_t i = 0; i < axes.size(); ++i) info.add_axis(axes[i], shape_of_page(format_)[i]);
  }

  void read_resolution() {
    PixelSize& size = info.metadata.pixel_size;
    if (size.x > 0 || (info.metadata.is_ome && size.z > 0)) return;
    const auto unit = tiff_->field<std::uint16_t>(TIFFTAG_RESOLUTIONUNIT, RESUNIT_NONE);
    const bool describes_unit = info.format == "ImageJ TIFF" && !size.unit.empty();
    if (!describes_unit && unit == RESUNIT_NONE) return;
    const PixelSize tagged =
        PixelSize::of_density(tiff_->field<float>(TIFFTAG_XRESOLUTION), tiff_->field<float>(TIFFTAG_YRESOLUTION),
                              describes_unit ? size.unit : (unit == RESUNIT_INCH ? "inch" : "cm"));
    if (describes_unit || size.z <= 0) {
      size = {tagged.x, tagged.y, size.z, tagged.unit};
    } else if (const PixelSize metric = tagged.in_micrometres(); metric.unit == size.unit) {
      size = {metric.x, metric.y, size.z, size.unit};
    }
  }

  void read_appearance() {
    const int orientation = tiff_->field<std::uint16_t>(TIFFTAG_ORIENTATION, ORIENTATION_TOPLEFT);
    if (orientation >= 1 && orientation <= 8) info.metadata.orientation = orientation;
    std::uint32_t bytes = 0;
    const char* profile = nullptr;
    if (TIFFGetField(tiff_->get(), TIFFTAG_ICCPROFILE, &bytes, &profile) == 1)
      info.metadata.icc_profile.assign(profile, bytes);
    info.metadata.transfer = transfer_of_profile(info.metadata.icc_profile);
    info.metadata.exif = parse_exif(own_.structure().bytes()).fields;
  }

  bool is_calibrated() const { return arrangement_.scale != 1 || arrangement_.offset != 0; }

  void calibrate() {
    if (!is_calibrated()) return;
    const bool is_signed = info.type == SampleType::kUint16 && arrangement_.scale == 1 && arrangement_.offset == -32768;
    info.type = is_signed ? SampleType::kInt16 : SampleType::kFloat32;
    info.metadata.white = 0;
    if (!is_signed) info.notes.emplace_back("applied its ImageJ calibration to its values");
  }

  void interpret_samples() {
    Metadata& metadata = info.metadata;
    const bool is_unsigned = format_.sample_format == SAMPLEFORMAT_UINT;
    if (is_unsigned) metadata.white = std::ldexp(1.0, format_.bits) - 1;
    std::uint16_t extras = 0;
    const std::uint16_t* kinds = nullptr;
    if (TIFFGetField(tiff_->get(), TIFFTAG_EXTRASAMPLES, &extras, &kinds) == 1 && extras > 0 && info.extent('S') > 1) {
      metadata.has_alpha = kinds[extras - 1] != EXTRASAMPLE_UNSPECIFIED;
      metadata.is_premultiplied = kinds[extras - 1] == EXTRASAMPLE_ASSOCALPHA;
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
        TIFFGetField(tiff_->get(), TIFFTAG_COLORMAP, colours.data(), &colours[1], &colours[2]) != 1) {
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

  TiffPages own_;
  PageArrangement arrangement_;
  std::optional<TiffPages> other_;
  Index other_number_ = 0;
  const TiffHandle* tiff_ = nullptr;  // at the first plane's page, during construction
  PageFormat format_;
  Encoding encoding_;
  // Of each page, if all are uncompressed runs of whole bytes in this file. Those are read without libtiff.
  std::vector<Index> plain_offsets_;
  std::size_t page_rank_ = 0;  // the leading axes that count pages
  Index plane_bytes_ = 0;      // set only if one directory stands for every plane
  Index buffer_bytes_ = 0;
  std::vector<std::array<std::uint8_t, 3>> palette_;
};

}  // namespace

std::unique_ptr<ImageSource> read_tiff(File file, const std::filesystem::path& path, std::optional<Index> series) {
  return std::make_unique<TiffSource>(std::move(file), path, series);
}

}  // namespace phidecon
