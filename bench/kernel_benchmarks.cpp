// The CPU's fused steps at 2048x2048 in float, with the bytes that each must move, beside a plain streaming loop.
#include <benchmark/benchmark.h>

#include <phidecon/psf.hpp>

#include "kernels/backend.hpp"
#include "kernels/cpu/buffer.hpp"
#include "kernels/cpu/parallel.hpp"
#include "kernels/devices.hpp"

namespace phidecon {
namespace {

constexpr Index kSide = 2048;

// `images` counts each one read and each one written.
template <class Step>
void measure(benchmark::State& state, Index images, Step step) {
  while (state.KeepRunning()) step();
  state.SetBytesProcessed(state.iterations() * images * kSide * kSide * Index{sizeof(float)});
}

// Under a 5x5 PSF.
std::unique_ptr<Backend> started_backend() {
  Image<float> counts({1, kSide, kSide});
  for_each_pixel(counts.shape(),
                 [&](Index, Index y, Index x) { counts(0, y, x) = static_cast<float>(50 + (x * 7 + y * y) % 31); });
  auto backend =
      make_cpu_backend(Geometry(counts.shape(), disk_psf(2.5), Boundary::kOpen), {.threads = default_thread_count()});
  backend->load(counts, {});
  backend->set_model({.lambda = 0.01});
  backend->start(Start::kLocalMean);
  return backend;
}

// a = a b + c d, over sixteen images.
void memory_bandwidth(benchmark::State& state) {
  std::vector<Buffer<float>> images;
  for (Index i = 0; i < 16; ++i) std::fill_n(images.emplace_back(kSide * kSide, i).data(), kSide * kSide, 0.5F);
  measure(state, 20, [&] {
    for (std::size_t i = 0; i < images.size(); i += 4) {
      parallel_for(kSide, default_thread_count(), [&](Index y, std::size_t) {
        float* a = images[i].data();
        const float* b = images[i + 1].data();
        const float* c = images[i + 2].data();
        const float* d = images[i + 3].data();
#pragma omp simd
        for (Index x = y * kSide; x < (y + 1) * kSide; ++x) a[x] = a[x] * b[x] + c[x] * d[x];
      });
    }
  });
}

// It reads q, x, tau, p, p, y, sigma and d, and writes q, x, p, p and the lookahead. Several share a pass over memory.
void default_iteration(benchmark::State& state) {
  const auto backend = started_backend();
  SplittingSteps& steps = backend->splitting_steps();
  steps.set_steps({2, 0.07});
  measure(state, 13, [&] { steps.step(1.8); });
}

void objective(benchmark::State& state) {
  const auto backend = started_backend();
  backend->splitting_steps();
  measure(state, 5, [&] { benchmark::DoNotOptimize(backend->evaluate()); });
}

template <class Step>
void measure_gradient_step(benchmark::State& state, Index images, Step step) {
  const auto backend = started_backend();
  GradientSteps& steps = backend->gradient_steps({.has_metric = true});
  steps.refresh_metric();
  steps.dual_step({.sigma = 0.01});
  steps.primal_step(0.1, 0.38);
  measure(state, images, [&] {
    step(steps);
    backend->wait();
  });
}

void golden_primal_step(benchmark::State& state) {
  measure_gradient_step(state, 9, [](GradientSteps& steps) { steps.primal_step(0.1, 0.38); });
}

void golden_data_gradient(benchmark::State& state) {
  measure_gradient_step(state, 8, [](GradientSteps& steps) { steps.measure_gradient(); });
}

void golden_dual_step(benchmark::State& state) {
  measure_gradient_step(state, 6, [](GradientSteps& steps) { steps.dual_step({.sigma = 0.01}); });
}

void in_real_milliseconds(benchmark::internal::Benchmark* each) { each->UseRealTime()->Unit(benchmark::kMillisecond); }

BENCHMARK(memory_bandwidth)->Apply(in_real_milliseconds);
BENCHMARK(default_iteration)->Apply(in_real_milliseconds);
BENCHMARK(objective)->Apply(in_real_milliseconds);
BENCHMARK(golden_primal_step)->Apply(in_real_milliseconds);
BENCHMARK(golden_data_gradient)->Apply(in_real_milliseconds);
BENCHMARK(golden_dual_step)->Apply(in_real_milliseconds);

}  // namespace
}  // namespace phidecon
