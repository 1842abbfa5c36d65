cmake_minimum_required(VERSION 3.18)
set(CMAKE_CUDA_ARCHITECTURES 75 CACHE STRING "GPU architectures")
project(phidecon_examples LANGUAGES CXX CUDA)

find_package(phidecon REQUIRED)
foreach(name on_stream own_kernels)
  add_executable(${name} ${name}.cu)
  target_link_libraries(${name} PRIVATE phidecon::phidecon)
  # Sharing phidecon's runtime, and leaving the PTX readable, also lets the virtual GPU run this.
  set_target_properties(${name} PROPERTIES CUDA_RUNTIME_LIBRARY Shared)
  target_compile_options(${name} PRIVATE --no-compress)
endforeach()
