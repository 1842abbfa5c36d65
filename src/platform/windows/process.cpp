#include "src/platform/process.hpp"

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <thread>

#include "src/platform/windows/system.hpp"

// It needs windows.h first.
#include <shellapi.h>

namespace phidecon {

int allowed_processors() {
  DWORD_PTR allowed = 0;
  DWORD_PTR all = 0;
  if (GetProcessAffinityMask(GetCurrentProcess(), &allowed, &all) != 0 && allowed != 0) return std::popcount(allowed);
  return static_cast<int>(std::max(std::thread::hardware_concurrency(), 1U));
}

bool call_in_forked_children(void (* /*function*/)()) { return true; }

// main's have lost every letter that the system's code page lacks.
std::vector<std::string> program_arguments(int count, char** /*words*/) {
  wchar_t** words = CommandLineToArgvW(GetCommandLineW(), &count);
  std::vector<std::string> arguments;
  for (int i = 1; i < count; ++i) {
    std::string word(WideCharToMultiByte(CP_UTF8, 0, words[i], -1, nullptr, 0, nullptr, nullptr), '\0');
    WideCharToMultiByte(CP_UTF8, 0, words[i], -1, word.data(), static_cast<int>(word.size()), nullptr, nullptr);
    word.pop_back();
    arguments.push_back(std::move(word));
  }
  LocalFree(static_cast<void*>(words));
  return arguments;
}

void prepare_terminal() {
  static const UINT code_page = GetConsoleOutputCP();
  if (SetConsoleOutputCP(CP_UTF8) != 0) std::atexit([] { SetConsoleOutputCP(code_page); });
  HANDLE console = GetStdHandle(STD_ERROR_HANDLE);
  if (DWORD mode = 0; GetConsoleMode(console, &mode) != 0)
    SetConsoleMode(console, mode | ENABLE_VIRTUAL_TERMINAL_PROCESSING);
}

std::optional<std::size_t> terminal_width() {
  CONSOLE_SCREEN_BUFFER_INFO screen = {};
  if (GetConsoleScreenBufferInfo(GetStdHandle(STD_ERROR_HANDLE), &screen) == 0) return std::nullopt;
  return screen.srWindow.Right - screen.srWindow.Left + 1;
}

}  // namespace phidecon
