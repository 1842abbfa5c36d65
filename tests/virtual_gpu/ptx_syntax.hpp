// PTX text as a tree, with every name resolved. Knows the grammar, not what instructions do.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace virtual_gpu {

// The first registers of every kernel.
enum SpecialRegister : std::uint8_t {
  kThreadIndex = 0,
  kBlockSize = 3,
  kBlockIndex = 6,
  kGridSize = 9,
  kLaneIndex = 12,
  kDiscard = 13,
  kSpecialRegisters = 14,
};

// Literals and symbol addresses live in constant registers, so that every operand is a list of registers.
struct Operand {
  std::vector<int> registers;  // several for {a, b} and a|b
  std::int64_t offset = 0;     // [register + offset]
};

struct Statement {
  std::string mnemonic;  // such as ld.global.f32
  std::vector<Operand> operands;
  int guard = -1;
  bool guard_negated = false;
  int target = -1;  // of a branch
};

struct Slot {
  std::size_t offset = 0;
  std::size_t bytes = 0;
};

struct KernelSyntax {
  std::string name;
  std::vector<Statement> statements;
  std::vector<Slot> parameters;
  std::map<int, std::uint64_t> constants;
  int register_count = kSpecialRegisters;
  std::size_t parameter_bytes = 0;
  std::size_t local_bytes = 0;
  std::size_t shared_bytes = 0;
  unsigned max_threads = 1024;
};

// Dynamic shared memory starts here, beyond any static allocation, so that a stray index cannot reach it.
inline constexpr std::uint64_t kDynamicSharedBase = 1U << 20U;

KernelSyntax parse_kernel(std::string_view module, const std::string& name);

}  // namespace virtual_gpu
