// The rising sequence that is nearest to y, with every vector on the GPU:  minimise |x - y|^2 / 2  subject to Dx >= 0.
#include <cuda_runtime.h>

#include <cmath>
#include <iostream>
#include <phidecon/phidecon.hpp>

namespace {

constexpr int kSize = 32;  // one block of threads

void check(cudaError_t result) {
  if (result != cudaSuccess) throw std::runtime_error(cudaGetErrorString(result));
}

// y is 1, 0, 3, 2, 5, 4 and so on.
__global__ void subtract_data(const double* x, double* result) {
  result[threadIdx.x] = x[threadIdx.x] - (threadIdx.x ^ 1U);
}

__global__ void difference(const double* x, double* result) {
  result[threadIdx.x] = x[threadIdx.x + 1] - x[threadIdx.x];
}

__global__ void difference_adjoint(const double* p, double* result) {
  const unsigned i = threadIdx.x;
  result[i] = (i > 0 ? p[i - 1] : 0) - (i + 1 < kSize ? p[i] : 0);
}

// The prox of a constraint is the projection onto it.
__global__ void keep_positive(const double* v, double* result) { result[threadIdx.x] = fmax(v[threadIdx.x], 0.0); }

}  // namespace

int main() try {
  cudaStream_t stream = nullptr;
  check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking));

  phidecon::ConvexProblem problem;
  problem.memory = phidecon::Memory::kDevice;
  problem.stream = stream;
  problem.size = kSize;
  problem.dual_size = kSize - 1;
  problem.k_norm = 2;
  problem.grad_h = [=](const double* x, double* result) { subtract_data<<<1, kSize, 0, stream>>>(x, result); };
  problem.k = [=](const double* x, double* result) { difference<<<1, kSize - 1, 0, stream>>>(x, result); };
  problem.k_adjoint = [=](const double* p, double* result) { difference_adjoint<<<1, kSize, 0, stream>>>(p, result); };
  problem.prox_g = [=](const double* v, double, double* result) {
    keep_positive<<<1, kSize - 1, 0, stream>>>(v, result);
  };

  double first = 0;
  {
    phidecon::MinimiseOptions options;
    options.tolerance = 1e-4;
    phidecon::Minimiser minimiser(problem, options);
    const phidecon::MinimiseSummary summary = minimiser.solve(nullptr);  // from zeros
    check(cudaGetLastError());
    check(cudaMemcpyAsync(&first, minimiser.x(), sizeof first, cudaMemcpyDeviceToHost, stream));
    check(cudaStreamSynchronize(stream));
    std::cout << to_string(summary.status) << " after " << summary.last.iteration << " iterations; x[0] is " << first
              << '\n';
  }
  check(cudaStreamDestroy(stream));
  return std::abs(first - 0.5) < 1e-3 ? 0 : 1;
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
