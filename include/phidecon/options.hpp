// What to solve, and how. Each field is the program's flag of the same name; docs/model.md has the formulas.
#pragma once

#include <cstdint>
#include <optional>
#include <phidecon/export.hpp>
#include <string>
#include <string_view>

namespace phidecon {

enum class Boundary : std::uint8_t { kOpen, kPeriodic };
enum class Scaling : std::uint8_t { kIntensity, kNone };
enum class Precision : std::uint8_t { kFloat, kDouble };

// What the image is taken to be like.
enum class Prior : std::uint8_t {
  kTv,      // flat patches with sharp edges
  kSmooth,  // slopes, ridges and blobs: most microscopy, and galaxies
  kPoints,  // point sources over a smooth layer: stars and beads
  kAuto,    // whichever of those the data favour
};

enum class Method : std::uint8_t {
  kAuto,  // promises the minimiser, not a particular algorithm
  kPdhg,
  kPfGrpda,
  kPfAgrpda,
  kPfAgrpdaH,
  kAegrpda,
  kAgraal,
  kAdapdm,
  kApdacL,
  kRichardsonLucy,
};

struct Options {
  // The model: minimise KL(Ax + background, y) + lambda prior(x) + (mu / 2) |x|^2 over x >= 0.
  std::optional<double> lambda;  // chosen from the data if empty
  double mu = 0;
  Boundary boundary = Boundary::kOpen;
  double z_weight = 1;  // multiplies each axial difference in the prior

  // The camera, in the units of the input.
  double background = 0;  // added to any background image
  double offset = 0;
  double gain = 1;  // units per photon
  double read_noise = 0;
  std::optional<double> saturation;  // pixels at or above it are clipped

  Method method = Method::kAuto;
  // For the paper's methods and their rivals. Empty means the method's default; docs/methods.md has the ranges.
  Scaling scaling = Scaling::kIntensity;
  std::optional<double> psi;      // in (1, 1.618]: how far the running average of x follows each iterate
  std::optional<double> alpha;    // in (0, 1/3]: a safety factor on the step; lower it only to study the method
  std::optional<double> beta;     // the dual step over the primal step: the one worth tuning, by factors of 3
  std::optional<double> tau0;     // the first primal step; the rule soon forgets it
  std::optional<double> tau_max;  // caps the step of aegrpda and agraal
  bool adaptive_beta = false;     // lets pf-grpda move beta to balance its residuals

  // Stops once the estimate of (F - F*) / F* <= tolerance, or after max_iterations.
  double tolerance = 1e-3;
  int max_iterations = 5000;
  std::optional<int> iterations;  // run exactly this many instead

  std::string device = "auto";  // auto, cpu, cuda or cuda:N
  Precision precision = Precision::kFloat;
  int threads = 0;  // 0 for one per core

  // Mend a measured PSF before use.
  bool psf_centre = false;             // move its light to its centre, by whole pixels
  bool psf_subtract_pedestal = false;  // subtract the level at its rim

  Prior prior = Prior::kTv;
  // These four are taken from the data if empty. Parts of one image must share them, as they share lambda.
  std::optional<double> light_level;   // for smooth and points: the counts at which the prior's weight is about 1
  std::optional<double> light_power;   // for smooth and points: the weight is about (level / light) to this power
  std::optional<double> point_weight;  // for points: larger keeps fewer faint ones
  std::optional<double> tv_share;  // for smooth: the part of the prior that is TV, from 0 to 1; the Hessian is the rest

  // What is not data. With either of these, an image in device memory is copied to the host to be screened.
  // Leaves out pixels that are sharper than the PSF allows, and this many deviations from their neighbours: hot and
  // dead pixels, and cosmic rays. 6 is usual, and 0 keeps all. It needs the gain and the read noise to be about right.
  double outliers = 0;
  std::optional<double> fill;  // long runs of exactly this value are padding, as round an aligned image

  double add_back = 0;  // added to the result, so that an offset or a sky can stay in it

  // Under the open boundary, x reaches this far beyond the frame, in pixels and planes; if empty, as far as the PSF.
  // Less is much faster under a wide PSF, and takes all outside light to come from nearby.
  std::optional<int> margin;
  std::optional<int> margin_z;

  bool psf_denoise = false;  // zero the parts of a measured PSF that are within its noise
  double psf_scale = 1;      // the PSF's pixel size over the image's; it is resampled unless this is 1
  double psf_scale_z = 1;    // likewise for the spacing of its planes

  bool psf_half_pixel = false;  // move a PSF of even size that is centred between two pixels onto one

  // Above 0, the light from beyond the margins is found first, on a grid this many times as coarse, and becomes part
  // of the background. Narrow margins then do no harm, and tiles need little overlap.
  int outer_light = 0;

  // Reverse the PSF along an axis, before its other mends.
  bool psf_mirror_x = false;
  bool psf_mirror_y = false;
  bool psf_mirror_z = false;

  // For a stack under the smooth prior and the open boundary: it is solved first with rows and columns binned by 2,
  // this many times over. That gives the start, the prior's weights and the steps, for a fraction of the iterations
  // and half the memory.
  int coarse_start = 0;

  // With a lower bound, stars, a plan or any other of the next, a Solver works on a copy of the frame in host memory,
  // and does not start warm.
  bool saturation_is_bound = true;  // a saturated pixel held at least that much light; if false, it is left out
  bool add_background = false;      // the background image is added to the result, as add_back is
  // For a sky in 2-D. Stars are fitted between the pixels if they stand this many deviations above the noise, and the
  // prior is left with the extended light. 4 is usual, and 0 fits none. It needs the gain and the read noise.
  double stars = 0;
  // The result's resolution in pixels: a point comes out as a Gaussian this wide. 0 gives the minimiser itself.
  double output_fwhm = 0;
  double psf_error =
      0.02;  // for stars: by this share the PSF may miss a star's light, which is then not taken for detail
  bool psf_grid = false;  // the PSF's nine planes are 2-D PSFs: at the image's corners, edges and middle, row by row

  double strength = 1;  // a lambda that is chosen from the data is divided by its square: 2 is crisper, 0.5 gentler

  // Paths of plan files. A plan holds all that was decided, the PSF included, so a solve that has one estimates
  // nothing.
  std::string plan;
  std::string save_plan;  // replaces any file that is there

  bool psf_swap_xz = false;  // for a PSF that was stored as XYZ, before its other mends
};

// The names that the program uses. The parsers throw InputError, listing the valid names.
PHIDECON_API std::string_view to_string(Boundary boundary);
PHIDECON_API std::string_view to_string(Scaling scaling);
PHIDECON_API std::string_view to_string(Precision precision);
PHIDECON_API std::string_view to_string(Method method);
PHIDECON_API std::string_view to_string(Prior prior);
PHIDECON_API Prior parse_prior(std::string_view name);
PHIDECON_API Boundary parse_boundary(std::string_view name);
PHIDECON_API Scaling parse_scaling(std::string_view name);
PHIDECON_API Precision parse_precision(std::string_view name);
PHIDECON_API Method parse_method(std::string_view name);

}  // namespace phidecon
