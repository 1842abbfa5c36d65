// A fixture for tests that read the virtual GPU's counters.
#pragma once

#ifndef _WIN32
#include <dlfcn.h>
#endif

#include "tests/helpers.hpp"
#include "tests/virtual_gpu/counters.hpp"

namespace phidecon {

using virtual_gpu::Counters;

// The CUDA back end keeps the runtime to itself, so its functions are looked up by hand.
inline void* runtime_function([[maybe_unused]] const char* name) {
#ifdef _WIN32
  return nullptr;
#else
  void* runtime = dlopen("libcudart.so", RTLD_NOW);
  return runtime != nullptr ? dlsym(runtime, name) : nullptr;
#endif
}

class CountingTest : public testing::Test {
 protected:
  void SetUp() override {
    if (read_ == nullptr) GTEST_SKIP() << "only the virtual GPU counts";
  }

  Counters now() const {
    Counters counters;
    read_(&counters);
    return counters;
  }

 private:
  virtual_gpu::CountersFunction read_ =
      reinterpret_cast<virtual_gpu::CountersFunction>(runtime_function(virtual_gpu::kCountersSymbol));
};

}  // namespace phidecon
