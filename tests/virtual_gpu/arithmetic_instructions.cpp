// Arithmetic, logic and comparison. Approximate instructions give the correctly rounded result.
#include <algorithm>
#include <cfenv>
#include <cmath>

#include "fault.hpp"
#include "instruction.hpp"

namespace virtual_gpu {
namespace {

template <class T>
T fma_rounded_down(T a, T b, T c) {
  const volatile T first = a;  // volatile keeps the operation between the two calls
  std::fesetround(FE_DOWNWARD);
  const volatile T result = std::fma(T{first}, b, c);
  std::fesetround(FE_TONEAREST);
  return result;
}

template <class T>
Action decode_floating(const Statement& s, Mnemonic& mnemonic) {
  const std::string& op = mnemonic.opcode();
  for (const char* rounding : {"rn", "approx", "full"}) mnemonic.take(rounding);
  if (mnemonic.take("ftz")) {
    const auto flush = [](T a) { return std::fpclassify(a) == FP_SUBNORMAL ? std::copysign(T{0}, a) : a; };
    if (op == "rcp") return lanewise<T>(s, [flush](T a) { return flush(1 / flush(a)); });
    if (op == "ex2") return lanewise<T>(s, [flush](T a) { return flush(std::exp2(a)); });
    if (op == "rsqrt") return lanewise<T>(s, [flush](T a) { return 1 / std::sqrt(flush(a)); });
    return {};
  }
  if (op == "fma" && mnemonic.take("rm")) return lanewise<T, T, T>(s, fma_rounded_down<T>);
  if (op == "add") return lanewise<T, T>(s, std::plus<T>());
  if (op == "sub") return lanewise<T, T>(s, std::minus<T>());
  if (op == "mul") return lanewise<T, T>(s, std::multiplies<T>());
  if (op == "div") return lanewise<T, T>(s, std::divides<T>());
  if (op == "neg") return lanewise<T>(s, std::negate<T>());
  if (op == "fma") return lanewise<T, T, T>(s, [](T a, T b, T c) { return std::fma(a, b, c); });
  if (op == "min") return lanewise<T, T>(s, [](T a, T b) { return std::fmin(a, b); });
  if (op == "max") return lanewise<T, T>(s, [](T a, T b) { return std::fmax(a, b); });
  if (op == "abs") return lanewise<T>(s, [](T a) { return std::fabs(a); });
  if (op == "rcp") return lanewise<T>(s, [](T a) { return 1 / a; });
  if (op == "sqrt") return lanewise<T>(s, [](T a) { return std::sqrt(a); });
  if (op == "rsqrt") return lanewise<T>(s, [](T a) { return 1 / std::sqrt(a); });
  return {};
}

// mul and mad, whose product is cut to its low half, cut to its high half, or kept wide.
template <class T>
Action decode_product(const Statement& s, Mnemonic& mnemonic) {
  using Bits = std::uint64_t;
  using Wide = std::conditional_t<std::is_signed_v<T>, __int128_t, __uint128_t>;
  const bool is_high = mnemonic.take("hi");
  if (!is_high && !mnemonic.take("lo") && !mnemonic.take("wide")) return {};
  const auto product = [is_high](T a, T b) {
    return is_high ? static_cast<Bits>(static_cast<Wide>(a) * b >> (8 * sizeof(T))) : to_bits(a) * to_bits(b);
  };
  if (mnemonic.opcode() == "mul") return lanewise<T, T>(s, product);
  return lanewise<T, T, Bits>(s, [product](T a, T b, Bits c) { return product(a, b) + c; });
}

template <class T>
T nonzero(T divisor) {
  if (divisor == 0) fault("integer division by zero");
  return divisor;
}

// Bits above an instruction's width are junk: every reader cuts its operands to its own type.
template <class T>
Action decode_integer(const Statement& s, Mnemonic& mnemonic) {
  using Bits = std::uint64_t;
  using Count = std::uint32_t;
  const std::string& op = mnemonic.opcode();
  if (op == "mul" || op == "mad") return decode_product<T>(s, mnemonic);
  if (op == "add") return lanewise<Bits, Bits>(s, std::plus<>());
  if (op == "sub") return lanewise<Bits, Bits>(s, std::minus<>());
  if (op == "neg") return lanewise<Bits>(s, std::negate<>());
  if (op == "and") return lanewise<Bits, Bits>(s, std::bit_and<>());
  if (op == "or") return lanewise<Bits, Bits>(s, std::bit_or<>());
  if (op == "xor") return lanewise<Bits, Bits>(s, std::bit_xor<>());
  if (op == "not") return lanewise<Bits>(s, std::bit_not<>());
  if (op == "div") return lanewise<T, T>(s, [](T a, T b) { return a / nonzero(b); });
  if (op == "rem") return lanewise<T, T>(s, [](T a, T b) { return a % nonzero(b); });
  if (op == "min") return lanewise<T, T>(s, [](T a, T b) { return std::min(a, b); });
  if (op == "max") return lanewise<T, T>(s, [](T a, T b) { return std::max(a, b); });
  if (op == "shl") return lanewise<Bits, Count>(s, [](Bits a, Count n) { return n < 64 ? a << n : 0; });
  if (op == "shr") {
    return lanewise<T, Count>(s, [](T a, Count n) { return static_cast<T>(__int128_t{a} >> std::min(n, 64U)); });
  }
  if (op == "bfi") {
    return lanewise<Bits, Bits, Count, Count>(s, [](Bits field, Bits base, Count position, Count length) {
      const Bits mask = ((Bits{1} << length) - 1) << position;
      return (base & ~mask) | ((field << position) & mask);
    });
  }
  return {};
}

// A comparison is the set of outcomes for which it holds.
constexpr unsigned kLess = 1;
constexpr unsigned kEqual = 2;
constexpr unsigned kGreater = 4;
constexpr unsigned kUnordered = 8;

unsigned take_comparison(Mnemonic& mnemonic) {
  const std::array<std::pair<std::string, unsigned>, 6> ordered = {{{"lt", kLess},
                                                                    {"le", kLess | kEqual},
                                                                    {"eq", kEqual},
                                                                    {"ne", kLess | kGreater},
                                                                    {"ge", kEqual | kGreater},
                                                                    {"gt", kGreater}}};
  for (const auto& [name, outcomes] : ordered) {
    if (mnemonic.take(name)) return outcomes;
    if (mnemonic.take(name + "u")) return outcomes | kUnordered;
  }
  if (mnemonic.take("num")) return kLess | kEqual | kGreater;
  return mnemonic.take("nan") ? kUnordered : 0;
}

template <class T>
Action decode_comparison(const Statement& s, Mnemonic& mnemonic) {
  const unsigned outcomes = take_comparison(mnemonic);
  return lanewise<T, T>(s, [outcomes](T a, T b) {
    const unsigned outcome = (a < b ? kLess : 0) | (a == b ? kEqual : 0) | (a > b ? kGreater : 0);
    return ((outcome != 0 ? outcome : kUnordered) & outcomes) != 0;
  });
}

}  // namespace

Action decode_arithmetic(const Statement& statement, Mnemonic& mnemonic) {
  if (mnemonic.types().size() != 1) return {};
  const std::string& type = mnemonic.types()[0];
  if (mnemonic.opcode() == "selp") {
    using Bits = std::uint64_t;
    return lanewise<Bits, Bits, bool>(statement, [](Bits a, Bits b, bool first) { return first ? a : b; });
  }
  return with_type(type == "pred" ? "b32" : type, [&]<class T>(T) {
    if (mnemonic.opcode() == "setp") return decode_comparison<T>(statement, mnemonic);
    if constexpr (std::is_floating_point_v<T>) {
      return decode_floating<T>(statement, mnemonic);
    } else {
      return decode_integer<T>(statement, mnemonic);
    }
  });
}

}  // namespace virtual_gpu
