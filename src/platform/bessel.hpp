// The Bessel function of the first kind. libc++ lacks std::cyl_bessel_j, and the C libraries name theirs differently.
#pragma once

#include <cmath>

#ifdef _WIN32
extern "C" __declspec(dllimport) double _jn(int order, double x);  // MinGW hides it from standard C++
#endif

namespace phidecon {

inline double bessel_j(int order, double x) {
#ifdef _WIN32
  return _jn(order, x);
#else
  return jn(order, x);
#endif
}

}  // namespace phidecon
