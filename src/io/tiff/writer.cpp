// Uncompressed TIFF, described in whichever convention keeps the image's axes and metadata. Where that is OME's, which
// ImageJ cannot read, ImageJ's description follows it in a second tag, as in Micro-Manager's files.
#include <algorithm>
#include <cerrno>
#include <phidecon/error.hpp>
#include <phidecon/version.hpp>

#include "kernels/geometry.hpp"
#include "kernels/samples.hpp"
#include "src/io/formats.hpp"
#include "src/io/tiff/description.hpp"
#include "src/io/tiff/handle.hpp"
#include "src/io/tiff/imagej_channels.hpp"

namespace phidecon {
namespace {

class TiffWriter {
 public:
  TiffWriter(const File& file, SampleStream& samples)
      : file_(file),
        samples_(samples),
        info_(samples.info()),
        sample_axis_(info_.extent('S') == 1 && info_.axes.ends_with('C') ? 'C' : 'S'),
        samples_in_pixel_(info_.extent(sample_axis_)),
        is_planar_(samples_in_pixel_ > 1 && info_.axes.find(sample_axis_) < info_.axes.find('Y')) {
    for (const char axis : info_.axes) {
      if (axis == 'Y' || axis == 'X' || axis == sample_axis_ || info_.extent(axis) == 1) continue;
      axes_ += axis;
      pages_ *= info_.extent(axis);
    }
    arrange_pages_as(axes_);
    if (samples_in_pixel_ > 65535) throw InputError("a TIFF pixel holds at most 65535 samples");
    rows_in_strip_ = samples.band_length(order_);
    strips_ = divide_up(info_.extent('Y'), rows_in_strip_) * (is_planar_ ? samples_in_pixel_ : 1);
    const Index overhead = (Index{1} << 20) + pages_ * (1024 + 8 * strips_ + std::ssize(info_.metadata.icc_profile));
    is_big_ = info_.count() * sample_bytes(samples.type()) + overhead >= Index{1} << 32;
    choose_convention();
  }

  // ImageJ takes the planes of a stack to be back to back, so every directory is written before any pixels.
  void write(const std::string& settings) {
    errno = 0;
    TiffHandle handle(file_, is_big_ ? "w8" : "w");
    TIFF* tiff = handle.get();
    const auto check = [&](bool succeeded) {
      if (succeeded) return;
      if (errno != 0) file_.fail_to_write();
      throw Error("libtiff could not write the image: " + handle.take_error());
    };
    check(tiff != nullptr);
    for (Index page = 0; page < pages_; ++page) {
      describe_page(tiff);
      if (page == 0) describe_image(tiff, settings);
      check(TIFFDeferStrileArrayWriting(tiff) == 1 && TIFFWriteCheck(tiff, 0, "phidecon") == 1 &&
            TIFFWriteDirectory(tiff) == 1);
    }
    const auto turn_to = [&](Index page) {
      check((page == 0 ? TIFFSetDirectory(tiff, 0) : TIFFReadDirectory(tiff)) == 1);
    };
    for (Index page = 0; page < pages_; ++page) {
      turn_to(page);
      check(TIFFForceStrileArrayWriting(tiff) == 1);  // reserves their room
    }
    Index written = 0;
    samples_.for_each_band(order_, [&](std::span<std::byte> band) {
      const Index strip = written % strips_;
      if (strip == 0) turn_to(written / strips_);
      check(TIFFWriteRawStrip(tiff, static_cast<std::uint32_t>(strip), band.data(), std::ssize(band)) ==
            std::ssize(band));
      if (++written % strips_ == 0) check(TIFFFlush(tiff) == 1);
    });
    if (convention_ == kOme && suits_imagej_) rename_second_description();
  }

 private:
  enum Convention : std::uint8_t { kJson, kImageJ, kOme };

  // libtiff writes no tag twice, so the second description is written as the tag after it.
  static constexpr std::uint32_t kStandIn = TIFFTAG_MAKE;

  void arrange_pages_as(const std::string& axes) {
    page_axes_ = axes;
    order_ = page_axes_ + "YX";
    if (samples_in_pixel_ > 1) order_.insert(is_planar_ ? page_axes_.size() : order_.size(), 1, sample_axis_);
  }

  void choose_convention() {
    using enum SampleType;
    const SampleType type = samples_.type();
    const Metadata& metadata = info_.metadata;
    const PixelSize& size = metadata.pixel_size;
    const bool has_calibration = (size.x > 0 || size.z > 0) && size.unit != "inch" && size.unit != "cm";
    const bool needs_ome = metadata.is_ome || metadata.optics.is_known() || !metadata.origin.empty();
    if (pages_ == 1 && !has_calibration && !needs_ome) return;

    std::string imagej_axes = axes_;
    std::ranges::sort(imagej_axes, {}, [](char axis) { return std::string_view("TZC").find(axis); });
    const bool is_rgb = type == kUint8 && samples_in_pixel_ == 3 && !is_planar_ && sample_axis_ == 'S';
    const bool is_imagej_type =
        is_rgb || (samples_in_pixel_ == 1 && (type == kUint8 || type == kUint16 || type == kFloat32));
    const bool is_ome_type = sample_axis_ == 'S' && type != kUint64 && type != kInt64;
    if (is_ome_type) convention_ = kOme;
    if (!needs_ome && !is_big_ && axes_ == imagej_axes && is_imagej_type) convention_ = kImageJ;
    suits_imagej_ = convention_ != kJson && !is_big_ && (is_rgb || (samples_in_pixel_ == 1 && type != kInt8));
    if (suits_imagej_) arrange_pages_as(imagej_axes);
  }

  void describe_image(TIFF* tiff, const std::string& settings) const {
    const auto set = [tiff](std::uint32_t tag, const std::string& text) { TIFFSetField(tiff, tag, text.c_str()); };
    for (const auto& [tag, field] : info_.metadata.exif) {
      const bool is_baseline = tag == TIFFTAG_MAKE || tag == TIFFTAG_MODEL || tag == TIFFTAG_DATETIME ||
                               tag == TIFFTAG_ARTIST || tag == TIFFTAG_COPYRIGHT;
      if (is_baseline && field.type == TIFF_ASCII) set(static_cast<std::uint32_t>(tag), field.values);
    }
    if (convention_ == kJson) set(TIFFTAG_IMAGEDESCRIPTION, json_description(info_, order_, settings));
    if (convention_ == kOme)
      set(TIFFTAG_IMAGEDESCRIPTION, ome_description(info_, axes_, page_axes_, samples_.type(), !is_planar_, settings));
    if (!suits_imagej_) return;
    set(convention_ == kOme ? kStandIn : TIFFTAG_IMAGEDESCRIPTION, imagej_description(info_, settings));

    const ImageJBlocks blocks = imagej_blocks(info_);
    if (blocks.counts.empty()) return;
    static std::array<char, 7> name = {"ImageJ"};
    static const std::array<TIFFFieldInfo, 2> fields = {
        {{kImageJCountsTag, TIFF_VARIABLE2, TIFF_VARIABLE2, TIFF_LONG, FIELD_CUSTOM, 1, 1, name.data()},
         {kImageJBytesTag, TIFF_VARIABLE2, TIFF_VARIABLE2, TIFF_BYTE, FIELD_CUSTOM, 1, 1, name.data()}}};
    TIFFMergeFieldInfo(tiff, fields.data(), fields.size());
    TIFFSetField(tiff, kImageJCountsTag, static_cast<std::uint32_t>(blocks.counts.size()), blocks.counts.data());
    TIFFSetField(tiff, kImageJBytesTag, static_cast<std::uint32_t>(blocks.bytes.size()), blocks.bytes.data());
  }

  void rename_second_description() const {
    constexpr Index kTagToField = 8;
    const TiffStructure written(
        {[this](Index at, Index count, std::byte* to) { file_.read(at, count, to); }, file_.size()});
    const std::uint16_t tag = TIFFTAG_IMAGEDESCRIPTION;
    file_.write(written.first().entries.at(kStandIn).field - kTagToField, sizeof tag, &tag);
  }

  void describe_page(TIFF* tiff) const {
    const auto set = [tiff](std::uint32_t tag, Index value) {
      TIFFSetField(tiff, tag, static_cast<std::uint32_t>(value));
    };
    const Metadata& metadata = info_.metadata;
    const char kind = type_name(samples_.type())[0];
    set(TIFFTAG_IMAGEWIDTH, info_.extent('X'));
    set(TIFFTAG_IMAGELENGTH, info_.extent('Y'));
    set(TIFFTAG_BITSPERSAMPLE, 8 * sample_bytes(samples_.type()));
    set(TIFFTAG_SAMPLEFORMAT, kind == 'f' ? SAMPLEFORMAT_IEEEFP : (kind == 'i' ? SAMPLEFORMAT_INT : SAMPLEFORMAT_UINT));
    set(TIFFTAG_SAMPLESPERPIXEL, samples_in_pixel_);
    set(TIFFTAG_PLANARCONFIG, is_planar_ ? PLANARCONFIG_SEPARATE : PLANARCONFIG_CONTIG);
    set(TIFFTAG_COMPRESSION, COMPRESSION_NONE);
    set(TIFFTAG_ROWSPERSTRIP, rows_in_strip_);
    TIFFSetField(tiff, TIFFTAG_SOFTWARE, "phidecon " PHIDECON_VERSION);

    Index colours = samples_in_pixel_ - (metadata.has_alpha ? 1 : 0) == 3 ? 3 : 1;
    set(TIFFTAG_PHOTOMETRIC, colours == 3 ? PHOTOMETRIC_RGB : PHOTOMETRIC_MINISBLACK);
    if (metadata.is_cmyk && samples_in_pixel_ >= 4) {
      colours = 4;
      set(TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_SEPARATED);
    }
    std::vector<std::uint16_t> extras(static_cast<std::size_t>(samples_in_pixel_ - colours), EXTRASAMPLE_UNSPECIFIED);
    if (!extras.empty()) {
      if (metadata.has_alpha)
        extras.back() = metadata.is_premultiplied ? EXTRASAMPLE_ASSOCALPHA : EXTRASAMPLE_UNASSALPHA;
      TIFFSetField(tiff, TIFFTAG_EXTRASAMPLES, static_cast<int>(extras.size()), extras.data());
    }

    if (metadata.orientation != 1) set(TIFFTAG_ORIENTATION, metadata.orientation);
    if (metadata.profile_suits(colours)) {
      TIFFSetField(tiff, TIFFTAG_ICCPROFILE, static_cast<std::uint32_t>(metadata.icc_profile.size()),
                   metadata.icc_profile.data());
    }

    const PixelSize& size = metadata.pixel_size;
    if (size.x <= 0) return;
    TIFFSetField(tiff, TIFFTAG_XRESOLUTION, 1 / size.x);
    TIFFSetField(tiff, TIFFTAG_YRESOLUTION, 1 / (size.y > 0 ? size.y : size.x));
    set(TIFFTAG_RESOLUTIONUNIT,
        size.unit == "inch" ? RESUNIT_INCH : (size.unit == "cm" ? RESUNIT_CENTIMETER : RESUNIT_NONE));
  }

  const File& file_;
  SampleStream& samples_;
  const ImageInfo& info_;
  char sample_axis_;  // an array labelled YXC keeps its shape
  Index samples_in_pixel_;
  bool is_planar_;
  Convention convention_ = kJson;
  bool suits_imagej_ = false;
  std::string axes_;       // of the pages, as the image has them
  std::string page_axes_;  // and as they are stored
  std::string order_;
  Index pages_ = 1;
  Index rows_in_strip_ = 1;
  Index strips_ = 1;  // in a page
  bool is_big_ = false;
};

}  // namespace

void write_tiff(const File& file, SampleStream& samples, const std::string& settings) {
  TiffWriter(file, samples).write(settings);
}

}  // namespace phidecon
