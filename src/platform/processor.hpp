// What differs between kinds of processor.
#pragma once

#include <cstdint>

#ifdef __SSE2__
#include <xmmintrin.h>
#endif

namespace phidecon {

// Dark regions decay towards zero, and x86 is a hundred times slower on subnormal numbers.
class FlushSubnormals {
 public:
  FlushSubnormals(const FlushSubnormals&) = delete;
  FlushSubnormals& operator=(const FlushSubnormals&) = delete;
#ifdef __SSE2__
  FlushSubnormals() : saved_(_mm_getcsr()) { _mm_setcsr(saved_ | kFlushInputsAndResults); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }

 private:
  static constexpr unsigned kFlushInputsAndResults = 0x8040;
  unsigned saved_;
#elif defined(__aarch64__)
  FlushSubnormals() {
    asm volatile("mrs %0, fpcr" : "=r"(saved_));
    set(saved_ | kFlushInputsAndResults);
  }
  ~FlushSubnormals() { set(saved_); }

 private:
  static void set(std::uint64_t control) { asm volatile("msr fpcr, %0" : : "r"(control) : "memory"); }
  static constexpr std::uint64_t kFlushInputsAndResults = 1U << 24U;
  std::uint64_t saved_ = 0;
#else
  FlushSubnormals() {}
#endif
};

// Leaves the core to its other hardware thread for a moment.
inline void relax_core() {
#ifdef __SSE2__
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

}  // namespace phidecon
