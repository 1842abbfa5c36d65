// The library reports failure by throwing these, or std::bad_alloc. It never prints or exits.
#pragma once

#include <phidecon/export.hpp>
#include <stdexcept>

namespace phidecon {

class PHIDECON_API Error : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// A bad option, image, PSF or input file. The message names the cause.
class PHIDECON_API InputError : public Error {
 public:
  using Error::Error;
};

// An iterate stopped being finite. The output was not written.
class PHIDECON_API NumericalError : public Error {
 public:
  using Error::Error;
};

// A CUDA or cuFFT call failed.
class PHIDECON_API DeviceError : public Error {
 public:
  using Error::Error;
};

class PHIDECON_API DeviceMemoryError : public DeviceError {
 public:
  using DeviceError::DeviceError;
};

}  // namespace phidecon
