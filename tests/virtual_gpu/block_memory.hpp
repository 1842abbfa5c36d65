// Memory as one thread block sees it, with every access checked.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "machine.hpp"
#include "ptx_syntax.hpp"

namespace virtual_gpu {

enum class Space : std::uint8_t { kGeneric, kGlobal, kShared, kLocal, kParameter };

// Where cvta puts each space among generic addresses.
std::uint64_t generic_window(Space space);

class BlockMemory {
 public:
  BlockMemory(const KernelSyntax& kernel, std::vector<std::byte> parameters, unsigned threads,
              std::size_t dynamic_shared_bytes, const Stream& stream);

  void start_block();
  void pass_barrier() { ++epoch_; }

  std::byte* locate(Space space, std::uint64_t address, std::size_t bytes, Access access, unsigned thread);
  // Ends one access by a warp, for the coalescing counters.
  void end_request();

 private:
  static constexpr std::int16_t kNobody = -1;
  static constexpr std::int16_t kSeveral = -2;

  // Two threads race if they use a byte, one of them writing, with no barrier between.
  struct SharedUse {
    std::uint32_t epoch = 0;
    std::int16_t writer = kNobody;
    std::int16_t reader = kNobody;
    bool written = false;
  };

  std::byte* locate_global(std::uint64_t address, std::size_t bytes, Access access);
  std::byte* locate_shared(std::uint64_t address, std::size_t bytes, Access access, unsigned thread);
  std::byte* locate_local(std::uint64_t address, std::size_t bytes, Access access, unsigned thread);
  [[noreturn]] void fail(const char* cause) const;

  const KernelSyntax& kernel_;
  const Stream& stream_;
  Machine& machine_ = Machine::instance();
  std::vector<std::byte> parameters_;
  std::vector<std::byte> shared_;
  std::vector<SharedUse> shared_uses_;
  std::vector<std::byte> local_;
  std::vector<std::uint8_t> local_written_;
  std::uint32_t epoch_ = 1;
  std::array<Allocation*, 2> recent_ = {};  // by kind of access; already checked for stream order
  std::vector<std::uint64_t> request_sectors_;
  std::vector<std::uint64_t> request_addresses_;
  std::size_t request_bytes_ = 0;
};

}  // namespace virtual_gpu
