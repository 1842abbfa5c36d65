// A PSF on another grid.
#pragma once

#include <phidecon/image.hpp>

namespace phidecon {

// The scales are its pixel size and its plane spacing over the image's. The result has odd sides and the same centre.
// A pixel gathers the light of its area, while a plane samples one depth.
Image<double> resampled(Image<double> psf, double scale, double scale_z);

// The same along y alone, for pixels that are not square.
Image<double> resampled_rows(const Image<double>& psf, double scale);

}  // namespace phidecon
