#include <hwy/targets.h>

#include <cstdlib>
#include <phidecon/error.hpp>
#include <string>

#include "kernels/cpu/row_kernels.hpp"

namespace phidecon {

namespace portable {
extern const InstructionSet kInstructionSet;
}
namespace neon {
extern const InstructionSet kInstructionSet;
}
namespace avx2 {
extern const InstructionSet kInstructionSet;
}
namespace avx512 {
extern const InstructionSet kInstructionSet;
}

namespace {

const InstructionSet& choose() {
  const char* variable = std::getenv("PHIDECON_SIMD");
  const std::string limit = variable != nullptr && *variable != '\0' ? variable : "avx512";
  if (limit != "avx512" && limit != "avx2" && limit != "portable") {
    throw InputError("PHIDECON_SIMD is '" + limit + "', but must be avx512, avx2 or portable");
  }
#ifdef PHIDECON_X86
  const auto supported = hwy::SupportedTargets();
  if (limit == "avx512" && (supported & HWY_AVX3) != 0) return avx512::kInstructionSet;
  if (limit != "portable" && (supported & HWY_AVX2) != 0) return avx2::kInstructionSet;
  if ((supported & HWY_SSSE3) == 0) throw Error("this processor lacks SSSE3");
#endif
#ifdef PHIDECON_NEON
  return neon::kInstructionSet;  // every ARM64 processor has it
#else
  return portable::kInstructionSet;
#endif
}

}  // namespace

const InstructionSet& best_instruction_set() {
  static const InstructionSet& chosen = choose();
  return chosen;
}

}  // namespace phidecon
