#include "src/io/file_stack.hpp"

#include <algorithm>
#include <phidecon/error.hpp>
#include <set>
#include <tuple>

#include "src/platform/file.hpp"
#include "src/support/text.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

// A name as its numbers, and the text around them.
struct NumberedName {
  std::vector<std::string> words = {""};
  std::vector<Index> numbers;

  explicit NumberedName(const fs::path& path) {
    bool follows_digit = false;
    for (const char c : path.filename().string()) {
      const bool is_digit = c >= '0' && c <= '9';
      if (is_digit && !follows_digit) {
        numbers.push_back(0);
        words.emplace_back();
      }
      if (is_digit) numbers.back() = std::min(10 * numbers.back() + (c - '0'), Index{1} << 56);
      if (!is_digit) words.back() += c;
      follows_digit = is_digit;
    }
  }

  bool operator<(const NumberedName& other) const {
    return std::tie(words, numbers) < std::tie(other.words, other.numbers);
  }
};

bool has_image_suffix(fs::path name) {
  static const std::set<std::string> suffixes = {".tif", ".tiff", ".btf", ".stk", ".lsm",  ".fits", ".fit", ".fts",
                                                 ".fz",  ".npy",  ".png", ".jpg", ".jpeg", ".pgm",  ".ppm"};
  if (name.extension() == ".gz") name = name.stem();
  return suffixes.contains(lower_case(name.extension().string()));
}

// Channels, positions and times are saved as numbered files too, and must not be blended as planes.
void check_numbering(const std::vector<fs::path>& files, ImageInfo& info) {
  const NumberedName first(files[0]);
  std::set<Index> steps;
  std::set<std::size_t> counters;
  for (std::size_t i = 1; i < files.size(); ++i) {
    const NumberedName previous(files[i - 1]);
    const NumberedName name(files[i]);
    if (name.words != first.words) {
      throw InputError("its files " + quoted_name(files[0].filename()) + " and " + quoted_name(files[i].filename()) +
                       " are not numbered alike; choose the planes by a pattern in quotes, such as 'folder/a_z*.tif'");
    }
    for (std::size_t field = 0; field < name.numbers.size(); ++field) {
      if (name.numbers[field] == previous.numbers[field]) continue;
      counters.insert(field);
      steps.insert(name.numbers[field] - previous.numbers[field]);
    }
  }
  for (const std::size_t field : counters) {
    std::set<Index> values;
    for (const fs::path& file : files) values.insert(NumberedName(file).numbers[field]);
    if (counters.size() == 1 || values.size() == files.size()) continue;
    throw InputError(
        "its files' names count along several axes; choose one stack by a pattern in quotes, such as "
        "'folder/c0_z*.tif'");
  }
  if (counters.size() == 1 && steps.size() > 1) {
    info.warnings.emplace_back("its files' numbers are not evenly spaced, so planes may be missing");
  }
}

class FileStack final : public ImageSource {
 public:
  FileStack(std::vector<fs::path> files, OpenFile open) : open_(std::move(open)), current_(open_(files[0])) {
    const ImageInfo first = info = current_->info;
    if (!first.other_files.empty()) throw InputError("its files describe one image themselves; give the first of them");
    axis_ = first.axes.find('Z') == std::string::npos ? 'Z' : 'T';
    if (first.axes.find(axis_) != std::string::npos) throw InputError("each of its files has both Z and T already");
    check_numbering(files, info);
    info.chips.clear();
    info.metadata.plane_records.clear();
    info.axes.insert(0, 1, axis_);
    info.shape.insert(info.shape.begin(), std::ssize(files));
    info.notes.push_back("read its " + std::to_string(files.size()) + " files as " + axis_ + ", from " +
                         quoted_name(files.front().filename()) + " to " + quoted_name(files.back().filename()));
    info.other_files = std::move(files);
    for (Index number = 1; number < info.shape[0]; ++number) {
      const ImageInfo& other = select(number).info;
      if (other.shape == first.shape && other.axes == first.axes && other.type == first.type) continue;
      throw InputError("its file " + quoted_name(info.other_files[static_cast<std::size_t>(number)]) + " is " +
                       other.describe() + " " + std::string(type_name(other.type)) + ", but the first is " +
                       first.describe() + " " + std::string(type_name(first.type)));
    }
    checked_count(info.shape);
  }

  Index resident_bytes() const override { return current_->resident_bytes(); }

  void read(const PlaneIndex& plane, const Rectangle& region, double* values) override {
    select(info.shape[0] > 1 ? plane.*PlaneIndex::along(axis_) : 0).read(plane, region, values);
  }

 private:
  // One file is open at a time, since there may be thousands.
  ImageSource& select(Index number) {
    if (number != selected_) current_ = open_(info.other_files[static_cast<std::size_t>(number)]);
    selected_ = number;
    return *current_;
  }

  OpenFile open_;
  std::unique_ptr<ImageSource> current_;
  Index selected_ = 0;
  char axis_ = 'Z';
};

}  // namespace

bool names_file_stack(const fs::path& path) {
  std::error_code ignored;
  if (fs::exists(path, ignored)) return fs::is_directory(path, ignored);
  return path.filename().string().find_first_of("*?") != std::string::npos;
}

std::vector<fs::path> files_of_stack(const fs::path& path) {
  std::error_code ignored;
  const bool is_folder = fs::is_directory(path, ignored);
  const fs::path folder = is_folder ? path : (path.has_parent_path() ? path.parent_path() : ".");
  std::vector<std::pair<NumberedName, fs::path>> found;
  for (const fs::directory_entry& entry : fs::directory_iterator(folder, ignored)) {
    const std::string name = entry.path().filename().string();
    const bool matches = is_folder ? has_image_suffix(name) : name_matches(path.filename().string(), name);
    if (matches && !name.starts_with('.') && entry.is_regular_file(ignored)) found.emplace_back(name, entry.path());
  }
  std::sort(found.begin(), found.end());
  std::vector<fs::path> files;
  for (auto& [name, file] : found) files.push_back(std::move(file));
  return files;
}

std::unique_ptr<ImageSource> read_file_stack(const fs::path& path, OpenFile open) {
  std::vector<fs::path> files = files_of_stack(path);
  if (files.empty())
    throw InputError(fs::is_directory(path) ? "it is a folder with no image in it" : "no file matches it");
  return std::make_unique<FileStack>(std::move(files), std::move(open));
}

}  // namespace phidecon
