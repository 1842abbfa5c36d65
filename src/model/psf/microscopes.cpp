#include "src/model/psf/microscopes.hpp"

#include <algorithm>
#include <numbers>

#include "kernels/cpu/parallel.hpp"
#include "kernels/samples.hpp"
#include "src/model/psf/pixelation.hpp"
#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

// Of the emission's first dark ring.
double airy_radius(const Widefield& optics) { return 0.61 * optics.wavelength / optics.na; }

void check(const Widefield& optics, const std::string& wavelength_name = "wavelength") {
  require_positive("na", optics.na);
  require_positive(wavelength_name, optics.wavelength);
  require_range(optics.index > optics.na, "index", optics.index, "above na, which is " + exact_text(optics.na));
  require_range(optics.index < 3, "index", optics.index, "a refractive index, such as 1.515");
  require_positive("dxy", optics.dxy);
  require_nonnegative("dz", optics.dz);
  for (const auto& [name, value] : {std::pair{"size", optics.size}, std::pair{"planes", optics.planes}}) {
    require_range(value == 0 || (value > 0 && value % 2 == 1), name, static_cast<double>(value), "odd");
  }
  if (optics.planes > 1) require_positive("dz", optics.dz);
  require_range(optics.sample_index == 0 || (optics.sample_index >= 1 && optics.sample_index < 3), "sample_index",
                optics.sample_index, "from 1 to 3");
  require_range(std::abs(optics.depth) <= 1e6, "depth", optics.depth, "within a million nanometres");
  require_range(optics.cone == 0 || (optics.cone >= optics.na / 4 && optics.cone < 3), "cone", optics.cone,
                "a numerical aperture");
  require_range(std::abs(optics.taper) <= 20, "taper", optics.taper, "from -20 to 20");
  if (optics.depth != 0 && optics.sample_index == 0)
    throw InputError("depth has no effect without sample_index; give both");
}

// Unless the optics give their own size: so many nanometres along the axis each way, and across, five Airy rings and
// either the cone of light at that depth or `across`.
Shape shape_of(const Widefield& optics, double along, std::optional<double> across = std::nullopt) {
  const double sine = optics.na / optics.index;
  const double cosine = std::sqrt(1 - sine * sine);
  if (is_aberrated(optics)) along += std::abs(optics.depth * (optics.index / optics.sample_index - 1));
  double depth = optics.dz > 0 ? along : 0;
  double reach_z = optics.dz > 0 ? depth / optics.dz : 0;
  if (optics.planes > 0) {
    reach_z = static_cast<double>(optics.planes - 1) / 2;
    depth = reach_z * optics.dz;
  }
  const double width = across.value_or(depth * std::min(sine / cosine, 2.0)) + 3 * optics.wavelength / optics.na;
  const double reach = optics.size > 0 ? static_cast<double>(optics.size - 1) / 2 : width / optics.dxy;
  return shape_for(reach_z, reach, reach);
}

// Convolved with a disk: the ring of radius s about a source at r lies in the disk over an angle that the law of
// cosines gives. `radius` is in steps.
Image<double> through_pinhole(const Image<double>& emission, double radius, int threads) {
  if (radius < 1) return emission;
  const Shape& shape = emission.shape();
  Image<double> passed(shape);
  parallel_for(shape.width, threads, [&](Index at, std::size_t) {
    const auto r = static_cast<double>(at);
    const Index end = std::min(static_cast<Index>(r + radius) + 1, shape.width - 1);
    for (auto ring = static_cast<Index>(std::max(r - radius, 0.0)); ring < end; ++ring) {
      const double s = static_cast<double>(ring) + 0.5;
      const double angle = at == 0 ? std::numbers::pi * std::clamp(radius - s + 0.5, 0.0, 1.0)
                                   : std::acos(std::clamp((r * r + s * s - radius * radius) / (2 * r * s), -1.0, 1.0));
      for (Index z = 0; z < shape.height; ++z)
        passed(0, z, at) += angle * s * (emission(0, z, ring) + emission(0, z, ring + 1));
    }
  });
  return passed;
}

// A disk sweeps the field, and light passes it twice, so the PSF is the emission times the excitation convolved twice
// with the pinholes. Those beyond the first are taken as an even veil outside its share of the area. Lengths are in
// steps.
Image<double> lit_through_disk(const Image<double>& excitation, double radius, double spacing, int threads) {
  const double cell = spacing * std::sqrt(std::numbers::sqrt3 / 2 / std::numbers::pi);
  const Shape& shape = excitation.shape();
  double all = 0;
  for (Index z = 0; z < shape.height; ++z) {
    double light = 0;
    for (Index r = 0; r < shape.width; ++r)
      light += 2 * std::numbers::pi * static_cast<double>(r) * excitation(0, z, r);
    all = std::max(all, light);
  }
  Image<double> lit = through_pinhole(through_pinhole(excitation, radius, threads), radius, threads);
  const Image<double> in_cell = through_pinhole(excitation, cell, threads);
  for (Index i = 0; i < shape.count(); ++i)
    lit.data()[i] += std::numbers::pi * std::pow(radius * radius / cell, 2) * std::max(all - in_cell.data()[i], 0.0);
  return lit;
}

}  // namespace

Shape Microscope::shape() const {
  check(optics, kind == Kind::kTwoPhoton ? "excitation" : "wavelength");
  const double length = axial_length(optics);
  if (kind == Kind::kWidefield) return shape_of(optics, 4 * length);
  if (kind == Kind::kTwoPhoton) return shape_of(optics, 2.5 * length, 0);
  if (kind == Kind::kLightSheet) {
    require_range(thickness >= optics.wavelength / 4, "thickness", thickness, "a length in nanometres");
    return shape_of(optics, 1.5 * thickness);
  }
  require_range(excitation >= optics.wavelength / 4 && excitation <= 4 * optics.wavelength, "excitation", excitation,
                "a wavelength in nanometres");
  require_range(pinhole >= 0 && pinhole <= 50, "pinhole", pinhole, "from 0 to 50 Airy units");
  const double radius = pinhole * airy_radius(optics);
  if (kind == Kind::kConfocal) return shape_of(optics, (2 + std::min(pinhole, 6.0)) * length, radius);
  require_range(pinhole >= 0.1, "pinhole", pinhole, "at least 0.1 Airy units in a disk");
  require_range(spacing >= 2 * radius && spacing <= 100 * radius, "spacing", spacing,
                "from 1 to 50 times the pinhole's diameter, in nanometres");
  return shape_of(optics, 4 * length);
}

Image<double> Microscope::profile(FocalGrid grid, double radii, Index middle) const {
  const double radius = pinhole * airy_radius(optics) / grid.step;
  // A pinhole gathers light from beyond the last radius.
  grid.radii = static_cast<Index>(radii + (kind == Kind::kConfocal ? radius : spacing / grid.step));
  Image<double> values = focal_intensity(optics, grid, threads);
  Widefield laser = optics;
  laser.wavelength = excitation;
  const auto multiply = [&](const Image<double>& other) {
    std::ranges::transform(values, other, values.begin(), std::multiplies<>());
  };
  if (kind == Kind::kConfocal) {
    values = through_pinhole(values, radius, threads);
    multiply(focal_intensity(laser, grid, threads));
  }
  if (kind == Kind::kSpinningDisk)
    multiply(lit_through_disk(focal_intensity(laser, grid, threads), radius, spacing / grid.step, threads));
  if (kind == Kind::kTwoPhoton) multiply(values);
  if (kind == Kind::kLightSheet) {
    for_each_pixel(values.shape(), [&](Index, Index z, Index r) {
      values(0, z, r) *= std::exp2(-std::pow(2 * (static_cast<double>(z - middle) * grid.dz) / thickness, 2));
    });
  }
  return to_image<double>(values.view().crop({.shape = {1, grid.planes, static_cast<Index>(radii)}}));
}

// With no aberration it is symmetric in z, and half the planes do.
Image<double> Microscope::psf(bool is_rough) const {
  const Shape size = shape();
  FocalGrid grid = {.dz = optics.dz,
                    .step = optics.wavelength / optics.na / (is_rough ? 12 : 64),
                    .rays_in_turn = is_rough ? 2.0 : 8.0};
  const double steps_in_pixel = optics.dxy / grid.step;
  const double radii = std::numbers::sqrt2 * (static_cast<double>(size.width) / 2) * steps_in_pixel + 2;
  if (!(radii < 1e7 && steps_in_pixel > 1e-3)) throw InputError("dxy and wavelength must both be in nanometres");
  const Index middle = is_aberrated(optics) ? size.depth / 2 : 0;
  grid.planes = middle + size.depth / 2 + 1;
  grid.first_z = focal_shift(optics) - static_cast<double>(middle) * optics.dz;
  const Image<double> values = profile(grid, radii, middle);

  // Every plane has its samples at the same radii. A checkpoint knows a PSF by its bits, so the sums keep their order.
  const int points = static_cast<int>(std::clamp(steps_in_pixel / 4, is_rough ? 2.0 : 3.0, 16.0));
  const Index reach = size.width / 2;
  Image<double> by_radius({1, values.shape().width, grid.planes});
  for_each_pixel(values.shape(), [&](Index, Index z, Index r) { by_radius(0, r, z) = values(0, z, r); });
  Image<double> psf(size);
  parallel_for(size.height, threads, [&](Index y, std::size_t) {
    Image<double> sums({1, size.width, grid.planes});
    for (Index x = 0; x < size.width; ++x) {
      pixel_mean(static_cast<double>(y - reach), static_cast<double>(x - reach), points, [&](double distance) {
        const auto below = static_cast<Index>(distance * steps_in_pixel);
        const double beyond = distance * steps_in_pixel - static_cast<double>(below);
        for (Index z = 0; z < grid.planes; ++z)
          sums(0, x, z) += std::lerp(by_radius(0, below, z), by_radius(0, below + 1, z), beyond);
        return 0.0;
      });
    }
    for_each_pixel({size.depth, 1, size.width}, [&](Index z, Index, Index x) {
      const Index offset = z - size.depth / 2;
      const Index plane = middle == 0 ? std::abs(offset) : middle + (optics.depth > 0 ? offset : -offset);
      psf(z, y, x) = sums(0, x, plane) / (points * points);
    });
  });
  normalise_psf(psf, threads);
  return psf;
}

Image<double> widefield_psf(const Widefield& optics) { return Microscope{.optics = optics}.psf(); }

Image<double> confocal_psf(const Widefield& optics, double excitation, double pinhole) {
  return Microscope{Microscope::Kind::kConfocal, optics, excitation, pinhole}.psf();
}

Image<double> spinning_disk_psf(const Widefield& optics, double excitation, double pinhole, double spacing) {
  return Microscope{Microscope::Kind::kSpinningDisk, optics, excitation, pinhole, spacing}.psf();
}

Image<double> two_photon_psf(const Widefield& optics) { return Microscope{Microscope::Kind::kTwoPhoton, optics}.psf(); }

Image<double> light_sheet_psf(const Widefield& optics, double thickness) {
  return Microscope{.kind = Microscope::Kind::kLightSheet, .optics = optics, .thickness = thickness}.psf();
}

}  // namespace phidecon
