// Instructions that move data: between registers, between lanes, and to and from memory.
#include "fault.hpp"
#include "instruction.hpp"

namespace virtual_gpu {
namespace {

using Bits = std::uint64_t;

Space take_space(Mnemonic& mnemonic) {
  if (mnemonic.take("global")) return Space::kGlobal;
  if (mnemonic.take("shared")) return Space::kShared;
  if (mnemonic.take("local")) return Space::kLocal;
  return mnemonic.take("param") ? Space::kParameter : Space::kGeneric;
}

// mov also packs {a, b, ...} into one register, and unpacks it.
template <class T>
Action decode_move(const Statement& statement) {
  const std::vector<int>& to = statement.operands.at(0).registers;
  const std::vector<int>& from = statement.operands.at(1).registers;
  if (to.size() == 1 && from.size() == 1) return lanewise<Bits>(statement, [](Bits a) { return a; });
  const std::size_t width = 8 * sizeof(T) / std::max(to.size(), from.size());
  return [to, from, width](Warp& warp, LaneMask lanes) {
    const Bits mask = from.size() == 1 ? ~Bits{0} : (Bits{1} << width) - 1;
    for_each_lane(lanes, [&](unsigned lane) {
      Bits whole = 0;
      for (std::size_t i = 0; i < from.size(); ++i) whole |= (warp[from[i]][lane] & mask) << (i * width);
      for (std::size_t i = 0; i < to.size(); ++i) warp[to[i]][lane] = whole >> (i * width);
    });
  };
}

template <class T, Access kAccess>
Action decode_access(const Statement& statement, Mnemonic& mnemonic) {
  for (const char* hint : {"nc", "volatile", "cg", "cs", "v2", "v4"}) mnemonic.take(hint);
  const Operand address = statement.operands.at(kAccess == Access::kRead ? 1 : 0);
  const std::vector<int> values = statement.operands.at(kAccess == Access::kRead ? 0 : 1).registers;
  return [space = take_space(mnemonic), address, values](Warp& warp, LaneMask lanes) {
    const Register& base = warp[address.registers[0]];
    for_each_lane(lanes, [&](unsigned lane) {
      std::byte* bytes = warp.memory->locate(space, base[lane] + to_bits(address.offset), values.size() * sizeof(T),
                                             kAccess, warp.first_thread + lane);
      for (const int index : values) {
        T value = from_bits<T>(warp[index][lane]);
        if constexpr (kAccess == Access::kRead) {
          std::memcpy(&value, bytes, sizeof(T));
          warp[index][lane] = to_bits(value);
        } else {
          std::memcpy(bytes, &value, sizeof(T));
        }
        bytes += sizeof(T);
      }
    });
    warp.memory->end_request();
  };
}

// atom.inc: old = *address; *address = old >= limit ? 0 : old + 1.
Action decode_atomic_increment(const Statement& statement, Mnemonic& mnemonic) {
  return [space = take_space(mnemonic), operands = statement.operands](Warp& warp, LaneMask lanes) {
    for_each_lane(lanes, [&](unsigned lane) {
      const Bits address = warp[operands[1].registers[0]][lane] + to_bits(operands[1].offset);
      const unsigned thread = warp.first_thread + lane;
      std::uint32_t old = 0;
      std::memcpy(&old, warp.memory->locate(space, address, sizeof old, Access::kRead, thread), sizeof old);
      const std::uint32_t next = old >= from_bits<std::uint32_t>(warp[operands[2].registers[0]][lane]) ? 0 : old + 1;
      std::memcpy(warp.memory->locate(space, address, sizeof next, Access::kWrite, thread), &next, sizeof next);
      warp[operands[0].registers[0]][lane] = old;
    });
    warp.memory->end_request();
  };
}

// shfl.sync.down d|in_range, value, distance, segment mask and last lane, member mask.
Action decode_shuffle_down(const Statement& statement) {
  return [operands = statement.operands](Warp& warp, LaneMask lanes) {
    const Register values = warp[operands.at(1).registers[0]];
    for_each_lane(lanes, [&](unsigned lane) {
      const auto operand = [&](std::size_t i) { return from_bits<unsigned>(warp[operands.at(i).registers[0]][lane]); };
      if ((operand(4) & warp.alive & ~lanes) != 0) fault("shuffle that not every named lane takes part in");
      const unsigned segment = (operand(3) >> 8U) & 31U;
      const unsigned last = (lane & segment) | (operand(3) & 31U & ~segment);
      const unsigned source = lane + (operand(2) & 31U);
      warp[operands[0].registers[0]][lane] = values[source <= last ? source : lane];
      if (operands[0].registers.size() > 1) warp[operands[0].registers[1]][lane] = to_bits(source <= last);
    });
  };
}

}  // namespace

Action decode_movement(const Statement& statement, Mnemonic& mnemonic) {
  const std::string& op = mnemonic.opcode();
  // Blocks run one after another on coherent memory, so a fence has nothing to do.
  if (op == "membar" && mnemonic.take("gl")) return [](Warp&, LaneMask) {};
  if (mnemonic.types().size() != 1) return {};
  const std::string& type = mnemonic.types()[0];
  if (op == "shfl" && mnemonic.take("sync") && mnemonic.take("down")) return decode_shuffle_down(statement);
  if (op == "atom" && type == "u32" && mnemonic.take("inc")) return decode_atomic_increment(statement, mnemonic);
  if (op == "cvta") {
    const Bits window = generic_window(take_space(mnemonic));
    return lanewise<Bits>(statement, [shift = mnemonic.take("to") ? -window : window](Bits a) { return a + shift; });
  }
  return with_type(type == "pred" ? "b32" : type, [&]<class T>(T) -> Action {
    if (op == "mov") return decode_move<T>(statement);
    if (op == "ld") return decode_access<T, Access::kRead>(statement, mnemonic);
    if (op == "st") return decode_access<T, Access::kWrite>(statement, mnemonic);
    return {};
  });
}

}  // namespace virtual_gpu
