// A microscope's blur, ring by ring.
#pragma once

#include "src/estimate/optics/ring_likelihood.hpp"
#include "src/model/psf/microscopes.hpp"

namespace phidecon {

class RingBlurs {
 public:
  // For the stack that the spectra are of, which has this many planes.
  RingBlurs(const RingSpectra& spectra, const Widefield& optics, Index stack_planes);

  // `deepening` is as in a spec.
  RingBlur of(const Microscope& microscope, double deepening) const;

 private:
  // By ring, and by the distance from the source's plane.
  Matrix transfer_of(const Microscope& microscope) const;

  const RingSpectra& spectra_;
  Index stack_planes_;
  Index reach_;
  FocalGrid grid_;
  Matrix hankel_;
};

}  // namespace phidecon
