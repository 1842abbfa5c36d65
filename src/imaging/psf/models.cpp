#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <phidecon/psf.hpp>

#include "kernels/geometry.hpp"
#include "src/imaging/options/validation.hpp"
#include "src/imaging/psf/spec.hpp"
#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

constexpr double kPi = std::numbers::pi;
constexpr double kFirstZeroOfJ1 = 3.8317059702075125;
constexpr double kMostPixels = 1 << 26;

double real(Index value) { return static_cast<double>(value); }

Shape shape_for(double reach_z, double reach_y, double reach_x) {
  const auto side = [](double reach) { return 2 * std::ceil(reach) + 1; };
  if (!(side(reach_z) * side(reach_y) * side(reach_x) <= kMostPixels)) {
    throw InputError("the PSF would be larger than the limit of 2^26 pixels; are its lengths in the right unit?");
  }
  return {static_cast<Index>(side(reach_z)), static_cast<Index>(side(reach_y)), static_cast<Index>(side(reach_x))};
}

// value(z, y, x) takes offsets from the centre.
template <class Value>
Image<double> sample(const Shape& shape, Value value) {
  Image<double> psf(shape);
  const Offset centre = {shape.depth / 2, shape.height / 2, shape.width / 2};
  for_each_pixel(shape, [&](Index z, Index y, Index x) {
    psf(z, y, x) = value(real(z - centre[0]), real(y - centre[1]), real(x - centre[2]));
  });
  return normalised_psf(psf);
}

// The mean over a pixel of a function of the distance from the centre.
template <class Profile>
double pixel_mean(double y, double x, int points, Profile profile) {
  double sum = 0;
  for (int i = 0; i < points; ++i) {
    const double dy = y + (i + 0.5) / points - 0.5;
    for (int j = 0; j < points; ++j) {
      const double dx = x + (j + 0.5) / points - 0.5;
      sum += profile(std::sqrt(dy * dy + dx * dx));
    }
  }
  return sum / (points * points);
}

// Intensity by plane and by radius, in steps of `step` nanometres:
// |integral over the pupil of J0(k NA r rho) exp(i k z sqrt(n^2 - NA^2 rho^2)) rho d rho|^2.
// It is taken over the ray's angle, in which the phase is smooth up to the rim.
Image<double> widefield_profiles(const Widefield& optics, Index planes, Index radii, double step) {
  const double wavenumber = 2 * kPi * optics.index / optics.wavelength;
  const double rim = std::asin(optics.na / optics.index);
  const double turns = wavenumber * rim * (real(radii) * step + real(planes) * optics.dz) / (2 * kPi);
  if (!((turns + 8) * real(radii) * real(planes + 8) < 2e8)) {
    throw InputError("the widefield PSF spans too many wavelengths; its lengths are in nanometres");
  }
  const auto rays = static_cast<Index>(64 + 8 * turns);
  Image<std::complex<double>> field({1, radii, planes});
  std::vector<std::complex<double>> defocus(static_cast<std::size_t>(planes));
  for (Index ray = 0; ray < rays; ++ray) {
    const double angle = rim * (real(ray) + 0.5) / real(rays);
    double z = 0;
    for (std::complex<double>& phase : defocus) {
      phase = std::polar(std::sin(angle) * std::cos(angle), wavenumber * z * std::cos(angle));
      z += optics.dz;
    }
    for (Index radius = 0; radius < radii; ++radius) {
      const double bessel = j0(wavenumber * real(radius) * step * std::sin(angle));
      std::complex<double>* sum = &field(0, radius, 0);
      for (const std::complex<double>& phase : defocus) *sum++ += bessel * phase;
    }
  }
  Image<double> profiles({1, planes, radii});
  for_each_pixel(profiles.shape(), [&](Index, Index z, Index r) { profiles(0, z, r) = std::norm(field(0, r, z)); });
  return profiles;
}

Shape widefield_shape(const Widefield& optics) {
  // Four axial resolution lengths each way, and across, the cone of light at that depth and five Airy rings.
  const double sine = optics.na / optics.index;
  const double cosine = std::sqrt(1 - sine * sine);
  double depth = optics.dz > 0 ? 4 * optics.wavelength / (optics.index * (1 - cosine)) : 0;
  double reach_z = optics.dz > 0 ? depth / optics.dz : 0;
  if (optics.planes > 0) {
    reach_z = real(optics.planes - 1) / 2;
    depth = reach_z * optics.dz;
  }
  const double across = depth * std::min(sine / cosine, 2.0) + 3 * optics.wavelength / optics.na;
  const double reach = optics.size > 0 ? real(optics.size - 1) / 2 : across / optics.dxy;
  return shape_for(reach_z, reach, reach);
}

}  // namespace

Image<double> gaussian_psf(double sigma, double sigma_z) {
  require_positive("the Gaussian's sigma", sigma);
  require_nonnegative("the Gaussian's sigma_z", sigma_z);
  return sample(shape_for(4 * sigma_z, 4 * sigma, 4 * sigma), [&](double z, double y, double x) {
    const double distance = std::hypot(z == 0 ? 0 : z / sigma_z, y / sigma, x / sigma);
    return std::isfinite(distance) ? std::exp(-distance * distance / 2) : 0;
  });
}

Image<double> disk_psf(double radius) {
  require_positive("the disk's radius", radius);
  const double reach = std::max(radius - 0.5, 0.0);
  return sample(shape_for(0, reach, reach), [&](double, double y, double x) {
    const double inside = radius - std::hypot(y, x);
    if (std::abs(inside) > 1 || reach == 0) return inside > 0 ? 1.0 : 0.0;
    return pixel_mean(y, x, 64, [&](double distance) { return distance <= radius ? 1.0 : 0.0; });
  });
}

// A pixel's weight falls from 1 to 0 over its first pixel of distance from the path.
Image<double> motion_psf(double length, double degrees) {
  require_positive("the motion's length", length);
  require_range(true, "the motion's angle", degrees, "finite");
  const double half = std::max(length - 1, 0.0) / 2;
  const double along_x = std::cos(std::fmod(degrees, 180) * kPi / 180);
  const double along_y = -std::sin(std::fmod(degrees, 180) * kPi / 180);  // rows run downwards
  const auto reach = [&](double component) { return std::max(half * std::abs(component) - 1e-9, 0.0); };
  return sample(shape_for(0, reach(along_y), reach(along_x)), [&](double, double y, double x) {
    const double nearest = std::clamp(x * along_x + y * along_y, -half, half);
    return std::max(1 - std::hypot(x - nearest * along_x, y - nearest * along_y), 0.0);
  });
}

// (1 + r^2 / a^2)^-beta, out to where 99.9% of the light is enclosed, or ten widths.
Image<double> moffat_psf(double fwhm, double beta) {
  require_positive("the Moffat FWHM", fwhm);
  require_range(beta > 1, "the Moffat beta", beta, "above 1");
  const double core = fwhm / (2 * std::sqrt(std::expm1(std::numbers::ln2 / beta)));
  const double reach = std::min(core * std::sqrt(std::expm1(std::log(1e3) / (beta - 1))), 10 * fwhm);
  return sample(shape_for(0, reach, reach), [&](double, double y, double x) {
    const double distance = std::hypot(y, x) / core;
    return std::exp(-beta * std::log1p(distance * distance));
  });
}

// (2 J1(v) / v)^2, out to eight times the first dark ring, which encloses 98% of the light.
Image<double> airy_psf(double radius) {
  require_positive("the Airy radius", radius);
  return sample(shape_for(0, 8 * radius, 8 * radius), [&](double, double y, double x) {
    const double v = std::min(kFirstZeroOfJ1 * std::hypot(y, x) / radius, 1e12);
    return v == 0 ? 1 : std::pow(2 * j1(v) / v, 2);
  });
}

Image<double> widefield_psf(const Widefield& optics) {
  require_positive("na", optics.na);
  require_positive("wavelength", optics.wavelength);
  require_range(optics.index > optics.na, "index", optics.index, "above na, which is " + exact_text(optics.na));
  require_positive("dxy", optics.dxy);
  require_nonnegative("dz", optics.dz);
  for (const auto& [name, value] : {std::pair{"size", optics.size}, std::pair{"planes", optics.planes}}) {
    require_range(value == 0 || (value > 0 && value % 2 == 1), name, real(value), "odd");
  }
  if (optics.planes > 1) require_positive("dz", optics.dz);

  const Shape shape = widefield_shape(optics);
  const double step = optics.wavelength / optics.na / 64;
  const double steps_in_pixel = optics.dxy / step;
  const double radii = std::numbers::sqrt2 * (real(shape.width) / 2) * steps_in_pixel + 2;
  if (!(radii < 1e7 && steps_in_pixel > 1e-3)) throw InputError("dxy and wavelength must both be in nanometres");
  const Image<double> profiles = widefield_profiles(optics, shape.depth / 2 + 1, static_cast<Index>(radii), step);
  const int points = static_cast<int>(std::clamp(steps_in_pixel / 4, 3.0, 16.0));
  return sample(shape, [&](double z, double y, double x) {
    const double* profile = &profiles(0, static_cast<Index>(std::abs(z)), 0);
    return pixel_mean(y, x, points, [&](double distance) {
      const double position = distance * steps_in_pixel;
      const auto below = static_cast<Index>(position);
      return std::lerp(profile[below], profile[below + 1], position - real(below));
    });
  });
}

Image<double> make_psf(std::string_view spec) {
  const auto [model, values, optics] = parse_psf_spec(spec);
  if (model == "gaussian") return gaussian_psf(values[0], values.size() > 1 ? values[1] : 0);
  if (model == "disk") return disk_psf(values[0]);
  if (model == "motion") return motion_psf(values[0], values[1]);
  if (model == "moffat") return moffat_psf(values[0], values[1]);
  if (model == "airy") return airy_psf(values[0]);
  return widefield_psf(optics);
}

}  // namespace phidecon
