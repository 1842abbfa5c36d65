// A decoded instruction, and the warp that it acts on.
#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <functional>
#include <string>
#include <type_traits>
#include <vector>

#include "block_memory.hpp"
#include "ptx_syntax.hpp"

namespace virtual_gpu {

inline constexpr unsigned kWarpSize = 32;
using LaneMask = std::uint32_t;
using Register = std::array<std::uint64_t, kWarpSize>;

struct Warp {
  std::vector<Register> registers;
  std::array<int, kWarpSize> next_instruction = {};
  LaneMask alive = 0;
  LaneMask at_barrier = 0;
  unsigned first_thread = 0;
  BlockMemory* memory = nullptr;

  Register& operator[](int index) { return registers[static_cast<std::size_t>(index)]; }
};

template <class Visit>
void for_each_lane(LaneMask lanes, Visit visit) {
  if (lanes == ~LaneMask{0}) {
    for (unsigned lane = 0; lane < kWarpSize; ++lane) visit(lane);
  } else {
    for (; lanes != 0; lanes &= lanes - 1) visit(static_cast<unsigned>(std::countr_zero(lanes)));
  }
}

template <class T>
T from_bits(std::uint64_t bits) {
  if constexpr (std::is_same_v<T, float>) {
    return std::bit_cast<float>(static_cast<std::uint32_t>(bits));
  } else if constexpr (std::is_same_v<T, double>) {
    return std::bit_cast<double>(bits);
  } else if constexpr (std::is_same_v<T, bool>) {
    return (bits & 1U) != 0;
  } else {
    return static_cast<T>(bits);
  }
}

// Signed values are extended, as PTX does for a destination wider than the instruction.
template <class T>
std::uint64_t to_bits(T value) {
  if constexpr (std::is_same_v<T, float>) {
    return std::bit_cast<std::uint32_t>(value);
  } else if constexpr (std::is_same_v<T, double>) {
    return std::bit_cast<std::uint64_t>(value);
  } else {
    return static_cast<std::uint64_t>(value);
  }
}

using Action = std::function<void(Warp&, LaneMask)>;

// The parts of a mnemonic. Decoders take those they understand; any left over make the instruction unknown.
class Mnemonic {
 public:
  explicit Mnemonic(const std::string& text);

  const std::string& opcode() const { return opcode_; }
  const std::vector<std::string>& types() const { return types_; }
  bool take(const std::string& modifier) { return std::erase(modifiers_, modifier) > 0; }
  bool fully_understood() const { return modifiers_.empty(); }

 private:
  std::string opcode_;
  std::vector<std::string> types_;
  std::vector<std::string> modifiers_;
};

// Calls decode(T{}) with the C++ type of a PTX type.
template <class Decode>
Action with_type(const std::string& type, Decode decode) {
  if (type == "f32") return decode(float{});
  if (type == "f64") return decode(double{});
  if (type == "s8") return decode(std::int8_t{});
  if (type == "s16") return decode(std::int16_t{});
  if (type == "s32") return decode(std::int32_t{});
  if (type == "s64") return decode(std::int64_t{});
  if (type == "u8" || type == "b8") return decode(std::uint8_t{});
  if (type == "u16" || type == "b16") return decode(std::uint16_t{});
  if (type == "u32" || type == "b32") return decode(std::uint32_t{});
  if (type == "u64" || type == "b64") return decode(std::uint64_t{});
  return {};
}

// d = operation(a, b, ...) in every lane, the sources being read as the types given.
template <class... Sources, class Operation>
Action lanewise(const Statement& statement, Operation operation) {
  if (statement.operands.size() != sizeof...(Sources) + 1) return {};
  std::array<int, sizeof...(Sources) + 1> index = {};
  for (std::size_t i = 0; i < index.size(); ++i) {
    if (statement.operands[i].registers.size() != 1) return {};
    index[i] = statement.operands[i].registers[0];
  }
  return [index, operation](Warp& warp, LaneMask lanes) {
    [&]<std::size_t... I>(std::index_sequence<I...>) {
      Register& result = warp[index[0]];
      const std::array<const Register*, sizeof...(I)> sources = {&warp[index[I + 1]]...};
      for_each_lane(
          lanes, [&](unsigned lane) { result[lane] = to_bits(operation(from_bits<Sources>((*sources[I])[lane])...)); });
    }
    (std::index_sequence_for<Sources...>{});
  };
}

// Each returns an empty action for an instruction that is not its own.
Action decode_arithmetic(const Statement& statement, Mnemonic& mnemonic);
Action decode_conversion(const Statement& statement, Mnemonic& mnemonic);
Action decode_movement(const Statement& statement, Mnemonic& mnemonic);

}  // namespace virtual_gpu
