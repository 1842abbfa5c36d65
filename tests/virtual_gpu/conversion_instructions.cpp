// cvt, between numeric types.
#include <cmath>
#include <limits>

#include "instruction.hpp"

namespace virtual_gpu {
namespace {

template <class To, class From>
To truncate_and_saturate(From value) {
  if (std::isnan(value)) return 0;
  if (value <= static_cast<From>(std::numeric_limits<To>::min())) return std::numeric_limits<To>::min();
  if (value >= static_cast<From>(std::numeric_limits<To>::max())) return std::numeric_limits<To>::max();
  return static_cast<To>(value);
}

template <class To, class From>
Action decode(const Statement& statement, Mnemonic& mnemonic) {
  if constexpr (std::is_floating_point_v<From> && std::is_integral_v<To>) {
    return mnemonic.take("rzi") ? lanewise<From>(statement, truncate_and_saturate<To, From>) : Action{};
  } else {
    mnemonic.take("rn");
    if constexpr (std::is_floating_point_v<To>) {
      if (mnemonic.take("sat"))
        return lanewise<From>(statement,
                              [](From value) { return std::fmin(std::fmax(static_cast<To>(value), To{0}), To{1}); });
    }
    return lanewise<From>(statement, [](From value) { return static_cast<To>(value); });
  }
}

}  // namespace

Action decode_conversion(const Statement& statement, Mnemonic& mnemonic) {
  if (mnemonic.opcode() != "cvt" || mnemonic.types().size() != 2) return {};
  return with_type(mnemonic.types()[0], [&]<class To>(To) {
    return with_type(mnemonic.types()[1], [&]<class From>(From) { return decode<To, From>(statement, mnemonic); });
  });
}

}  // namespace virtual_gpu
