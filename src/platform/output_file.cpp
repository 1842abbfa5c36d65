#include "src/platform/output_file.hpp"

#include <phidecon/error.hpp>
#include <random>

namespace phidecon {

namespace fs = std::filesystem;

OutputFile::OutputFile(const fs::path& path, bool overwrite) : path_(path), overwrite_(overwrite), file_(create()) {}

OutputFile::~OutputFile() {
  std::error_code ignored;
  if (!temporary_.empty()) fs::remove(temporary_, ignored);
}

fs::path OutputFile::folder() const { return path_.has_parent_path() ? path_.parent_path() : "."; }

fs::path OutputFile::temporary_name() const {
  return folder() / (".phidecon-" + std::to_string(std::random_device()()) + ".partial");
}

File OutputFile::create() {
  const auto refusal = [path = path_](const std::string& cause) {
    return InputError("cannot write " + quoted_name(path) + ": " + cause);
  };
  is_stream_ = path_ == "/dev/stdout" || path_ == "/dev/stderr" || names_stream();
  if (!is_stream_) {
    std::error_code error;
    const fs::file_status status = fs::status(path_, error);
    if (error && status.type() != fs::file_type::not_found) throw refusal(error.message());
    if (fs::is_directory(status) || !path_.has_filename()) throw refusal("it is a folder");
    if (!overwrite_ && fs::exists(fs::symlink_status(path_, error)))
      throw refusal("it exists; --overwrite replaces it");
    if (fs::exists(status) && fs::is_symlink(path_, error)) path_ = fs::canonical(path_);
    if (!fs::is_directory(folder(), error)) throw refusal("its folder does not exist");
  }
  const File::Handle handle = is_stream_ ? open_stream() : open_temporary();
  if (handle == File::kNone) throw refusal(errno_text());
  return {handle, path_};
}

void OutputFile::commit() {
  if (is_stream_) return;
  file_.flush_to_disk();
  put_in_place();
  temporary_.clear();
}

}  // namespace phidecon
