// Runs a kernel of its own and then phidecon, on one stream and in pitched device memory. No image visits the host.
#include <cuda_runtime.h>

#include <iostream>
#include <phidecon/phidecon.hpp>

namespace {

constexpr int kSide = 25;
constexpr int kPitch = 32;  // floats from one row to the next

void check(cudaError_t result) {
  if (result != cudaSuccess) throw std::runtime_error(cudaGetErrorString(result));
}

// Stands for a camera pipeline: a blurred point of 10,000 photons on a sky of 2.
__global__ void expose(float* image) {
  const float dx = static_cast<float>(threadIdx.x) - 12;
  const float dy = static_cast<float>(blockIdx.x) - 12;
  image[blockIdx.x * kPitch + threadIdx.x] = 2 + 1e4F / 6.2831853F * expf(-(dx * dx + dy * dy) / 2);
}

}  // namespace

int main() try {
  cudaStream_t stream = nullptr;
  float* pixels = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking));
  check(cudaMalloc(&pixels, sizeof(float) * kSide * kPitch));
  const phidecon::MutableImageView image(pixels, {1, kSide, kSide}, sizeof(float) * kPitch, phidecon::Memory::kDevice);

  float centre = 0;
  {
    phidecon::Options options;
    options.background = 2;
    options.lambda = 1e-3;
    options.iterations = 40;
    phidecon::Solver solver(image.shape, phidecon::gaussian_psf(1.0), options, stream);

    expose<<<kSide, kSide, 0, stream>>>(pixels);
    check(cudaGetLastError());
    solver.solve(phidecon::Frame(image), image);  // in place
    check(cudaMemcpyAsync(&centre, &pixels[12 * kPitch + 12], sizeof centre, cudaMemcpyDeviceToHost, stream));
    check(cudaStreamSynchronize(stream));
  }
  std::cout << "the centre went from 1594 to " << centre << " of 10000 photons\n";
  check(cudaFree(pixels));
  check(cudaStreamDestroy(stream));
  return centre > 9000 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
