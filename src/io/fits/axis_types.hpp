#pragma once

#include "src/data/image_info.hpp"

namespace phidecon {

// Labels the axes by the CTYPE and CUNIT in its cards: wavelength and polarisation are channels, and time is time.
// If there are none such, they keep their usual order.
void label_fits_axes(ImageInfo& info);

}  // namespace phidecon
