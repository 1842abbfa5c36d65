#include "src/io/image_files.hpp"

#include <zlib.h>

#include <phidecon/error.hpp>

#include "src/io/formats.hpp"
#include "src/io/text_matrix.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;

// Into an unnamed file, since readers seek and the image may be larger than memory.
File gunzip(const File& compressed) {
  const std::unique_ptr<gzFile_s, int (*)(gzFile)> stream(gzopen(compressed.stable_path().c_str(), "rb"), gzclose);
  if (!stream) throw InputError(errno_text());
  File plain = scratch_file();
  std::string buffer(std::size_t{1} << 20U, '\0');
  int count = 0;
  while ((count = gzread(stream.get(), buffer.data(), static_cast<unsigned>(buffer.size()))) > 0) {
    plain.append({buffer.data(), static_cast<std::size_t>(count)});
  }
  int error = Z_OK;
  gzerror(stream.get(), &error);
  if (count < 0 || error != Z_OK) throw InputError("its gzip stream is truncated or corrupt");
  return File::open_input(plain.stable_path());
}

std::unique_ptr<ImageSource> read_text(const File& file) {
  constexpr Index kMostBytes = Index{64} << 20;
  const std::string unknown = "it is not TIFF, FITS, PNG, JPEG, PGM, PPM or NPY, nor a text matrix: ";
  if (file.size() > kMostBytes) throw InputError(unknown + "it is beyond the limit of 64 MiB for text");
  try {
    TextMatrix matrix = parse_text_matrix(file.head(file.size()));
    std::unique_ptr<ImageSource> source = source_of(std::move(matrix.values));
    source->info.format = "text";
    source->info.notes = matrix.notes;
    return source;
  } catch (const InputError& error) {
    throw InputError(unknown + error.what());
  }
}

std::unique_ptr<ImageSource> read_by_content(File file, const ReadOptions& options) {
  if (file.head(2) == "\x1f\x8b") file = gunzip(file);
  const std::string head = file.head(16);
  if (head.starts_with("SIMPLE  =")) return read_fits(std::move(file), options.hdu);
  if (options.hdu) throw InputError("--hdu was given, but it is not a FITS file");
  for (const std::string_view magic : {"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv}) {
    if (head.starts_with(magic)) return read_tiff(std::move(file));
  }
  if (head.starts_with("\x93NUMPY")) return read_npy(std::move(file));
  if (head.starts_with("\x89PNG")) return read_png(file);
  if (head.starts_with("\xff\xd8\xff")) return read_jpeg(file);
  if (head.size() > 2 && head[0] == 'P' && head[1] >= '1' && head[1] <= '7' && (head[2] <= ' ' || head[2] == '#')) {
    return read_pnm(std::move(file));
  }
  return read_text(file);
}

// Puts the file's name into every error.
class NamedSource final : public ImageSource {
 public:
  NamedSource(fs::path path, const ReadOptions& options) : path_(std::move(path)) {
    naming_errors([&] {
      inner_ = read_by_content(File::open_input(path_), options);
      info = inner_->info;
      if (!options.axes.empty()) relabel_axes(*this, options.axes);
    });
  }

  Index resident_bytes() const override { return inner_->resident_bytes(); }

  void read(const PlaneIndex& plane, const Rectangle& region, double* values) override {
    PlaneIndex stored = plane;
    if (info.format == "NPY") {
      inner_->info.axes = info.axes;
    } else {
      for (std::size_t i = 0; i < info.axes.size(); ++i) {
        if (info.axes[i] == 'Y' || info.axes[i] == 'X') continue;
        stored.*PlaneIndex::along(inner_->info.axes[i]) = plane.*PlaneIndex::along(info.axes[i]);
      }
    }
    naming_errors([&] { inner_->read(stored, region, values); });
  }

 private:
  template <class Work>
  void naming_errors(Work work) const {
    try {
      work();
    } catch (const InputError& error) {
      throw InputError("cannot read " + quoted_name(path_) + ": " + error.what());
    }
  }

  fs::path path_;
  std::unique_ptr<ImageSource> inner_;
};

OutputFormat checked_format(const fs::path& path) {
  const std::optional<OutputFormat> format = format_for_suffix(path);
  if (!format) throw InputError("cannot write " + quoted_name(path) + ": its suffix must be .tif, .fits, .npy or .png");
  return *format;
}

SampleType checked_type(const fs::path& path, const ImageInfo& info, std::optional<SampleType> requested,
                        SampleType preferred) {
  if (format_for_suffix(path) != OutputFormat::kPng) return requested.value_or(preferred);
  const SampleType type =
      requested.value_or(info.type == SampleType::kUint8 ? SampleType::kUint8 : SampleType::kUint16);
  try {
    check_png_can_hold(info, type);
  } catch (const InputError& error) {
    throw InputError("cannot write " + quoted_name(path) + ": " + error.what());
  }
  return type;
}

}  // namespace

std::unique_ptr<ImageSource> open_image(const fs::path& path, const ReadOptions& options) {
  return std::make_unique<NamedSource>(path, options);
}

void relabel_axes(ImageSource& source, const std::string& axes) {
  ImageInfo& info = source.info;
  const std::string labels = checked_axes(axes, info.shape);
  if (info.format != "NPY" && (labels.find('Y') != info.axes.find('Y') || labels.find('X') != info.axes.find('X'))) {
    throw InputError("the axes '" + labels + "' must keep Y and X where its " + info.describe() + " has them");
  }
  if (labels.find('S') != info.axes.find('S')) info.metadata.has_alpha = false;
  info.axes = labels;
  std::erase_if(info.notes, [](const std::string& note) { return note.find("--axes") != std::string::npos; });
}

std::optional<OutputFormat> format_for_suffix(const fs::path& path) {
  const std::string suffix = lower_case(path.extension().string());
  if (suffix == ".tif" || suffix == ".tiff" || suffix == ".btf") return OutputFormat::kTiff;
  if (suffix == ".fits" || suffix == ".fit" || suffix == ".fts") return OutputFormat::kFits;
  if (suffix == ".npy") return OutputFormat::kNpy;
  if (suffix == ".png") return OutputFormat::kPng;
  return std::nullopt;
}

ImageOutput::ImageOutput(const fs::path& path, const ImageInfo& info, std::optional<SampleType> requested,
                         SampleType preferred, bool overwrite)
    : format_(checked_format(path)), type_(checked_type(path, info, requested, preferred)), output_(path, overwrite) {
  is_ome_ = lower_case(path.stem().string()).ends_with(".ome");
}

Index ImageOutput::write(ImageSource& source, const std::string& settings) {
  FunctionSource described(source.info, [&](const PlaneIndex& plane, const Rectangle& region, double* values) {
    source.read(plane, region, values);
  });
  described.info.metadata.is_ome |= is_ome_;
  SampleStream samples(described, type_);
  if (format_ == OutputFormat::kTiff) write_tiff(output_.file(), samples, settings);
  if (format_ == OutputFormat::kFits) write_fits(output_.file(), samples, settings);
  if (format_ == OutputFormat::kNpy) write_npy(output_.file(), samples);
  if (format_ == OutputFormat::kPng) write_png(output_.file(), samples, settings);
  return samples.clipped();
}

}  // namespace phidecon
