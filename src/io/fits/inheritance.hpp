// What an extension takes from the primary header, which usually has the instrument, the exposure and the date.
#pragma once

#include <string>
#include <vector>

#include "src/data/fits_cards.hpp"

namespace phidecon {

// The primary's cards that the extension lacks, and then its own. Two WCSs are never merged. If the primary HDU has
// an image and the extension does not ask to inherit, what describes that image stays behind.
Cards with_inherited(const Cards& own, const Cards& primary, bool describes_other_image);

// The names of the extensions in which a header's WCS keeps its tables.
std::vector<std::string> wcs_extension_names(const Cards& cards);

}  // namespace phidecon
