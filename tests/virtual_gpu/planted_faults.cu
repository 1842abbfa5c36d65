// Commits the one fault that its argument names, or none, for the virtual GPU to catch.
#include <cuda_runtime.h>
#include <cufft.h>

#include <array>
#include <iostream>
#include <string>

namespace {

constexpr int kCount = 64;

// Each thread takes its neighbour's value through shared memory.
__global__ void rotate(const float* input, float* output, int shift, bool synchronises, bool fills) {
  __shared__ float tile[kCount];
  if (fills) tile[threadIdx.x] = input[threadIdx.x];
  if (synchronises) __syncthreads();
  output[threadIdx.x] = tile[(threadIdx.x + 1) % kCount + shift];
}

__global__ void reverse_bits(unsigned* values) { values[threadIdx.x] = __brev(threadIdx.x); }

float* allocate(int count) {
  float* pointer = nullptr;
  cudaMalloc(&pointer, sizeof(float) * count);
  return pointer;
}

void transform_there_and_back(float* image, cudaStream_t stream, const std::string& fault) {
  auto* spectrum = reinterpret_cast<cufftComplex*>(allocate(kCount + 2));
  std::array<cufftHandle, 2> plans = {};
  long long size = kCount;
  std::size_t work = 0;
  for (cufftHandle& plan : plans) {
    cufftCreate(&plan);
    cufftMakePlanMany64(plan, 1, &size, nullptr, 1, 0, nullptr, 1, 0, &plan == plans.data() ? CUFFT_R2C : CUFFT_C2R, 1,
                        &work);
    if (fault != "plan-on-default-stream") cufftSetStream(plan, stream);
  }
  cufftExecR2C(plans[0], image, spectrum);
  cufftExecC2R(plans[1], spectrum, image);
  if (fault == "spectrum-reused") cufftExecC2R(plans[1], spectrum, image);
}

}  // namespace

int main(int argc, char** argv) {
  const std::string fault = argc > 1 ? argv[1] : "none";
  cudaStream_t stream = nullptr;
  cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
  float* input = allocate(kCount);
  float* output = allocate(kCount);
  float* host = nullptr;
  cudaMallocHost(&host, sizeof(float) * kCount);
  for (int i = 0; i < kCount; ++i) host[i] = static_cast<float>(i);
  if (fault != "unwritten") cudaMemcpyAsync(input, host, sizeof(float) * kCount, cudaMemcpyHostToDevice, stream);

  if (fault == "unknown-instruction") reverse_bits<<<1, kCount, 0, stream>>>(reinterpret_cast<unsigned*>(output));
  if (fault == "freed") cudaFree(input);
  if (fault == "device-pointer-on-host") std::cout << *static_cast<volatile float*>(input);
  if (fault == "host-pointer-on-device") input = host;
  if (fault == "out-of-bounds") ++output;
  if (fault == "misaligned") input = reinterpret_cast<float*>(reinterpret_cast<char*>(input) + 2);
  const dim3 grid(1, fault == "grid-too-tall" ? 65536 : 1);
  const dim3 block(fault == "block-too-large" ? 1025 : kCount);
  rotate<<<grid, block, 0, stream>>>(input, output, fault == "shared-out-of-bounds" ? 1 : 0, fault != "race",
                                     fault != "shared-unwritten");

  transform_there_and_back(output, stream, fault);
  cudaMemcpyAsync(host, output, sizeof(float) * kCount, cudaMemcpyDeviceToHost, stream);
  if (fault != "unsynchronised") cudaStreamSynchronize(stream);
  std::cout << host[4] / kCount << '\n';
}
