#pragma once

#include <cstdio>
#include <cstdlib>
#include <string>

namespace virtual_gpu {

inline constexpr int kFaultStatus = 86;

// A fault ends the process, so that no error handler in the program under test can hide it.
[[noreturn]] inline void fault(const std::string& message) {
  std::fprintf(stderr, "virtual GPU fault: %s\n", message.c_str());
  std::_Exit(kFaultStatus);
}

}  // namespace virtual_gpu
