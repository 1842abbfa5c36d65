#include "src/estimate/psf/mirror.hpp"

#include <algorithm>
#include <vector>

#include "src/estimate/prior/crop_batch.hpp"
#include "src/estimate/prior/noise_level.hpp"
#include "src/estimate/prior/sampling.hpp"
#include "src/estimate/psf/loose_fit.hpp"
#include "src/model/psf/faults.hpp"

namespace phidecon {
namespace {

constexpr double kLeastAsymmetry = 0.02;  // squared, relative to the PSF's own norm

// With their centroids at one place, since a shift only moves the result.
bool look_alike(const Image<double>& first, const Image<double>& second) {
  const Point from = centroid_of(second);
  const Point to = centroid_of(first);
  const Image<double> moved = window_at(second, {from[0] - to[0], from[1] - to[1], from[2] - to[2]}, first.shape());
  double difference = 0;
  double size = 0;
  for (Index i = 0; i < first.shape().count(); ++i) {
    difference += std::pow(first.data()[i] - moved.data()[i], 2);
    size += std::pow(first.data()[i], 2);
  }
  return difference < kLeastAsymmetry * size;
}

// The PSF's own comes first, and one axis before several. Of those that look alike, only the first is kept.
std::vector<Mirror> distinct_mirrors(const Image<double>& psf) {
  std::vector<Mirror> mirrors = {{}};
  for (const unsigned axes : {4U, 2U, 1U, 3U, 7U, 6U, 5U}) {
    const Mirror mirror = {(axes & 4U) != 0, (axes & 2U) != 0, (axes & 1U) != 0};
    const Image<double> image = mirrored(psf, mirror);
    if (std::ranges::none_of(mirrors, [&](const Mirror& known) { return look_alike(mirrored(psf, known), image); }))
      mirrors.push_back(mirror);
  }
  return mirrors;
}

}  // namespace

Mirror best_mirror(const ImageSet& images, const Image<double>& psf, const TrialSettings& settings,
                   const Options& options) {
  const std::vector<Mirror> mirrors = distinct_mirrors(psf);
  if (mirrors.size() == 1) return {};
  const Options loose = loosened(options);
  const Sampling sampling = plan_sampling(images, psf, loose, settings);

  Mirror best = {};
  double to_beat = 0;
  for (const Mirror& mirror : mirrors) {
    const Image<double> image = mirrored(psf, mirror);
    CropBatch batch(images, {sampling.crops[sampling.crops.size() / 2]}, image, sampling.edges, settings.backend);
    batch.load(loose);
    const double misfit = misfit_left(batch.problem(), loose, settings);
    if (mirror == Mirror{}) {
      if (batch.problem().backend().residual_correlation() < kSuspectCorrelation) break;  // only noise is left
      to_beat = kPlainlyLessMisfit * misfit;
    } else if (misfit < to_beat) {
      std::tie(best, to_beat) = std::pair{mirror, misfit};
    }
  }
  return best;
}

}  // namespace phidecon
