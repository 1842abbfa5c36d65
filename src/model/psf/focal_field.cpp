// Each field is an integral over the angle t of a ray in the immersion medium, which has the angle s in the sample:
//   amplitude(t) J_m(k n r sin t) exp(i k (z n cos t + depth (n cos t - n_s cos s)))
// The phase is Gibson and Lanni's. The scalar field has m = 0. The vectorial ones (Richards and Wolf, with Fresnel's
// transmission into the sample) have m = 0, 1 and 2, and a freely turning dye gives |F0|^2 + 2 |F1|^2 + |F2|^2.
#include "src/model/psf/focal_field.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <phidecon/error.hpp>

#include "kernels/cpu/parallel.hpp"
#include "kernels/geometry.hpp"
#include "src/platform/bessel.hpp"

namespace phidecon {
namespace {

using Complex = std::complex<double>;

double sample_index_of(const Widefield& optics) { return optics.sample_index > 0 ? optics.sample_index : optics.index; }

// For each m, with the aberration's phase. Beyond the critical angle cos s is imaginary, and the ray fades with depth.
std::array<Complex, 3> ray_amplitudes(const Widefield& optics, double angle) {
  const double index = optics.index;
  const double sample = sample_index_of(optics);
  const double sine = std::sin(angle);
  const double cosine = std::cos(angle);
  const double sine_in_sample = sine * index / sample;
  const Complex cosine_in_sample = std::conj(std::sqrt(Complex(1 - sine_in_sample * sine_in_sample)));
  const double turns = std::abs(optics.depth) / optics.wavelength;
  const Complex aberration =
      std::pow(cosine, optics.taper) * (is_aberrated(optics) ? std::exp(Complex(0, 2 * std::numbers::pi * turns) *
                                                                        (index * cosine - sample * cosine_in_sample))
                                                             : 1.0);
  if (!optics.vectorial) return {sine * cosine * aberration};
  const Complex across = 2 * index * cosine / (index * cosine + sample * cosine_in_sample);
  const Complex along = 2 * index * cosine / (sample * cosine + index * cosine_in_sample);
  const Complex common = sine * std::sqrt(cosine) * aberration;
  return {common * (across + along * cosine_in_sample), std::numbers::sqrt2 * common * along * sine_in_sample,
          common * (across - along * cosine_in_sample)};
}

// The most that the aberration moves a ray's focus.
double aberration_length(const Widefield& optics) {
  return is_aberrated(optics) ? 3 * std::abs(optics.depth * (optics.index / optics.sample_index - 1)) : 0;
}

}  // namespace

Image<double> focal_intensity(const Widefield& optics, const FocalGrid& grid, int threads) {
  const double wavenumber = 2 * std::numbers::pi * optics.index / optics.wavelength;
  const double rim = std::asin(cone_of(optics) / optics.index);
  const auto radii = static_cast<double>(grid.radii);
  const auto planes = static_cast<double>(grid.planes);
  const double turns = wavenumber * rim * (radii * grid.step + planes * grid.dz + 2 * aberration_length(optics)) /
                       (2 * std::numbers::pi);
  // A deep stack under a weak lens comes to a few times 1e8, and a length in the wrong unit to 1e10 or more.
  if (!((turns + 8) * radii * (planes + 8) < 3e9))
    throw InputError("the microscope's PSF spans too many wavelengths; its lengths are in nanometres");
  // The amplitude has a kink at the critical angle, which takes more rays.
  const auto rays =
      static_cast<Index>((sample_index_of(optics) < cone_of(optics) ? 400 : 64) + grid.rays_in_turn * turns);
  const Index orders = optics.vectorial ? 3 : 1;
  Image<Complex> fields({orders, grid.radii, grid.planes});
  // Several rays at once save loads and stores. The sums keep their order, as a checkpoint knows a PSF by its bits.
  constexpr Index kRaysAtOnce = 4;
  constexpr Index kPhasesInCache = 8192;
  const Index batch = round_up(std::min(rays, divide_up(kPhasesInCache, grid.planes)), kRaysAtOnce);
  Image<Complex> phases({orders, batch, grid.planes});
  std::vector<double> sines(static_cast<std::size_t>(batch));
  for (Index first = 0; first < rays; first += batch) {
    const Index count = round_up(std::min(batch, rays - first), kRaysAtOnce);
    parallel_for(count, threads, [&](Index i, std::size_t) {
      const double angle = rim * (static_cast<double>(first + i) + 0.5) / static_cast<double>(rays);
      const auto amplitudes = first + i < rays ? ray_amplitudes(optics, angle) : std::array<Complex, 3>{};
      const double cosine = std::cos(angle);
      sines[i] = std::sin(angle);
      double z = grid.first_z;
      for (Index plane = 0; plane < grid.planes; ++plane, z += grid.dz) {
        const Complex defocus = std::polar(1.0, wavenumber * z * cosine);
        for (Index order = 0; order < orders; ++order) phases(order, i, plane) = amplitudes[order] * defocus;
      }
    });
    parallel_for(orders * grid.radii, threads, [&](Index row, std::size_t) {
      const auto [order, radius] = std::pair{row / grid.radii, static_cast<double>(row % grid.radii)};
      Complex* __restrict sums = fields.data() + row * grid.planes;
      for (Index ray = 0; ray < count; ray += kRaysAtOnce) {
        std::array<double, kRaysAtOnce> bessels = {};
        for (Index i = 0; i < kRaysAtOnce; ++i)
          bessels[i] = bessel_j(static_cast<int>(order), wavenumber * radius * grid.step * sines[ray + i]);
        const Complex* phase = &phases(order, ray, 0);
        for (Index plane = 0; plane < grid.planes; ++plane) {
          Complex sum = sums[plane];
          for (Index i = 0; i < kRaysAtOnce; ++i) sum += bessels[i] * phase[i * grid.planes + plane];
          sums[plane] = sum;
        }
      }
    });
  }
  Image<double> intensity({1, grid.planes, grid.radii});
  for_each_pixel(fields.shape(),
                 [&](Index order, Index r, Index z) { intensity(0, z, r) += std::norm(fields(order, r, z)); });
  return intensity;
}

// A line through the points (n cos t, n cos t - n_s cos s), over rings of the pupil that have equal areas.
AberrationRate aberration_for_depth(const Widefield& optics) {
  constexpr int kRings = 64;
  const double sample = sample_index_of(optics);
  const double rim = std::min(cone_of(optics), sample);
  std::array<double, 5> means = {};  // of x, y, x x, x y and y y
  for (int ring = 0; ring < kRings; ++ring) {
    const double square = rim * rim * (ring + 0.5) / kRings;
    const double x = std::sqrt(optics.index * optics.index - square);
    const double y = x - std::sqrt(sample * sample - square);
    std::ranges::transform(means, std::array{x, y, x * x, x * y, y * y}, means.begin(),
                           [](double sum, double term) { return sum + term / kRings; });
  }
  const auto& [x, y, xx, xy, yy] = means;
  const double slope = (xy - x * y) / (xx - x * x);
  const double left = std::max(yy - y * y - slope * (xy - x * y), 1e-30);
  return {-slope, 2 * std::numbers::pi / optics.wavelength * std::sqrt(left)};
}

double axial_length(const Widefield& optics) {
  const double sine = optics.na / optics.index;
  return optics.wavelength / (optics.index * (1 - std::sqrt(1 - sine * sine)));
}

double focal_shift(const Widefield& optics) {
  if (!is_aberrated(optics)) return 0;
  const double reach = aberration_length(optics) + axial_length(optics);
  const double dz = axial_length(optics) / 50;
  const FocalGrid axis = {-reach, dz, static_cast<Index>(std::min(2 * reach / dz, 1e6)) + 1};
  const Image<double> intensity = focal_intensity(optics, axis);
  return axis.first_z + dz * static_cast<double>(std::ranges::max_element(intensity) - intensity.begin());
}

}  // namespace phidecon
