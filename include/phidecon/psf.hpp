// Point spread functions. Each has odd sides, its centre in the middle, and the sum 1. Lengths are in pixels.
// They throw InputError for a parameter out of range.
#pragma once

#include <phidecon/export.hpp>
#include <phidecon/image.hpp>
#include <string_view>

namespace phidecon {

// 3-D if sigma_z is above 0.
PHIDECON_API Image<double> gaussian_psf(double sigma, double sigma_z = 0);
PHIDECON_API Image<double> disk_psf(double radius);
// The angle is anticlockwise from the x axis, as displayed with row 0 at the top.
PHIDECON_API Image<double> motion_psf(double length, double degrees);
PHIDECON_API Image<double> moffat_psf(double fwhm, double beta);
// `radius` is that of the first dark ring.
PHIDECON_API Image<double> airy_psf(double radius);

// A widefield fluorescence microscope. Lengths are in nanometres.
struct Widefield {
  double na = 0;
  double wavelength = 0;  // of the emission, in vacuum
  double index = 0;       // of the immersion medium
  double dxy = 0;
  double dz = 0;     // 0 for the focal plane alone
  Index size = 0;    // pixels across; 0 to choose
  Index planes = 0;  // likewise
  // A sample of another index adds spherical aberration, the more the deeper (Gibson and Lanni).
  double sample_index = 0;  // 0 for the immersion medium's
  double depth = 0;         // below the coverslip; negative if the planes run towards it
  bool vectorial = false;   // follows the light's polarisation, which widens the PSF above an NA of about 1
  double cone = 0;          // the NA that the light really fills, if it is less than `na`
  double taper = 0;         // the pupil's amplitude is multiplied by the cosine of a ray's angle to this power
};

// Diffraction with the exact defocus phase, integrated over each pixel. The brightest plane is the middle one.
PHIDECON_API Image<double> widefield_psf(const Widefield& optics);
// The focused excitation, times the emission that passes a pinhole whose diameter is in Airy units.
PHIDECON_API Image<double> confocal_psf(const Widefield& optics, double excitation, double pinhole = 1);
// The same under a disk of many pinholes, `spacing` nanometres apart as the sample sees them, which pass each other's
// haze.
PHIDECON_API Image<double> spinning_disk_psf(const Widefield& optics, double excitation, double pinhole,
                                             double spacing);
// The square of the focused excitation, whose wavelength is the one in `optics`.
PHIDECON_API Image<double> two_photon_psf(const Widefield& optics);
// The emission, times a Gaussian sheet with this full thickness at half maximum.
PHIDECON_API Image<double> light_sheet_psf(const Widefield& optics, double thickness);

// From a spec such as "gaussian:1.5"; docs/psfs.md lists them.
PHIDECON_API Image<double> make_psf(std::string_view spec);

}  // namespace phidecon
