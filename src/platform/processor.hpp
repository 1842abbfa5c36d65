// What differs between kinds of processor.
#pragma once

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
#else
  FlushSubnormals() {}
#endif
};

// Leaves the core to its other hardware thread for a moment.
inline void relax_core() {
#ifdef __SSE2__
  __builtin_ia32_pause();
#endif
}

}  // namespace phidecon
