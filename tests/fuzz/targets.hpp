// The parsers that we wrote, for libFuzzer and for the seeded tests.
#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace phidecon {

struct FuzzTarget {
  std::string name;
  // May throw InputError. Any other exception is a finding.
  void (*parse)(std::string_view text);
  std::vector<std::string> valid_inputs;
};

const std::vector<FuzzTarget>& fuzz_targets();

}  // namespace phidecon
