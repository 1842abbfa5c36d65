#include "src/imaging/options/table.hpp"

namespace phidecon {
namespace {

using enum OptionRow::Range;
using enum OptionRow::Effect;

constexpr std::string_view kPsfGroup = "The PSF";
constexpr std::string_view kModel = "The model";
constexpr std::string_view kCamera =
    "The camera, in the input's units (with --srgb, all but --saturation after decoding)";
constexpr std::string_view kSolver = "The solver";
constexpr std::string_view kResources = "Resources";

// clang-format off
constexpr auto kRows = std::to_array<OptionRow>({
    {"psf_centre", &Options::psf_centre, kAny, kPsf, kPsfGroup, "", "Move the PSF's light to its centre"},
    {"psf_subtract_pedestal", &Options::psf_subtract_pedestal, kAny, kPsf, kPsfGroup, "",
     "Subtract the level at the PSF's rim"},

    {"prior", &Options::prior, kAny, kMinimiserOfChannel, kModel, "tv|smooth|points|auto",
     "Flat patches, smooth structure, or point sources over that (tv)"},
    {"lambda", &Options::lambda, kNonnegative, kMinimiserOfChannel, kModel, "auto|V[,V...]",
     "The weight of the prior; larger is smoother"},
    {"light_level", &Options::light_level, kPositive, kMinimiserOfChannel, kModel, "auto|V",
     "For smooth and points: the counts at which the prior's weight is about 1 (their mean)"},
    {"light_power", &Options::light_power, kNonnegative, kMinimiserOfChannel, kModel, "auto|V",
     "For smooth and points: how fast that weight falls with the light: 0, 0.25, 0.5, 0.75 or 1"},
    {"point_weight", &Options::point_weight, kNonnegative, kMinimiserOfChannel, kModel, "auto|V",
     "For points: larger keeps fewer faint ones (from the noise)"},
    {"mu", &Options::mu, kNonnegative, kMinimiser, kModel, "V", "The weight of |x|^2 / 2 (0)"},
    {"boundary", &Options::boundary, kAny, kMinimiser, kModel, "open|periodic",
     "Under open, light also comes from outside the frame"},
    {"z_weight", &Options::z_weight, kNonnegative, kMinimiser, kModel, "V",
     "Multiplies each axial difference (pixel size over plane spacing, or 1)"},

    {"background", &Options::background, kNonnegative, kMinimiserOfChannel, kCamera, "V|FILE",
     "Light that is not part of the scene"},
    {"offset", &Options::offset, kAny, kMinimiserOfChannel, kCamera, "V", "The value that the camera gives for no light"},
    {"gain", &Options::gain, kPositive, kMinimiserOfChannel, kCamera, "V",
     "Units per photon; matters only with read noise (1)"},
    {"read_noise", &Options::read_noise, kNonnegative, kMinimiserOfChannel, kCamera, "V", "Its standard deviation"},
    {"saturation", &Options::saturation, kAny, kMinimiserOfChannel, kCamera, "V", "Pixels at or above it are left out"},

    {"method", &Options::method, kAny, kPath, kSolver, "NAME",
     "auto, pdhg, pf-grpda, pf-agrpda, pf-agrpda-h, aegrpda, agraal, adapdm, apdac-l or richardson-lucy"},
    {"tolerance", &Options::tolerance, kPositive, kPath, kSolver, "V", "Stop at this estimated relative gap (1e-3)"},
    {"max_iterations", &Options::max_iterations, kPositive, kPath, kSolver, "N", "Give up after this many (5000)"},
    {"iterations", &Options::iterations, kNonnegative, kPath, kSolver, "N", "Run exactly this many"},
    {"scaling", &Options::scaling, kAny, kPath, kSolver, "intensity|none", "none runs the paper's methods to the letter"},
    {"psi", &Options::psi, kAny, kPath, kSolver, "V", "The golden-ratio parameter (1.61)"},
    {"alpha", &Options::alpha, kAny, kPath, kSolver, "V", "The step rule's factor (0.33)"},
    {"beta", &Options::beta, kAny, kPath, kSolver, "V", "The dual step over the primal step (10 lambda; 5 with no scaling)"},
    {"tau0", &Options::tau0, kAny, kPath, kSolver, "V", "The first step (0.3 U)"},
    {"tau_max", &Options::tau_max, kAny, kPath, kSolver, "V", "The cap on the step of aegrpda and agraal (1e6)"},
    {"adaptive_beta", &Options::adaptive_beta, kAny, kPath, kSolver, "", "Balance the residuals of pf-grpda"},

    {"device", &Options::device, kAny, kRounding, kResources, "cpu|cuda[:N]|auto", "auto and cuda share tiles among all GPUs"},
    {"precision", &Options::precision, kAny, kMinimiser, kResources, "float|double", "Of the images"},
    {"threads", &Options::threads, kAny, kRounding, kResources, "N", "On the CPU (one for each core)"},
});
// clang-format on

}  // namespace

std::span<const OptionRow> option_table() { return kRows; }

}  // namespace phidecon
