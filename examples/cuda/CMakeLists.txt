cmake_minimum_required(VERSION 3.18)
set(CMAKE_CUDA_ARCHITECTURES 75 CACHE STRING "GPU architectures")
project(on_stream LANGUAGES CXX CUDA)

find_package(phidecon REQUIRED)
add_executable(on_stream on_stream.cu)
target_link_libraries(on_stream PRIVATE phidecon::phidecon)
# Sharing phidecon's runtime, and leaving the PTX readable, also lets the virtual GPU run this.
set_target_properties(on_stream PROPERTIES CUDA_RUNTIME_LIBRARY Shared)
target_compile_options(on_stream PRIVATE --no-compress)
