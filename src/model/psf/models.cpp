#include <algorithm>
#include <cmath>
#include <functional>
#include <numbers>
#include <phidecon/psf.hpp>

#include "src/model/psf/pixelation.hpp"
#include "src/model/psf/rescaling.hpp"
#include "src/model/psf/spec.hpp"
#include "src/platform/bessel.hpp"
#include "src/support/ranges.hpp"

namespace phidecon {
namespace {

constexpr double kPi = std::numbers::pi;
constexpr double kFirstZeroOfJ1 = 3.8317059702075125;

// A PSF before it is sampled. The value is of offsets from the centre.
struct Formula {
  Shape shape;
  std::function<double(double z, double y, double x)> value;
};

Formula gaussian_formula(double sigma, double sigma_z) {
  require_positive("the Gaussian's sigma", sigma);
  require_nonnegative("the Gaussian's sigma_z", sigma_z);
  return {shape_for(4 * sigma_z, 4 * sigma, 4 * sigma), [=](double z, double y, double x) {
            const double distance = std::hypot(z == 0 ? 0 : z / sigma_z, y / sigma, x / sigma);
            return std::isfinite(distance) ? std::exp(-distance * distance / 2) : 0;
          }};
}

Formula disk_formula(double radius) {
  require_positive("the disk's radius", radius);
  const double reach = std::max(radius - 0.5, 0.0);
  return {shape_for(0, reach, reach), [=](double, double y, double x) {
            const double inside = radius - std::hypot(y, x);
            if (std::abs(inside) > 1 || reach == 0) return inside > 0 ? 1.0 : 0.0;
            return pixel_mean(y, x, 64, [&](double distance) { return distance <= radius ? 1.0 : 0.0; });
          }};
}

// A pixel's weight falls from 1 to 0 over its first pixel of distance from the path.
Formula motion_formula(double length, double degrees) {
  require_positive("the motion's length", length);
  require_range(true, "the motion's angle", degrees, "finite");
  const double half = std::max(length - 1, 0.0) / 2;
  const double along_x = std::cos(std::fmod(degrees, 180) * kPi / 180);
  const double along_y = -std::sin(std::fmod(degrees, 180) * kPi / 180);  // rows run downwards
  const auto reach = [&](double component) { return std::max(half * std::abs(component) - 1e-9, 0.0); };
  return {shape_for(0, reach(along_y), reach(along_x)), [=](double, double y, double x) {
            const double nearest = std::clamp(x * along_x + y * along_y, -half, half);
            return std::max(1 - std::hypot(x - nearest * along_x, y - nearest * along_y), 0.0);
          }};
}

// (1 + r^2 / a^2)^-beta, out to where 99.9% of the light is enclosed, or ten widths.
Formula moffat_formula(double fwhm, double beta) {
  require_positive("the Moffat FWHM", fwhm);
  require_range(beta > 1, "the Moffat beta", beta, "above 1");
  const double core = fwhm / (2 * std::sqrt(std::expm1(std::numbers::ln2 / beta)));
  const double reach = std::min(core * std::sqrt(std::expm1(std::log(1e3) / (beta - 1))), 10 * fwhm);
  return {shape_for(0, reach, reach), [=](double, double y, double x) {
            const double distance = std::hypot(y, x) / core;
            return std::exp(-beta * std::log1p(distance * distance));
          }};
}

// (2 J1(v) / v)^2, out to eight times the first dark ring, which encloses 98% of the light.
Formula airy_formula(double radius) {
  require_positive("the Airy radius", radius);
  return {shape_for(0, 8 * radius, 8 * radius), [=](double, double y, double x) {
            const double v = std::min(kFirstZeroOfJ1 * std::hypot(y, x) / radius, 1e12);
            return v == 0 ? 1 : std::pow(2 * bessel_j(1, v) / v, 2);
          }};
}

// For a section in x and z, through a scene that is taken to be the same along y.
Image<double> summed_rows(const Image<double>& psf) {
  Image<double> sum({psf.shape().depth, 1, psf.shape().width});
  for_each_pixel(psf.shape(), [&](Index z, Index y, Index x) { sum(z, 0, x) += psf(z, y, x); });
  return sum;
}

Formula formula_of(const PsfSpec& spec) {
  const std::vector<double>& values = spec.values;
  if (spec.model == "gaussian") return gaussian_formula(values[0], values.size() > 1 ? values[1] : 0);
  if (spec.model == "disk") return disk_formula(values[0]);
  if (spec.model == "motion") return motion_formula(values[0], values[1]);
  return spec.model == "moffat" ? moffat_formula(values[0], values[1]) : airy_formula(values[0]);
}

Image<double> sampled(const Formula& formula) { return sample(formula.shape, formula.value); }

}  // namespace

Image<double> gaussian_psf(double sigma, double sigma_z) { return sampled(gaussian_formula(sigma, sigma_z)); }
Image<double> disk_psf(double radius) { return sampled(disk_formula(radius)); }
Image<double> motion_psf(double length, double degrees) { return sampled(motion_formula(length, degrees)); }
Image<double> moffat_psf(double fwhm, double beta) { return sampled(moffat_formula(fwhm, beta)); }
Image<double> airy_psf(double radius) { return sampled(airy_formula(radius)); }

Index samples_in(const PsfSpec& spec) {
  return (spec.is_microscope() ? spec.microscope().shape() : formula_of(spec).shape).count();
}

Image<double> make_psf(std::string_view spec) { return make_psf(spec, 1); }

Image<double> make_psf(std::string_view spec, int threads) {
  const PsfSpec parsed = parse_psf_spec(spec);
  require_complete(parsed, spec);
  if (!parsed.is_microscope()) return sampled(formula_of(parsed));

  const double pixel = parsed.value_or("dxy");
  const double row = parsed.value_or("dy", pixel);
  Microscope microscope = parsed.microscope();
  microscope.threads = threads;
  Image<double> psf = microscope.psf();
  if (row == 0) return summed_rows(psf);
  require_range(row >= pixel / 16 && row <= 16 * pixel, "dy", row, "0, or within a factor of 16 of dxy");
  if (row == pixel) return psf;
  return normalised_psf(resampled_rows(psf, pixel / row));
}

}  // namespace phidecon
