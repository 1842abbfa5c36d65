#include "src/estimate/prior/sampling.hpp"

#include <algorithm>
#include <numeric>

#include "src/estimate/edges/margins.hpp"
#include "src/model/option_table.hpp"
#include "src/problem/restorer.hpp"

namespace phidecon {
namespace {

constexpr Index kPixelsInStackCrop = Index{32} * 64 * 64;
constexpr int kCrops = 4;
constexpr int kCropsOfLargeImage = 24;
constexpr Index kFewestCandidates = 64;
constexpr Index kMostCandidates = 256;
constexpr Index kCandidatesForCrop = 11;
constexpr Index kSolveOverTrials = 24;  // in pixels, for a large image
constexpr int kImagesForTrial = 8;      // beyond a solve's: the counts held out, and the crops as they are read
// An image smaller than this is tried several times over, with other pixels hidden.
constexpr Index kFewestTrialPixels = 110'000;
constexpr Index kFewestScoredPixels = 12'000;

class Sampler {
 public:
  Sampler(const ImageSet& images, const Image<double>& psf, const Options& options, const TrialSettings& settings)
      : images_(images), psf_(psf), options_(options), settings_(settings) {}

  struct Size {
    Shape shape;
    Index count;
    bool is_large;
  };

  // The usual size if the budget has room for it, so that the choice seldom depends on the budget. Otherwise the crops
  // get fewer, and then smaller.
  Size size() const {
    constexpr Index kFewestPixels = 1024;
    Size size = usual_size();
    for (Index pixels = size.shape.count();
         bytes(size) > settings_.memory && (size.count > 1 || pixels > kFewestPixels);) {
      if (size.count > 1) {
        --size.count;
      } else {
        size.shape = crop_shape(images_.shape, psf_.shape(), pixels = pixels * 3 / 4);
      }
    }
    return size;
  }

  Size usual_size() const {
    const bool is_stack = psf_.shape().depth > 1;
    Index pixels = is_stack ? kPixelsInStackCrop : kPixelsInCrop;
    Index most = is_stack ? kCrops / 2 : kCrops;
    // A few crops of a large image can all miss its detail, so it gets many small ones.
    const bool is_large = whole_.count() > Index{4} * kCrops * pixels;
    if (is_large) {
      pixels /= 4;
      most = most * kCropsOfLargeImage / kCrops;
      most = std::clamp(images_.count * images_.shape.count() / (kSolveOverTrials * pixels), most / 2, most);
    } else if (!is_stack && whole_.count() > 2 * pixels) {
      pixels = std::clamp(whole_.count() / (2 * kCrops), pixels / 3, pixels);
    }
    const Shape shape = whole_.count() <= 2 * pixels ? whole_ : crop_shape(images_.shape, psf_.shape(), pixels);
    // A large PSF's margins can make one crop as much work as all of them should be.
    Index count = std::min(most, 2 * most * pixels / Extents(shape, psf_.shape(), edges_for(shape)).period.count());
    count = std::min(count, std::max(images_.count * images_.shape.count(), kFewestTrialPixels) / shape.count());
    return {shape, std::max<Index>(count, 1), is_large};
  }

  Index bytes(const Size& size) const {
    const Geometry geometry(size.shape, psf_, edges_for(size.shape));
    const int held = images_needed(model_of(options_), geometry.has_depth(), {.background = true}) + kImagesForTrial;
    return size.count * backend_bytes(geometry, settings_.backend, held);
  }

  Sampling run() const {
    const auto [shape, count, is_large] = size();

    const Index looked_at =
        std::clamp(kCandidatesForCrop * count, kFewestCandidates, is_large ? kMostCandidates : kFewestCandidates);
    const std::vector<Crop> candidates = spread_crops(images_, shape, looked_at);
    // A few stars must not be missed. Under haze only the noise is taken from the crops, and detail is slow to find.
    const bool seeks_detail = core_share(psf_) >= kCoreShareOfHaze;
    Sampling sampling = {draw_crops(candidates, weights_of(candidates, seeks_detail), static_cast<int>(count)),
                         edges_for(shape)};
    if (count == 1)
      sampling.folds = static_cast<int>(std::clamp<Index>(shape.count() / kFewestScoredPixels, 5, sampling.folds));
    return sampling;
  }

 private:
  Edges edges_for(const Shape& crop) const {
    return edges_of(options_, crop == whole_ ? options_.boundary : Boundary::kOpen);
  }

  // By their light, since empty sky says nothing. If `seeks_detail`, as much again by how badly their blur fits them.
  std::vector<double> weights_of(const std::vector<Crop>& candidates, bool seeks_detail) const {
    if (candidates.size() == 1) return {1};
    const Shape& shape = candidates[0].box.shape;
    Problem problem(shape, seeks_detail ? psf_ : Image<double>({}, 1), edges_for(shape), settings_.backend);
    problem.screen_by(psf_);
    std::vector<double> light;
    std::vector<double> detail;
    for (const Crop& crop : candidates) {
      const DataSummary& data = problem.load(read_crop(images_, crop), options_);
      light.push_back(data.level * data.observed * data.scale);
      if (!seeks_detail) continue;
      problem.backend().start(Start::kLocalMean);
      detail.push_back(problem.backend().evaluate().data * data.scale);
    }
    const double all_light = std::accumulate(light.begin(), light.end(), 0.0);
    const double all_detail = std::accumulate(detail.begin(), detail.end(), 0.0);
    for (std::size_t i = 0; i < detail.size() && all_detail > 0; ++i)
      light[i] += all_light * std::max(detail[i], 0.0) / all_detail;
    return light;
  }

  const ImageSet& images_;
  const Image<double>& psf_;
  const Options& options_;
  const TrialSettings& settings_;
  Shape whole_ = problem_shape(images_.shape, psf_.shape());
};

}  // namespace

Index trial_bytes(const ImageSet& images, const Image<double>& psf, const Options& options,
                  const TrialSettings& settings) {
  const Sampler sampler(images, psf, options, settings);
  return sampler.bytes(sampler.size());
}

Sampling plan_sampling(const ImageSet& images, const Image<double>& psf, const Options& options,
                       const TrialSettings& settings) {
  return Sampler(images, psf, options, settings).run();
}

}  // namespace phidecon
