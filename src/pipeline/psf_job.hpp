// From a file of stars or beads to a file of their PSF, with one for each channel.
#pragma once

#include "src/pipeline/job_settings.hpp"
#include "src/plan/listener.hpp"

namespace phidecon {

// In nanometres; 0 where not given.
struct BeadSizes {
  double diameter = 0;
  double pixel = 0;
  double plane_spacing = 0;
};

// Of the settings, it takes one input, how to read it, the mask, the saturation, and the image's and report's names.
void run_psf_job(const JobSettings& settings, const BeadSizes& sizes, Listener& listener);

// Writes one for each channel, padded to one shape. For a type of integers, their brightest becomes its white.
void write_psfs(const std::vector<Image<double>>& psfs, const PixelSize& sampling, const std::string& settings,
                const std::filesystem::path& path, const WriteOptions& options);

}  // namespace phidecon
