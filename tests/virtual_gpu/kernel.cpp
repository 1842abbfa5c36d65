#include "kernel.hpp"

#include <algorithm>
#include <cstring>
#include <limits>
#include <sstream>

#include "fault.hpp"

namespace virtual_gpu {
namespace {

bool is_type(const std::string& part) {
  const std::string bits = part.substr(1);
  return part == "pred" ||
         (part.find_first_of("busf") == 0 && (bits == "8" || bits == "16" || bits == "32" || bits == "64"));
}

LaneMask guarded(const Statement& statement, Warp& warp, LaneMask lanes) {
  if (statement.guard < 0) return lanes;
  LaneMask holds = 0;
  const Register& guard = warp[statement.guard];
  for (unsigned lane = 0; lane < kWarpSize; ++lane) holds |= static_cast<LaneMask>(guard[lane] & 1U) << lane;
  return lanes & (statement.guard_negated ? ~holds : holds);
}

void set_vector(Warp& warp, int first_register, unsigned lane, const std::array<unsigned, 3>& values) {
  for (const unsigned value : values) warp[first_register++][lane] = value;
}

std::array<unsigned, 3> unflatten(std::uint64_t index, const std::array<unsigned, 3>& size) {
  return {static_cast<unsigned>(index % size[0]), static_cast<unsigned>(index / size[0] % size[1]),
          static_cast<unsigned>(index / size[0] / size[1])};
}

std::uint64_t volume(const std::array<unsigned, 3>& size) { return std::uint64_t{size[0]} * size[1] * size[2]; }

}  // namespace

Mnemonic::Mnemonic(const std::string& text) {
  std::istringstream parts(text);
  std::getline(parts, opcode_, '.');
  for (std::string part; std::getline(parts, part, '.');) (is_type(part) ? types_ : modifiers_).push_back(part);
}

Kernel::Kernel(KernelSyntax syntax) : syntax_(std::move(syntax)) {
  for (const Statement& statement : syntax_.statements) code_.push_back(decode(statement));
}

Kernel::Instruction Kernel::decode(const Statement& statement) const {
  const std::string& text = statement.mnemonic;
  if (text == "bra" || text == "bra.uni") return {Flow::kBranch, {}};
  if (text == "ret" || text == "exit") return {Flow::kExit, {}};
  if (text == "bar.sync" || text == "barrier.sync") return {Flow::kBarrier, {}};
  for (const auto decoder : {decode_movement, decode_conversion, decode_arithmetic}) {
    Mnemonic mnemonic(text);
    Action action = decoder(statement, mnemonic);
    if (!action || !mnemonic.fully_understood()) continue;
    return {Flow::kNext, std::move(action), decoder != decode_movement && text.find(".f64") != std::string::npos};
  }
  fault("unknown instruction " + text + " in " + syntax_.name);
}

void Kernel::check(const LaunchShape& shape) const {
  const bool fits = volume(shape.block) > 0 && volume(shape.block) <= syntax_.max_threads && shape.block[2] <= 64 &&
                    volume(shape.grid) > 0 && shape.grid[0] <= 0x7fffffffU && shape.grid[1] <= 65535 &&
                    shape.grid[2] <= 65535 && syntax_.shared_bytes + shape.dynamic_shared_bytes <= kMaxSharedBytes;
  if (!fits) fault("bad launch shape for " + syntax_.name);
}

std::vector<std::byte> Kernel::pack(void** arguments) const {
  std::vector<std::byte> parameters(syntax_.parameter_bytes);
  for (const auto& parameter : syntax_.parameters)
    std::memcpy(&parameters[parameter.offset], *arguments++, parameter.bytes);
  return parameters;
}

void Kernel::launch(const LaunchShape& shape, const std::vector<std::byte>& parameters, const Stream& stream) const {
  check(shape);
  const auto threads = static_cast<unsigned>(volume(shape.block));
  BlockMemory memory(syntax_, parameters, threads, shape.dynamic_shared_bytes, stream);
  std::vector<Warp> warps((threads + kWarpSize - 1) / kWarpSize);
  for (unsigned thread = 0; thread < threads; ++thread) {
    Warp& warp = warps[thread / kWarpSize];
    const unsigned lane = thread % kWarpSize;
    if (lane == 0) {
      warp.registers.resize(static_cast<std::size_t>(syntax_.register_count));
      for (const auto& [index, value] : syntax_.constants) warp[index].fill(value);
      warp.first_thread = thread;
      warp.memory = &memory;
    }
    set_vector(warp, kThreadIndex, lane, unflatten(thread, shape.block));
    set_vector(warp, kBlockSize, lane, shape.block);
    set_vector(warp, kGridSize, lane, shape.grid);
    warp[kLaneIndex][lane] = lane;
  }
  for (std::uint64_t block = 0; block < volume(shape.grid); ++block) {
    const std::array<unsigned, 3> index = unflatten(block, shape.grid);
    for (unsigned thread = 0; thread < threads; ++thread) {
      Warp& warp = warps[thread / kWarpSize];
      const unsigned lane = thread % kWarpSize;
      warp.alive |= LaneMask{1} << lane;
      warp.next_instruction[lane] = 0;
      set_vector(warp, kBlockIndex, lane, index);
    }
    run_block(warps, memory);
  }
}

void Kernel::run_block(std::vector<Warp>& warps, BlockMemory& memory) const {
  memory.start_block();
  while (std::ranges::any_of(warps, [](const Warp& warp) { return warp.alive != 0; })) {
    int barrier = -1;
    for (Warp& warp : warps) {
      warp.at_barrier = 0;
      while (warp.alive != warp.at_barrier) advance(warp);
      for_each_lane(warp.at_barrier, [&](unsigned lane) {
        if (barrier >= 0 && barrier != warp.next_instruction[lane]) fault("divergent barrier in " + syntax_.name);
        barrier = warp.next_instruction[lane];
      });
    }
    memory.pass_barrier();
  }
}

// Runs the lanes that are furthest behind until they branch apart or catch up with others, which reconverges them.
void Kernel::advance(Warp& warp) const {
  const LaneMask runnable = warp.alive & ~warp.at_barrier;
  int position = std::numeric_limits<int>::max();
  int others = position;
  LaneMask group = 0;
  for_each_lane(runnable, [&](unsigned lane) { position = std::min(position, warp.next_instruction[lane]); });
  for_each_lane(runnable, [&](unsigned lane) {
    if (warp.next_instruction[lane] == position) {
      group |= LaneMask{1} << lane;
    } else {
      others = std::min(others, warp.next_instruction[lane]);
    }
  });

  std::uint64_t& double_operations = Machine::instance().counters.double_operations;
  while (position < others && group != 0) {
    const Statement& statement = syntax_.statements.at(static_cast<std::size_t>(position));
    const Instruction& instruction = code_[static_cast<std::size_t>(position++)];
    const LaneMask lanes = guarded(statement, warp, group);
    if (lanes == 0) continue;
    if (instruction.flow == Flow::kNext) {
      instruction.action(warp, lanes);
      if (instruction.is_double_operation) double_operations += static_cast<unsigned>(std::popcount(lanes));
    } else if (instruction.flow == Flow::kBranch && lanes == group) {
      position = statement.target;
    } else {
      const int resume = instruction.flow == Flow::kBranch ? statement.target : position;
      for_each_lane(lanes, [&](unsigned lane) { warp.next_instruction[lane] = resume; });
      if (instruction.flow == Flow::kExit) warp.alive &= ~lanes;
      if (instruction.flow == Flow::kBarrier) warp.at_barrier |= lanes;
      group &= ~lanes;
      break;
    }
  }
  for_each_lane(group, [&](unsigned lane) { warp.next_instruction[lane] = position; });
}

}  // namespace virtual_gpu
