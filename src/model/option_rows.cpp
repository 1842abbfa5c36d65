#include "src/model/option_table.hpp"

namespace phidecon {
namespace {

using enum OptionRow::Range;
using enum OptionRow::Effect;
using enum OptionRow::Origin;

constexpr std::string_view kPsfGroup = "The PSF";
constexpr std::string_view kModel = "The model";
constexpr std::string_view kCamera = "The camera, in the input's units (with --srgb, after decoding)";
constexpr std::string_view kNotData = "What is not data";
constexpr std::string_view kSolver = "The solver";
constexpr std::string_view kResources = "Resources";

// clang-format off
constexpr auto kRows = std::to_array<OptionRow>({
    {"psf_centre", &Options::psf_centre, kAny, kPsf, kPsfGroup, "", "Move the PSF's light to its centre", kSurveyed},
    {"psf_half_pixel", &Options::psf_half_pixel, kAny, kPsf, kPsfGroup, "",
     "Move a PSF of even size that is centred between two pixels onto one", kSurveyed},
    {"psf_subtract_pedestal", &Options::psf_subtract_pedestal, kAny, kPsf, kPsfGroup, "",
     "Subtract the level at the PSF's rim", kSurveyed},
    {"psf_denoise", &Options::psf_denoise, kAny, kPsf, kPsfGroup, "", "Zero what is within the PSF's noise", kSurveyed},
    {"psf_scale", &Options::psf_scale, kPositive, kMinimiserOfChannel, kPsfGroup, "V",
     "The PSF's pixel size over the image's; it is resampled (1)", kSurveyed},
    {"psf_scale_z", &Options::psf_scale_z, kPositive, kMinimiserOfChannel, kPsfGroup, "V",
     "Likewise for the spacing of its planes (1)", kSurveyed},
    {"psf_mirror_x", &Options::psf_mirror_x, kAny, kPsf, kPsfGroup, "", "Reverse the PSF's columns", kSurveyed},
    {"psf_mirror_y", &Options::psf_mirror_y, kAny, kPsf, kPsfGroup, "", "Reverse its rows", kSurveyed},
    {"psf_mirror_z", &Options::psf_mirror_z, kAny, kPsf, kPsfGroup, "", "Reverse its planes", kSurveyed},
    {"psf_swap_xz", &Options::psf_swap_xz, kAny, kPsf, kPsfGroup, "", "Swap its x and z, if it was stored as XYZ", kSurveyed},

    {"psf_grid", &Options::psf_grid, kAny, kPsf, kPsfGroup, "",
     "Its nine planes are 2-D PSFs at the image's corners, edges and middle, row by row", kSurveyed},

    {"prior", &Options::prior, kAny, kMinimiserOfChannel, kModel, "tv|smooth|points|auto",
     "Flat patches, smooth structure, or point sources over that (tv)", kChosen},
    {"lambda", &Options::lambda, kNonnegative, kMinimiserOfChannel, kModel, "auto|V[,V...]",
     "The weight of the prior; larger is smoother", kChosen},
    {"light_level", &Options::light_level, kPositive, kMinimiserOfChannel, kModel, "auto|V",
     "For smooth and points: the counts at which the prior's weight is about 1 (their mean)", kChosen},
    {"light_power", &Options::light_power, kNonnegative, kMinimiserOfChannel, kModel, "auto|V",
     "For smooth and points: how fast that weight falls with the light: 0, 0.25, 0.5, 0.75 or 1", kChosen},
    {"tv_share", &Options::tv_share, kNonnegative, kMinimiserOfChannel, kModel, "auto|V",
     "For smooth: the part of the prior that is TV, from 0 to 1; more keeps edges, less keeps ridges", kChosen},
    {"point_weight", &Options::point_weight, kNonnegative, kMinimiserOfChannel, kModel, "auto|V",
     "For points: larger keeps fewer faint ones (from the noise)", kChosen},
    {"strength", &Options::strength, kPositive, kMinimiserOfChannel, kModel, "V",
     "Divides a lambda that is chosen by its square: 2 is crisper, and 0.5 gentler (1)"},
    {"stars", &Options::stars, kNonnegative, kMinimiserOfChannel, kModel, "V",
     "In 2-D, fit stars between the pixels if they are detected at this many sigma, such as 4 (0)", kChosen},
    {"psf_error", &Options::psf_error, kNonnegative, kMinimiserOfChannel, kModel, "V",
     "For stars: the share of their light by which the PSF may be wrong (0.02)", kSurveyed},
    {"output_fwhm", &Options::output_fwhm, kNonnegative, kMinimiser, kModel, "V",
     "The result's resolution: a point comes out as a Gaussian this many pixels wide (0)", kChosen},
    {"mu", &Options::mu, kNonnegative, kMinimiser, kModel, "V", "The weight of |x|^2 / 2 (0)"},
    {"boundary", &Options::boundary, kAny, kMinimiser, kModel, "open|periodic",
     "Under open, light also comes from outside the frame", kSurveyed},
    {"margin", &Options::margin, kNonnegative, kMinimiserOfChannel, kModel, "none|N",
     "Under open, from at most this many pixels outside; faster under a wide PSF", kSurveyed},
    {"margin_z", &Options::margin_z, kNonnegative, kMinimiserOfChannel, kModel, "none|N", "Likewise in planes", kSurveyed},
    {"outer_light", &Options::outer_light, kNonnegative, kMinimiserOfChannel, kModel, "N",
     "Find the light from beyond those margins, and beyond a tile, on a grid this many times as coarse (0)", kSurveyed},
    {"coarse_start", &Options::coarse_start, kNonnegative, kMinimiserOfChannel, kModel, "N",
     "For a stack under smooth: start from this many ever coarser grids, in half the memory (0)", kSurveyed},
    {"z_weight", &Options::z_weight, kNonnegative, kMinimiser, kModel, "V",
     "Multiplies each axial difference (pixel size over plane spacing, or 1)"},

    {"background", &Options::background, kNonnegative, kMinimiserOfChannel, kCamera, "V|FILE",
     "Light that is not part of the scene", kSurveyed},
    {"offset", &Options::offset, kAny, kMinimiserOfChannel, kCamera, "V", "The value that the camera gives for no light",
     kSurveyed},
    {"gain", &Options::gain, kPositive, kMinimiserOfChannel, kCamera, "V",
     "Units per photon; matters only with read noise or --outliers (1)", kSurveyed},
    {"read_noise", &Options::read_noise, kNonnegative, kMinimiserOfChannel, kCamera, "V", "Its standard deviation",
     kSurveyed},
    {"add_back", &Options::add_back, kAny, kMinimiserOfChannel, kCamera, "V",
     "Added to the result, so that an offset or a sky can stay in it (0)", kSurveyed},

    {"add_background", &Options::add_background, kAny, kMinimiser, kCamera, "",
     "Add the background's image to the result too", kSurveyed},
    {"saturation", &Options::saturation, kAny, kMinimiserOfChannel, kNotData, "none|V",
     "Pixels at or above it held at least that much light", kSurveyed},
    {"saturation_is_bound", &Options::saturation_is_bound, kAny, kMinimiser, kNotData, "",
     "=false leaves them out instead"},
    {"outliers", &Options::outliers, kNonnegative, kMinimiserOfChannel, kNotData, "V",
     "Leave out what is too sharp for the PSF by this many deviations, such as 6: hot pixels, cosmic rays", kSurveyed},
    {"fill", &Options::fill, kAny, kMinimiserOfChannel, kNotData, "none|V",
     "Leave out long runs of this value, such as the zeros round an aligned image", kSurveyed},

    {"method", &Options::method, kAny, kPath, kSolver, "NAME",
     "auto, pdhg, pf-grpda, pf-agrpda, pf-agrpda-h, aegrpda, agraal, adapdm, apdac-l or richardson-lucy"},
    {"tolerance", &Options::tolerance, kPositive, kPathOfChannel, kSolver, "V", "Stop at this estimated relative gap (1e-3)",
     kSurveyed},
    {"max_iterations", &Options::max_iterations, kPositive, kPath, kSolver, "N", "Give up after this many (5000)"},
    {"iterations", &Options::iterations, kNonnegative, kPath, kSolver, "N", "Run exactly this many"},
    {"scaling", &Options::scaling, kAny, kPath, kSolver, "intensity|none", "none runs the paper's methods to the letter"},
    {"psi", &Options::psi, kAny, kPath, kSolver, "V", "The golden-ratio parameter (1.61)"},
    {"alpha", &Options::alpha, kAny, kPath, kSolver, "V", "The step rule's factor (0.33)"},
    {"beta", &Options::beta, kAny, kPath, kSolver, "V", "The dual step over the primal step (10 lambda; 5 with no scaling)", kChosen},
    {"tau0", &Options::tau0, kAny, kPath, kSolver, "V", "The first step (0.3 U)"},
    {"tau_max", &Options::tau_max, kAny, kPath, kSolver, "V", "The cap on the step of aegrpda and agraal (1e6)"},
    {"adaptive_beta", &Options::adaptive_beta, kAny, kPath, kSolver, "", "Balance the residuals of pf-grpda"},

    {"device", &Options::device, kAny, kRounding, kResources, "cpu|cuda[:N]|auto", "auto leaves a small job to the CPU. It and cuda share tiles among all GPUs"},
    {"precision", &Options::precision, kAny, kMinimiser, kResources, "float|double", "Of the images"},
    {"threads", &Options::threads, kAny, kRounding, kResources, "N", "On the CPU (one for each core)"},
});
// clang-format on

}  // namespace

std::span<const OptionRow> option_table() { return kRows; }

}  // namespace phidecon
