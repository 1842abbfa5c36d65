// Trial solves on a few crops. Cross-validation hides some of their pixels, and scores how well a result predicts them.
#pragma once

#include "src/imaging/choice/crops.hpp"
#include "src/imaging/problem/problem.hpp"

namespace phidecon {

struct Candidate {
  Prior prior = Prior::kTv;
  double lambda = 1.0 / 64;
  double light_power = 1;
  double point_weight = 0;
  double tv_share = 0.35;
};

// How the last solves fit the pixels that they saw.
struct Fit {
  double noise = 0;        // its deviation relative to the signal: 1 / sqrt(photons). 0 if the images are blank
  double gain = 0;         // the noise's variance over the counts, in the input's units
  double correlation = 0;  // of neighbouring residuals
  double lost_light = 0;   // to TV, as a share of the signal
};

// Of the last solves' point layers.
struct PointEvidence {
  double share = 0;        // of all the light
  double compactness = 0;  // the share of theirs that lies in lone points
};

class Trials {
 public:
  Trials(const ImageSet& images, const Image<double>& psf, const Options& options, const TrialSettings& settings);

  // From a cold start, with nothing hidden.
  Fit fit(const Candidate& candidate, int iterations);

  void hide_pixels(Index guard);
  // KL on the hidden pixels. It starts from the last solve since they were hidden, if that had the same prior.
  double score(const Candidate& candidate, int iterations);
  // While this holds, scores and evidence come from a quarter of the crops.
  void use_few_crops(bool few) { stride_ = few ? 4 : 1; }
  // A wide 3-D PSF makes even the smallest crop as much work as a large image.
  bool is_costly() const { return is_costly_; }
  // The variance of white noise at this level of y, from the patches of a crop; empty if it is not white.
  std::optional<double> white_variance(double level);
  // After a score: the brightest pixel of a result over its 99th percentile.
  double peakiness();
  // After a score.
  PointEvidence point_evidence();

 private:
  struct Sampling {
    Shape shape;
    int count = 1;
    bool seeks_detail = false;
  };

  Sampling plan_sampling(const Image<double>& psf) const;
  Edges edges_for(const Shape& crop, const Shape& psf) const;
  std::vector<double> weigh_candidates(const std::vector<Crop>& candidates, bool seeks_detail);
  void solve(Problem& problem, const Candidate& candidate, int most_iterations, bool warm_start);
  double work_left() const;

  const ImageSet& images_;
  Options options_;
  const TrialSettings& settings_;
  std::vector<Crop> crops_;
  std::vector<std::unique_ptr<Problem>> problems_;
  std::size_t stride_ = 1;
  bool is_costly_ = false;
  SharpnessBounds sharpness_;
  // In iterations on a crop.
  double work_done_ = 0;
  double choice_work_ = 0;
  double solve_work_ = 0;
};

}  // namespace phidecon
