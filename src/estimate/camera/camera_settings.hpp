// From what was measured to the offset, gain, read noise and background of the model.
#pragma once

#include "src/estimate/camera/dark_level.hpp"
#include "src/estimate/camera/survey.hpp"

namespace phidecon {

struct CameraEvidence {
  const std::optional<NoiseFit>& fit;
  const CleanScan& scan;  // in the file's own levels
  bool is_complete;       // every pixel was seen
  Haze haze;
  std::optional<double> header_read_noise;
  bool gain_is_from_header;
};

// Sets those of the survey's camera options that are open, and adds to its findings and faults.
void settle_camera(const CameraEvidence& evidence, const OptionNames& open, CameraSurvey& survey);

}  // namespace phidecon
