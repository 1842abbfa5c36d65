// Trial solves on a few crops. Cross-validation hides some of their pixels, and scores how well a result predicts them.
#pragma once

#include "src/estimate/edges/margins.hpp"
#include "src/estimate/prior/crop_batch.hpp"
#include "src/estimate/prior/sampling.hpp"

namespace phidecon {

struct Candidate {
  Prior prior = Prior::kTv;
  double lambda = 1.0 / 64;
  double light_power = 1;
  double point_weight = 0;
  double tv_share = 0.35;
};

// How a candidate is scored.
struct Scoring {
  // Iterations. From a neighbouring candidate's result, the score settles long before the objective does.
  int cold = 0;
  int warm = 0;
};

// How the last solves fit the pixels that they saw.
struct Fit {
  double noise = 0;        // its deviation relative to the signal: 1 / sqrt(photons). 0 if the images are blank
  double gain = 0;         // the noise's variance over the counts, in the input's units
  double correlation = 0;  // of neighbouring residuals
  double lost_light = 0;   // to TV, as a share of the signal
};

class Trials {
 public:
  Trials(const ImageSet& images, const Image<double>& psf, const Options& options, const TrialSettings& settings);

  // From a cold start, with nothing hidden.
  Fit fit(const Candidate& candidate, int iterations);

  void hide_pixels(Index guard);
  // See core_share. Under a hazy PSF, trials are slow, and tell less apart.
  double core_share() const { return core_share_; }
  bool is_hazy() const { return core_share_ < kCoreShareOfHaze; }
  // The PSF is about one pixel.
  bool is_sharp() const { return std::ranges::max(psf_) >= 0.8; }
  // KL on the hidden pixels. It starts from the last solve since they were hidden, if it can.
  double score(const Candidate& candidate, const Scoring& scoring);
  // The variance of white noise at this level of y, from the crops' patches; empty if it is not white.
  std::optional<double> white_variance(double level);
  // In a 2-D image whose noise has this variance over the counts.
  bool shows_stars(double gain);

  // Of the last score's solves; see point_purity.hpp.
  double peakiness();
  double impurity();

  // For the progress bar: the iterations of the trials that are still to come, and of the solve after them.
  void foresee(double choosing, double solving);
  double usual_solve(Prior prior) const;

 private:
  std::unique_ptr<CropBatch> batch_of(std::vector<Crop> crops) const;
  void solve(CropBatch& batch, const Candidate& candidate, int iterations, bool warm_start);
  double work_left() const;

  const ImageSet& images_;
  const Image<double>& psf_;
  Options options_;
  const TrialSettings& settings_;
  double core_share_;
  Sampling sampling_;
  std::vector<std::unique_ptr<CropBatch>> batches_;
  // Crops may differ only in what they hide. A fit hides nothing, so it takes each place once.
  std::vector<CropBatch*> distinct_;
  std::unique_ptr<CropBatch> lone_crop_;  // if a whole batch is at one place
  // In iterations on a crop.
  std::size_t work_done_ = 0;
  double choice_work_ = 0;
  double solve_work_ = 0;
  double work_in_iteration_ = 0;  // of the solve, over all of its images
  std::optional<int> given_iterations_;
};

}  // namespace phidecon
