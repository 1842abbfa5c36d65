// A decoded kernel, and the scheduler that runs its grid.
#pragma once

#include <array>
#include <vector>

#include "instruction.hpp"

namespace virtual_gpu {

struct LaunchShape {
  std::array<unsigned, 3> grid;
  std::array<unsigned, 3> block;
  std::size_t dynamic_shared_bytes;
};

inline constexpr std::size_t kMaxSharedBytes = 49152;

class Kernel {
 public:
  explicit Kernel(KernelSyntax syntax);

  // A copy of the arguments, as the kernel reads them.
  std::vector<std::byte> pack(void** arguments) const;
  void launch(const LaunchShape& shape, const std::vector<std::byte>& parameters, const Stream& stream) const;

 private:
  enum class Flow : std::uint8_t { kNext, kBranch, kExit, kBarrier };

  struct Instruction {
    Flow flow = Flow::kNext;
    Action action;
    bool is_double_operation = false;
  };

  Instruction decode(const Statement& statement) const;
  void check(const LaunchShape& shape) const;
  void run_block(std::vector<Warp>& warps, BlockMemory& memory) const;
  void advance(Warp& warp) const;

  KernelSyntax syntax_;
  std::vector<Instruction> code_;
};

}  // namespace virtual_gpu
