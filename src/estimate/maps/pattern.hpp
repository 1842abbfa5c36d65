// A pattern with no order, such as a camera's column offsets, that many profiles share over their own smooth light.
#pragma once

#include <vector>

namespace phidecon {

using Profile = std::vector<double>;

// `blur` is the PSF along the profiles. Their first and second halves should come from different parts of the scene,
// and they may have gaps of NaN. Empty unless the pattern is plain, too sharp to have come through the PSF, and has a
// deviation above `least`.
Profile shared_pattern(std::vector<Profile> profiles, const Profile& blur, double least);

}  // namespace phidecon
