#include "src/io/image_files.hpp"

#include <algorithm>
#include <mutex>
#include <phidecon/error.hpp>

#include "src/data/axis_labels.hpp"
#include "src/io/added_formats.hpp"
#include "src/io/file_stack.hpp"
#include "src/io/foreign_formats.hpp"
#include "src/io/formats.hpp"
#include "src/io/gzip.hpp"
#include "src/io/text_matrix.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;
using namespace std::string_view_literals;

std::unique_ptr<ImageSource> read_text(const File& file) {
  constexpr Index kMostBytes = Index{64} << 20;
  if (!looks_like_text(file.head(4096))) throw InputError("it is not TIFF, FITS, PNG, JPEG, PGM, PPM, NPY or text");
  if (file.size() > kMostBytes) throw InputError("it is beyond the limit of 64 MiB for text");
  TextMatrix matrix = parse_text_matrix(file.head(file.size()));
  std::unique_ptr<ImageSource> source = source_of(std::move(matrix.values));
  source->info.format = "text";
  source->info.notes = matrix.notes;
  return source;
}

// Null if no front end reads it.
std::unique_ptr<ImageSource> read_added(const fs::path& path, const std::string& part, const ReadOptions& options) {
  if (added_formats() == nullptr || options.hdu || (!part.empty() && (options.series || !parse_integer(part))))
    return nullptr;
  return added_formats()->open(path, part.empty() ? options.series : parse_integer(part));
}

std::unique_ptr<ImageSource> read_by_content(const fs::path& path, const std::string& part,
                                             const ReadOptions& options) {
  File file = File::open_input(path);
  if (std::unique_ptr<ImageSource> added = read_added(path, part, options)) return added;
  if (is_gzip(file)) file = gunzip(file);
  const std::string head = file.head(256);
  if (!part.empty() && (options.hdu || options.series))
    throw InputError("its part is chosen both in brackets and by a flag");
  const bool is_tiff = std::ranges::any_of(std::array{"II*\0"sv, "MM\0*"sv, "II+\0"sv, "MM\0+"sv},
                                           [&](std::string_view magic) { return head.starts_with(magic); });
  if (options.series.value_or(0) != 0 && !is_tiff) throw InputError("--series was given, but it is not a TIFF file");
  if (head.starts_with("SIMPLE  ="))
    return read_fits(std::move(file), options.hdu ? std::to_string(*options.hdu) : part);
  if (options.hdu) throw InputError("--hdu was given, but it is not a FITS file");
  if (!part.empty() && !(is_tiff && parse_integer(part))) {
    throw InputError("only a FITS file has HDUs to choose in brackets, and a TIFF file numbered series");
  }
  if (head.starts_with("\x93NUMPY")) return read_npy(std::move(file));
  if (head.starts_with("\x89PNG")) return read_png(file);
  if (head.starts_with("\xff\xd8\xff")) return read_jpeg(file);
  if (head.size() > 2 && head[0] == 'P' && head[1] >= '1' && head[1] <= '7' && (head[2] <= ' ' || head[2] == '#')) {
    return read_pnm(std::move(file));
  }
  if (is_tiff || !looks_like_text(head) || head.starts_with("XISF") || head.starts_with("ZISRAW"))
    refuse_foreign_file(head, path);
  if (is_tiff) return read_tiff(std::move(file), path, part.empty() ? options.series : parse_integer(part));
  return read_text(file);
}

// Puts the file's name into every error, and follows changes to its info's axes.
class NamedSource final : public ImageSource {
 public:
  NamedSource(fs::path path, const ReadOptions& options) : path_(std::move(path)) {
    naming_errors([&] {
      const ImageName name(path_);
      if (is_zarr_store(name.file)) {
        inner_ = read_added(name.file, name.part, options);
        if (!inner_) refuse_zarr();
      } else if (names_file_stack(name.file)) {
        inner_ = read_file_stack(name.file, [part = name.part, options](const fs::path& file) {
          try {
            return read_by_content(file, part, options);
          } catch (const InputError& error) {
            throw InputError("in " + quoted_name(file.filename()) + ": " + error.what());
          }
        });
      } else {
        inner_ = read_by_content(name.file, name.part, options);
      }
      if (!inner_->info.other_files.empty() && inner_->info.format == "NPY") inner_->info.format = "NPY files";
      info = inner_->info;
      if (!options.axes.empty()) relabel_axes(info, options.axes);
    });
  }

  Index resident_bytes() const override { return inner_->resident_bytes(); }
  int most_threads() const override { return inner_->most_threads(); }

  void read(const PlaneIndex& plane, const Rectangle& region, double* values) override {
    if (info.format == "NPY" && info.shape == inner_->info.shape) {
      const std::scoped_lock lock(relabelling_);
      if (inner_->info.axes != info.axes) inner_->info.axes = info.axes;
    }
    naming_errors([&] { inner_->read(stored_plane(inner_->info, info, plane), region, values); });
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
  std::mutex relabelling_;
};

}  // namespace

ImageName::ImageName(const fs::path& name) : file(name) {
  const std::string text = name.string();
  const std::size_t bracket = text.rfind('[');
  std::error_code ignored;
  if (!text.ends_with(']') || bracket == std::string::npos || bracket == 0 || fs::exists(name, ignored)) return;
  file = text.substr(0, bracket);
  part = trim(std::string_view(text).substr(bracket + 1, text.size() - bracket - 2));
}

std::unique_ptr<ImageSource> open_image(const fs::path& name, const ReadOptions& options) {
  return std::make_unique<NamedSource>(name, options);
}

}  // namespace phidecon
