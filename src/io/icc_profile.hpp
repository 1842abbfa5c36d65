#pragma once

#include <string_view>

#include "src/data/transfer.hpp"

namespace phidecon {

// How an ICC profile takes greys to luminance. Empty if it is damaged, or is not for grey or RGB.
std::optional<Transfer> transfer_of_profile(std::string_view profile);

}  // namespace phidecon
