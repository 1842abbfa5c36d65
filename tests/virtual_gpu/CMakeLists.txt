# Stand-ins for the CUDA runtime and cuFFT, under their real names and symbol versions.
function(add_stand_in name version symbols)
  file(CONFIGURE OUTPUT ${name}.map CONTENT "lib${name}.so.${version} { ${symbols} };")
  add_library(virtual_${name} SHARED ${ARGN})
  target_link_libraries(virtual_${name} PRIVATE phidecon_flags)
  target_include_directories(virtual_${name} SYSTEM PRIVATE ${CUDAToolkit_INCLUDE_DIRS})
  target_link_options(virtual_${name} PRIVATE LINKER:--version-script=${CMAKE_CURRENT_BINARY_DIR}/${name}.map)
  set_target_properties(virtual_${name} PROPERTIES
    OUTPUT_NAME ${name}
    SOVERSION ${version}
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/virtual_gpu
    CXX_VISIBILITY_PRESET default)
endfunction()

add_stand_in(cudart ${CUDAToolkit_VERSION_MAJOR} "global: *;"
  arithmetic_instructions.cpp
  block_memory.cpp
  conversion_instructions.cpp
  driver.cpp
  kernel.cpp
  machine.cpp
  movement_instructions.cpp
  ptx_syntax.cpp
  runtime_device.cpp
  runtime_graph.cpp
  runtime_launch.cpp
  runtime_memory.cpp)
target_compile_options(virtual_cudart PRIVATE -O2 -ffp-contract=off -fno-semantic-interposition)

# FFTW is under the GPL, and serves only here.
pkg_check_modules(FFTW IMPORTED_TARGET fftw3)
find_library(FFTW_THREADS fftw3_threads HINTS ${FFTW_LIBRARY_DIRS})
if(NOT FFTW_FOUND)
  add_custom_target(virtual_gpu COMMAND ${CMAKE_COMMAND} -E echo "The virtual GPU needs FFTW" COMMAND false)
  return()
endif()
math(EXPR cufft_version "${CUDAToolkit_VERSION_MAJOR} - 1")
add_stand_in(cufft ${cufft_version} "global: cufft*; local: *;" cufft.cpp)
target_link_libraries(virtual_cufft PRIVATE virtual_cudart ${FFTW_THREADS} PkgConfig::FFTW)

add_custom_target(virtual_gpu DEPENDS virtual_cudart virtual_cufft)
