// This process: its processors, its terminal, and the libraries that it loads.
#pragma once

#include <filesystem>
#include <optional>
#include <string>

namespace phidecon {

int allowed_processors();
bool call_in_forked_children(void (*function)());

// Empty unless stderr is a terminal.
std::optional<std::size_t> terminal_width();

// Of the program or library that holds this code. Call it at start-up, as the name may be a relative one.
std::filesystem::path own_folder() noexcept;

struct Symbol {
  void* address = nullptr;
  std::string obstacle;  // if it is null
};
// The library is never unloaded.
Symbol load_symbol(const std::filesystem::path& library, const char* name);

}  // namespace phidecon
