#include "src/platform/output_file.hpp"

#include <cerrno>
#include <random>

#include "src/platform/windows/system.hpp"

namespace phidecon {
namespace {

namespace fs = std::filesystem;

bool delete_on_close(File::Handle handle, bool deletes) {
  FILE_DISPOSITION_INFO disposition = {deletes};
  return SetFileInformationByHandle(reinterpret_cast<HANDLE>(handle),  // NOLINT(performance-no-int-to-ptr)
                                    FileDispositionInfo, &disposition, sizeof disposition) != 0;
}

bool move(const fs::path& from, const fs::path& to, DWORD flags = 0) {
  if (MoveFileExW(extended(from).c_str(), extended(to).c_str(), flags) != 0) return true;
  note_last_error();
  return false;
}

}  // namespace

// Windows spells out NUL, CON and pipes as \\.\NAME.
bool OutputFile::names_stream() const {
  std::error_code ignored;
  return fs::absolute(path_, ignored).native().starts_with(LR"(\\.\)");
}

File::Handle OutputFile::open_stream() const {
  if (path_ != "/dev/stdout" && path_ != "/dev/stderr") return open_shared(path_, GENERIC_WRITE);
  HANDLE copy = nullptr;
  if (DuplicateHandle(GetCurrentProcess(), GetStdHandle(path_ == "/dev/stdout" ? STD_OUTPUT_HANDLE : STD_ERROR_HANDLE),
                      GetCurrentProcess(), &copy, 0, FALSE, DUPLICATE_SAME_ACCESS) != 0)
    return reinterpret_cast<File::Handle>(copy);
  note_last_error();
  return File::kNone;
}

File::Handle OutputFile::open_temporary() {
  // What would stop the last step is found now, before the work: a forbidden name, or a viewer that holds the file.
  if (path_.filename().native().find_first_of(LR"(<>:"|?*)") != std::wstring::npos) {
    errno = EILSEQ;
    return File::kNone;
  }
  if (const File old(open_shared(path_, DELETE), path_); old.handle() == File::kNone && errno != ENOENT)
    return File::kNone;
  const fs::path name = temporary_name();
  const File::Handle handle = open_shared(name, GENERIC_READ | GENERIC_WRITE | DELETE, CREATE_NEW);
  if (handle == File::kNone) return handle;
  temporary_ = name;
  delete_on_close(handle, true);
  return handle;
}

void OutputFile::put_in_place() {
  delete_on_close(file_.handle(), false);
  if (move(temporary_, path_, overwrite_ ? MOVEFILE_REPLACE_EXISTING : 0)) return;
  // A file that is open, as our own input may be, cannot be replaced. It can be moved aside and deleted.
  const fs::path aside = temporary_name();
  if (!overwrite_ || !move(path_, aside)) file_.fail_to_write();
  if (!move(temporary_, path_)) {
    MoveFileExW(extended(aside).c_str(), extended(path_).c_str(), 0);
    file_.fail_to_write();
  }
  DeleteFileW(extended(aside).c_str());
}

File scratch_file() {
  const fs::path name = fs::temp_directory_path() / ("phidecon-" + std::to_string(std::random_device()()));
  File file(open_shared(name, GENERIC_READ | GENERIC_WRITE, CREATE_NEW, FILE_FLAG_DELETE_ON_CLOSE), name);
  if (file.handle() == File::kNone) file.fail_to_write();
  return file;
}

}  // namespace phidecon
