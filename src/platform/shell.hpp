// The shell that users type commands into.
#pragma once

#include <string>
#include <string_view>

namespace phidecon {

// As one word, and safe to print.
std::string posix_word(std::string_view text);
// The same for PowerShell. cmd reads it too, unless it is in single quotes.
std::string powershell_word(std::string_view text);

#ifdef _WIN32
inline std::string shell_word(std::string_view text) { return powershell_word(text); }
constexpr bool kShellExpandsPatterns = false;
#else
inline std::string shell_word(std::string_view text) { return posix_word(text); }
constexpr bool kShellExpandsPatterns = true;
#endif

}  // namespace phidecon
