// The kernel that best turns a picture's edges into its blur: of any form, or of a few numbers.
#pragma once

#include <string>

#include "src/estimate/blind/edges.hpp"

namespace phidecon {

class KernelFit {
 public:
  explicit KernelFit(const KernelEquations& equations);

  // Nonnegative, and without faint or stray parts. `is_fine` keeps the faint ones that touch the rest.
  Kernel free_form(const Kernel& start, bool is_fine);
  // Lower is better, whatever the kernel's sum.
  double cost(const Kernel& kernel);

 private:
  Image<float> times_likeness(const Kernel& kernel);

  Image<float> target_;
  RealFft fft_;
  Spectrum likeness_;
  float energy_;  // of the edges
};

// The blur of a lens out of focus, of an even straight motion, or of the air.
struct KernelForm {
  enum class Kind : std::uint8_t { kDisk, kLine, kSeeing };

  Kind kind = Kind::kDisk;
  // Its centre, from the middle; its radius, length or width; and for a line, the drop across it.
  std::array<double, 4> numbers = {};

  // With that kernel's centre and extent.
  static KernelForm like(Kind kind, const Kernel& kernel);
  Kernel draw(Index side) const;
  void improve(KernelFit& fit, Index side);
  std::string describe() const;
};

// Moved by whole pixels, so that its light is about the middle.
Kernel recentred(const Kernel& kernel);
// On a grid that is finer by this factor.
Kernel enlarged_kernel(const Kernel& kernel, double factor, Index side);
// The root mean square distance of its light from its centre.
double radius_of(const Kernel& kernel);
// The cosine of the angle between two, once their grain is smoothed away.
double similarity(const Kernel& a, const Kernel& b);
// The same, at the best of the shifts by up to a pixel.
double agreement(const Kernel& a, const Kernel& b);

}  // namespace phidecon
