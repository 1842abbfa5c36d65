cmake_minimum_required(VERSION 3.18)
project(phidecon_examples LANGUAGES CXX)

find_package(phidecon REQUIRED)
foreach(name fused_lasso restore_frames)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE phidecon::phidecon)
endforeach()
