// From what a user gives to what a back end needs, with every check.
#pragma once

#include <string>

#include "kernels/backend.hpp"

namespace phidecon {

// Each throws InputError, naming the cause.
void validate(const Options& options);
void validate(const Shape& image, const Shape& psf);
void validate(const Frame& frame, const Shape& shape);

// Negatives set to 0, and the sum made 1.
Image<double> normalised_psf(const ImageView& psf);

struct DeviceChoice {
  BackendSettings settings;
  std::string name;      // cpu, cuda or cuda:N
  std::string fallback;  // why `auto` found no GPU, if it did not
};

DeviceChoice choose_device(const Options& options, std::optional<CUstream_st*> stream = std::nullopt);

}  // namespace phidecon
