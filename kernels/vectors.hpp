// Arithmetic on plain vectors of doubles, on the host or on a GPU. Only sums cross from a GPU.
#pragma once

#include <array>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <phidecon/image.hpp>
#include <vector>

struct CUstream_st;

#ifdef __CUDACC__
#define PHIDECON_ELEMENT __host__ __device__ inline
#else
#define PHIDECON_ELEMENT inline
#endif

namespace phidecon {

struct Scaled {
  double weight = 0;
  const double* vector = nullptr;  // null for no term

  PHIDECON_ELEMENT double at(Index i) const { return vector != nullptr ? weight * vector[i] : 0; }
};

// A linear combination of up to four vectors.
struct Mix {
  Scaled a;
  Scaled b;
  Scaled c;
  Scaled d;

  PHIDECON_ELEMENT double at(Index i) const { return a.at(i) + b.at(i) + c.at(i) + d.at(i); }
};

// The sum over i of left[i] right[i], or of |left[i]|.
struct Sum {
  Index size = 0;
  Mix left;
  Mix right;
  bool is_absolute = false;

  static Sum squares(Index size, const Mix& mix) { return {size, mix, mix}; }

  PHIDECON_ELEMENT double at(Index i) const {
    const double value = left.at(i);
    return is_absolute ? (value < 0 ? -value : value) : value * right.at(i);
  }
};

// Even over (-1, 1), and the same on every device. The mixer is Wellons's lowbias32.
PHIDECON_ELEMENT double noise_at(Index i, std::uint32_t seed) {
  std::uint32_t bits = static_cast<std::uint32_t>(i) + seed * 0x9e3779b9U;
  bits = (bits ^ bits >> 16U) * 0x7feb352dU;
  bits = (bits ^ bits >> 15U) * 0x846ca68bU;
  return (static_cast<double>(bits ^ bits >> 16U) + 0.5) / 2147483648.0 - 1;
}

class Vectors {
 public:
  static constexpr std::size_t kMostSums = 8;

  virtual ~Vectors() = default;

  // Zeros, which last as long as this does.
  virtual double* allocate(Index size) = 0;
  // The result may be one of the mix's vectors.
  virtual void assign(double* result, Index size, const Mix& mix) = 0;
  virtual void fill_with_noise(double* result, Index size, std::uint32_t seed) = 0;
  // It waits once, for these and for all the work before them.
  virtual std::vector<double> sums(std::initializer_list<Sum> wanted) = 0;
};

std::unique_ptr<Vectors> make_host_vectors();
// On the current GPU. All its work goes on the stream.
std::unique_ptr<Vectors> make_device_vectors(CUstream_st* stream);

}  // namespace phidecon
