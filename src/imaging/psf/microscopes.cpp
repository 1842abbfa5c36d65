// The PSFs of microscopes: each is a profile by plane and radius, made from focal intensities, and then put on pixels.
#include <algorithm>
#include <numbers>

#include "src/imaging/psf/focal_field.hpp"
#include "src/imaging/psf/sampling.hpp"
#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

// Of the emission's first dark ring.
double airy_radius(const Widefield& optics) { return 0.61 * optics.wavelength / optics.na; }

void check(const Widefield& optics, const std::string& wavelength_name = "wavelength") {
  require_positive("na", optics.na);
  require_positive(wavelength_name, optics.wavelength);
  require_range(optics.index > optics.na, "index", optics.index, "above na, which is " + exact_text(optics.na));
  require_positive("dxy", optics.dxy);
  require_nonnegative("dz", optics.dz);
  for (const auto& [name, value] : {std::pair{"size", optics.size}, std::pair{"planes", optics.planes}}) {
    require_range(value == 0 || (value > 0 && value % 2 == 1), name, static_cast<double>(value), "odd");
  }
  if (optics.planes > 1) require_positive("dz", optics.dz);
  require_range(optics.sample_index == 0 || (optics.sample_index >= 1 && optics.sample_index < 3), "sample_index",
                optics.sample_index, "from 1 to 3");
  require_range(std::abs(optics.depth) <= 1e6, "depth", optics.depth, "within a million nanometres");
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

// The planes and radii that a PSF's pixels need. With no aberration it is symmetric in z, and half the planes do.
class Profile {
 public:
  Profile(const Widefield& optics, const Shape& shape, double more_radius = 0)
      : optics_(optics), shape_(shape), grid_{.dz = optics.dz, .step = optics.wavelength / optics.na / 64} {
    const double radii =
        std::numbers::sqrt2 * (static_cast<double>(shape.width) / 2) * steps_in_pixel() + 2 + more_radius / grid_.step;
    if (!(radii < 1e7 && steps_in_pixel() > 1e-3)) throw InputError("dxy and wavelength must both be in nanometres");
    grid_.radii = static_cast<Index>(radii);
    middle_ = is_aberrated(optics) ? shape.depth / 2 : 0;
    grid_.planes = middle_ + shape.depth / 2 + 1;
    grid_.first_z = focal_shift(optics) - static_cast<double>(middle_) * optics.dz;
  }

  const FocalGrid& grid() const { return grid_; }
  double z_of(Index plane) const { return static_cast<double>(plane - middle_) * optics_.dz; }

  Image<double> intensity(double wavelength) const {
    Widefield light = optics_;
    light.wavelength = wavelength;
    return focal_intensity(light, grid_);
  }

  Image<double> on_pixels(const Image<double>& values) const {
    const int points = static_cast<int>(std::clamp(steps_in_pixel() / 4, 3.0, 16.0));
    return sample(shape_, [&](double z, double y, double x) {
      const double plane = middle_ == 0 ? std::abs(z) : static_cast<double>(middle_) + (optics_.depth > 0 ? z : -z);
      const double* profile = &values(0, static_cast<Index>(plane), 0);
      return pixel_mean(y, x, points, [&](double distance) {
        const double position = distance * steps_in_pixel();
        const auto below = static_cast<Index>(position);
        return std::lerp(profile[below], profile[below + 1], position - static_cast<double>(below));
      });
    });
  }

 private:
  double steps_in_pixel() const { return optics_.dxy / grid_.step; }

  Widefield optics_;
  Shape shape_;
  FocalGrid grid_;
  Index middle_ = 0;
};

// Convolved with a disk: the ring of radius s about a source at r lies in the disk over an angle that the law of
// cosines gives. `radius` is in steps.
Image<double> through_pinhole(const Image<double>& emission, double radius) {
  if (radius < 1) return emission;
  const Shape& shape = emission.shape();
  Image<double> passed(shape);
  for (Index at = 0; at < shape.width; ++at) {
    const auto r = static_cast<double>(at);
    const Index end = std::min(static_cast<Index>(r + radius) + 1, shape.width - 1);
    for (auto ring = static_cast<Index>(std::max(r - radius, 0.0)); ring < end; ++ring) {
      const double s = static_cast<double>(ring) + 0.5;
      const double angle = at == 0 ? std::numbers::pi * std::clamp(radius - s + 0.5, 0.0, 1.0)
                                   : std::acos(std::clamp((r * r + s * s - radius * radius) / (2 * r * s), -1.0, 1.0));
      for (Index z = 0; z < shape.height; ++z)
        passed(0, z, at) += angle * s * (emission(0, z, ring) + emission(0, z, ring + 1));
    }
  }
  return passed;
}

}  // namespace

Image<double> widefield_psf(const Widefield& optics) {
  check(optics);
  const Profile profile(optics, shape_of(optics, 4 * axial_length(optics)));
  return profile.on_pixels(profile.intensity(optics.wavelength));
}

Image<double> confocal_psf(const Widefield& optics, double excitation, double pinhole) {
  check(optics);
  require_range(excitation >= optics.wavelength / 4 && excitation <= 4 * optics.wavelength, "excitation", excitation,
                "a wavelength in nanometres");
  require_range(pinhole >= 0 && pinhole <= 50, "pinhole", pinhole, "from 0 to 50 Airy units");
  const double radius = pinhole * airy_radius(optics);
  const Profile profile(optics, shape_of(optics, (2 + std::min(pinhole, 6.0)) * axial_length(optics), radius), radius);
  Image<double> values = through_pinhole(profile.intensity(optics.wavelength), radius / profile.grid().step);
  std::ranges::transform(values, profile.intensity(excitation), values.begin(), std::multiplies<>());
  return profile.on_pixels(values);
}

Image<double> two_photon_psf(const Widefield& optics) {
  check(optics, "excitation");
  const Profile profile(optics, shape_of(optics, 2.5 * axial_length(optics), 0));
  Image<double> values = profile.intensity(optics.wavelength);
  for (double& value : values) value *= value;
  return profile.on_pixels(values);
}

Image<double> light_sheet_psf(const Widefield& optics, double thickness) {
  check(optics);
  require_range(thickness >= optics.wavelength / 4, "thickness", thickness, "a length in nanometres");
  const Profile profile(optics, shape_of(optics, 1.5 * thickness));
  Image<double> values = profile.intensity(optics.wavelength);
  for_each_pixel(values.shape(), [&](Index, Index z, Index r) {
    values(0, z, r) *= std::exp2(-std::pow(2 * profile.z_of(z) / thickness, 2));
  });
  return profile.on_pixels(values);
}

}  // namespace phidecon
