// A blur that may vary over the field: A x = the sum over its terms of psf * (weights x).
#pragma once

#include <phidecon/image.hpp>
#include <vector>

namespace phidecon {

// The step rules need both to be nonnegative.
struct BlurTerm {
  Image<double> psf;      // with sum 1
  Image<double> weights;  // on the domain, or of length 1 along axes where they do not vary; unused if it is alone
};

// At each pixel the weights sum to 1.
using Blur = std::vector<BlurTerm>;

}  // namespace phidecon
