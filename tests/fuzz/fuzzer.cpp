// libFuzzer's entry points; scripts/fuzz.sh builds and runs them.
#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <fstream>
#include <phidecon/error.hpp>

#include "tests/fuzz/targets.hpp"

namespace {

const phidecon::FuzzTarget* target = nullptr;

}  // namespace

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  const char* name = std::getenv("PHIDECON_FUZZ_TARGET");
  const auto& targets = phidecon::fuzz_targets();
  const auto found = std::ranges::find(targets, name != nullptr ? name : "", &phidecon::FuzzTarget::name);
  if (found == targets.end()) throw phidecon::Error("PHIDECON_FUZZ_TARGET names no target");
  target = &*found;
  if (const char* corpus = std::getenv("PHIDECON_FUZZ_CORPUS")) {
    int number = 0;
    for (const std::string& input : target->valid_inputs)
      std::ofstream(corpus + ("/seed" + std::to_string(number++))) << input;
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  try {
    target->parse({reinterpret_cast<const char*>(data), size});
  } catch (const phidecon::InputError&) {
    return 0;  // a clear refusal
  }
  return 0;
}
