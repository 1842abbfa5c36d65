#include "src/platform/process.hpp"

#include <dlfcn.h>
#include <pthread.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <thread>

#ifdef __GLIBC__
#include <link.h>
#endif

namespace phidecon {

int allowed_processors() {
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return static_cast<int>(std::max(std::thread::hardware_concurrency(), 1U));
}

bool call_in_forked_children(void (*function)()) { return pthread_atfork(nullptr, nullptr, function) == 0; }

std::vector<std::string> program_arguments(int count, char** words) { return {words + 1, words + count}; }

void prepare_terminal() {}

std::optional<std::size_t> terminal_width() {
  if (isatty(STDERR_FILENO) == 0) return std::nullopt;
  winsize size = {};
  return ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

std::filesystem::path own_folder() noexcept {
  static const char kInThisFile = 0;
  Dl_info info = {};
  std::error_code ignored;
#ifdef __GLIBC__
  link_map* object = nullptr;
  if (dladdr1(&kInThisFile, &info, reinterpret_cast<void**>(&object), RTLD_DL_LINKMAP) == 0) return {};
  const bool is_program = object->l_name[0] == '\0';
  return std::filesystem::canonical(is_program ? "/proc/self/exe" : object->l_name, ignored).parent_path();
#else
  if (dladdr(&kInThisFile, &info) == 0) return {};
  return std::filesystem::canonical(info.dli_fname, ignored).parent_path();
#endif
}

Symbol load_symbol(const std::filesystem::path& library, const char* name) {
  void* handle = dlopen(library.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* address = handle != nullptr ? dlsym(handle, name) : nullptr;
  return {address, address != nullptr ? "" : dlerror()};
}

bool is_library_loaded(const char* name) {
  void* handle = dlopen(name, RTLD_LAZY | RTLD_NOLOAD);
  if (handle != nullptr) dlclose(handle);
  return handle != nullptr;
}

}  // namespace phidecon
