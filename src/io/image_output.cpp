#include "src/io/image_output.hpp"

#include <phidecon/error.hpp>
#include <utility>

#include "kernels/samples.hpp"
#include "src/data/fits_cards.hpp"
#include "src/io/foreign_formats.hpp"
#include "src/io/formats.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

OutputFormat checked_format(const fs::path& path) {
  const std::optional<OutputFormat> format = format_for_suffix(path);
  if (!format)
    throw InputError("cannot write " + quoted_name(path) +
                     ": its suffix must be .tif, .fits, .npy, .png, .jpg or .zarr");
  return *format;
}

SampleType checked_type(const fs::path& path, const ImageInfo& info, std::optional<SampleType> requested,
                        SampleType preferred) {
  const bool is_jpeg = format_for_suffix(path) == OutputFormat::kJpeg;
  // Viewers take white to be 1 in a picture of floats.
  const bool is_picture = info.metadata.transfer && !is_floating(info.type);
  if (format_for_suffix(path) == OutputFormat::kTiff && is_picture) return requested.value_or(info.type);
  if (format_for_suffix(path) != OutputFormat::kPng && !is_jpeg) return requested.value_or(preferred);
  const SampleType type =
      requested.value_or(info.type == SampleType::kUint8 || is_jpeg ? SampleType::kUint8 : SampleType::kUint16);
  try {
    (is_jpeg ? check_jpeg_can_hold : check_png_can_hold)(info, type);
  } catch (const InputError& error) {
    throw InputError("cannot write " + quoted_name(path) + ": " + error.what());
  }
  return type;
}

void write_file(const File& file, OutputFormat format, SampleStream& samples, const std::string& settings,
                bool is_first) {
  if (format == OutputFormat::kTiff) write_tiff(file, samples, settings);
  if (format == OutputFormat::kFits) write_fits(file, samples, settings, is_first);
  if (format == OutputFormat::kNpy) write_npy(file, samples);
  if (format == OutputFormat::kJpeg) write_jpeg(file, samples, settings);
  if (format == OutputFormat::kPng) write_png(file, samples, settings);
}

// PNG has only straight alpha.
void divide_by_alpha(ImageSource& source, PlaneIndex plane, const Rectangle& region, std::span<double> values) {
  std::vector<double> alpha(values.size());
  plane.s = source.info.extent('S') - 1;
  source.read(plane, region, alpha.data());
  const double opaque = source.info.white();
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = alpha[i] > 0 ? values[i] * opaque / alpha[i] : 0;
}

}  // namespace

std::optional<OutputFormat> format_for_suffix(const fs::path& path) {
  const std::string suffix = lower_case(path.extension().string());
  if (suffix == ".tif" || suffix == ".tiff" || suffix == ".btf") return OutputFormat::kTiff;
  if (suffix == ".fits" || suffix == ".fit" || suffix == ".fts") return OutputFormat::kFits;
  if (suffix == ".npy") return OutputFormat::kNpy;
  if (suffix == ".png") return OutputFormat::kPng;
  if (suffix == ".jpg" || suffix == ".jpeg") return OutputFormat::kJpeg;
  if (suffix == ".zarr") return OutputFormat::kZarr;
  return std::nullopt;
}

ImageOutput::ImageOutput(const fs::path& path, const ImageInfo& info, const WriteOptions& options, SampleType preferred)
    : path_(path),
      format_(checked_format(path)),
      type_(checked_type(path, info, options.type, preferred)),
      scale_(options.scale),
      flips_rows_(options.flips_rows) {
  // Eight bits cannot keep a wider type's levels. A camera's counts seldom fill their type, as a picture's values do.
  if (format_ == OutputFormat::kJpeg && !scale_ && info.type != SampleType::kUint8)
    scale_ = info.metadata.transfer && !is_floating(info.type) ? 255 / info.white() : 0;
  if (flips_rows_ && format_ == OutputFormat::kFits && !info.metadata.fits_cards.empty())
    throw InputError("--flip-rows would leave a FITS header wrong");
  if (format_ != OutputFormat::kZarr) {
    file_.emplace(path, options.overwrite);
    return;
  }
  try {
    if (added_formats() == nullptr) refuse_zarr();
    store_ = added_formats()->create_zarr(path, options.overwrite);
  } catch (const InputError& error) {
    throw InputError("cannot write " + quoted_name(path) + ": " + error.what());
  }
}

void ImageOutput::commit() {
  if (file_) file_->commit();
  if (store_) store_->commit();
}

void ImageOutput::check_rounding(ImageSource& source) const {
  constexpr double kFewestLevels = 2;
  if (scale_ || is_floating(type_) || !is_floating(source.info.type)) return;
  const Statistics values = measure(source, false);
  if (!values.has_fractions || std::max(values.most, -values.least) > kFewestLevels) return;
  throw InputError("cannot write " + quoted_name(path_) + ": values from " + rounded_text(values.least, 3) + " to " +
                   rounded_text(values.most, 3) + " would round to black in " + std::string(type_name(type_)) +
                   "; --output-scale auto stretches them to its range");
}

Index ImageOutput::write(ImageSource& source, const std::string& settings) {
  const double white = ImageInfo{.type = type_}.white();
  double scale = scale_.value_or(1);
  if (scale == 0) {
    const double brightest = measure(source, false).most;
    scale = brightest > 0 ? white / brightest : 1;
  }
  const bool straightens =
      format_ == OutputFormat::kPng && source.info.metadata.has_alpha && source.info.metadata.is_premultiplied;
  FunctionSource described(
      source.info,
      [&](const PlaneIndex& plane, Rectangle region, double* values) {
        if (flips_rows_) region.y = source.info.extent('Y') - region.y - region.height;
        source.read(plane, region, values);
        const std::span all(values, static_cast<std::size_t>(region.height * region.width));
        const bool is_alpha = source.info.is_alpha(plane);
        if (straightens && !is_alpha) divide_by_alpha(source, plane, region, all);
        for (Index row = 0; flips_rows_ && row < region.height / 2; ++row)
          std::swap_ranges(values + row * region.width, values + (row + 1) * region.width,
                           values + (region.height - 1 - row) * region.width);
        if (!scale_) return;
        const double factor = is_alpha ? white / source.info.white() : scale;
        for (double& value : all) value *= factor;
      },
      0, source.most_threads());
  described.info.metadata.is_ome |= lower_case(path_.stem().string()).ends_with(".ome");
  rescale_cards(described.info.metadata.fits_cards, scale);
  SampleStream samples(described, type_);
  if (file_) write_file(file_->file(), format_, samples, settings, !std::exchange(has_image_, true));
  if (store_) store_->write(samples, settings);
  return samples.clipped();
}

fs::path path_for_chip(const fs::path& path, int hdu) {
  if (path.empty()) return path;
  const fs::path inner = lower_case(path.stem().extension().string()) == ".ome" ? path.stem().extension() : "";
  fs::path stem = fs::path(path).replace_extension();
  if (!inner.empty()) stem.replace_extension();
  return stem.concat(".hdu" + std::to_string(hdu) + inner.string() + path.extension().string());
}

}  // namespace phidecon
