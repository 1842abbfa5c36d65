#include "src/estimate/optics/ring_blur.hpp"

#include <numbers>

#include "src/platform/bessel.hpp"

namespace phidecon {

// A window sees no ring of light that is wider than itself, so the profile fades out there.
RingBlurs::RingBlurs(const RingSpectra& spectra, const Widefield& optics, Index stack_planes)
    : spectra_(spectra), stack_planes_(stack_planes), reach_(spectra.planes() + RingLikelihood::kPlanesBeyond - 1) {
  const double widest = 0.9 * static_cast<double>(spectra.side) * optics.dxy;
  const double step = std::max(optics.wavelength / optics.na / 8, widest / 400);
  grid_ = {0, optics.dz * static_cast<double>(spectra.stride), 2 * reach_ + 1, step, static_cast<Index>(widest / step),
           2};
  hankel_ = Matrix(std::ssize(spectra.rings), grid_.radii);
  for_each_pixel({1, hankel_.rows(), grid_.radii}, [&](Index, Index ring, Index i) {
    const double radius = static_cast<double>(i) * step;
    const double area = i > 0 ? static_cast<double>(i) : 1.0 / 12;  // Euler and Maclaurin's correction at the axis
    hankel_(ring, i) = area * std::min(2.2 * (1 - radius / widest), 1.0) *
                       bessel_j(0, 2 * std::numbers::pi * spectra.rings[ring].frequency * radius / optics.dxy);
  });
}

// The focus is that of least squares, which unlike the brightest plane moves smoothly with the optics.
Matrix RingBlurs::transfer_of(const Microscope& microscope) const {
  const double focus = std::abs(microscope.optics.depth) * aberration_for_depth(microscope.optics).focus;
  FocalGrid grid = grid_;
  grid.first_z = focus - static_cast<double>(reach_) * grid.dz;
  const Image<double> profile = microscope.profile(grid, static_cast<double>(grid.radii), reach_);
  Matrix by_radius = Matrix::Zero(grid.radii, grid.planes);
  double light = 0;
  for_each_pixel(profile.shape(), [&](Index, Index z, Index r) {
    by_radius(r, microscope.optics.depth < 0 ? grid.planes - 1 - z : z) = profile(0, z, r);
    if (z == reach_) light += static_cast<double>(r) * profile(0, z, r);
  });
  return hankel_ * by_radius / light;
}

RingBlur RingBlurs::of(const Microscope& microscope, double deepening) const {
  const Index planes = spectra_.planes();
  const Index beyond = RingLikelihood::kPlanesBeyond;
  const Index nodes = deepening == 0 ? 1 : 4;
  const double spacing = static_cast<double>(planes - 1) / static_cast<double>(std::max<Index>(nodes - 1, 1));
  RingBlur blur(spectra_.rings.size(), Matrix::Zero(planes, planes + 2 * beyond));
  for (Index node = 0; node < nodes; ++node) {
    const double place = static_cast<double>(node) * spacing;
    const double in_stack =
        static_cast<double>(spectra_.first_plane) + (place + 0.5) * static_cast<double>(spectra_.stride);
    Microscope there = microscope;
    there.optics.depth += deepening * microscope.optics.dz * (in_stack - static_cast<double>(stack_planes_) / 2);
    const Matrix transfer = transfer_of(there);
    for (Index source = 0; source < planes + 2 * beyond; ++source) {
      const double distance = std::abs(static_cast<double>(std::clamp<Index>(source - beyond, 0, planes - 1)) - place);
      const double weight = nodes == 1 ? 1 : std::max(1 - distance / spacing, 0.0);
      for_each_pixel({1, transfer.rows(), weight > 0 ? planes : 0}, [&](Index, Index ring, Index z) {
        blur[ring](z, source) += weight * transfer(ring, z - source + beyond + reach_);
      });
    }
  }
  return blur;
}

}  // namespace phidecon
