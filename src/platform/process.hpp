// This process: its processors, its terminal, and the libraries that it loads.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace phidecon {

int allowed_processors();
bool call_in_forked_children(void (*function)());

// From main's, without the program's name. On Windows they are UTF-8.
std::vector<std::string> program_arguments(int count, char** words);

// Makes it take UTF-8 and escape codes, until the program ends.
void prepare_terminal();
// Empty unless stderr is a terminal.
std::optional<std::size_t> terminal_width();

// Only Linux has a CUDA back end to load, so Windows lacks the rest.

// Of the program or library that holds this code. Call it at start-up, as the name may be a relative one.
std::filesystem::path own_folder() noexcept;

struct Symbol {
  void* address = nullptr;
  std::string obstacle;  // if it is null
};
// The library is never unloaded.
Symbol load_symbol(const std::filesystem::path& library, const char* name);
bool is_library_loaded(const char* name);

}  // namespace phidecon
