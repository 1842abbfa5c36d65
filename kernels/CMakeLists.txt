find_package(Threads REQUIRED)
pkg_check_modules(HIGHWAY REQUIRED IMPORTED_TARGET libhwy)

# What both back ends hold a copy of.
add_library(phidecon_geometry OBJECT geometry.cpp samples.cpp separable.cpp)
target_link_libraries(phidecon_geometry PRIVATE phidecon_flags)

add_library(phidecon_kernels STATIC
  $<TARGET_OBJECTS:phidecon_geometry>
  cuda_module.cpp
  cpu/convolution_plan.cpp
  cpu/cpu_backend.cpp
  cpu/direct_convolver.cpp
  cpu/folded_convolver.cpp
  cpu/host_vectors.cpp
  cpu/instruction_set.cpp
  cpu/kernel_structure.cpp
  cpu/plane_convolver.cpp
  cpu/plane_transform.cpp
  cpu/real_fft.cpp
  cpu/separable_convolver.cpp
  cpu/thread_pool.cpp
  cpu/tile_convolver.cpp)
target_link_libraries(phidecon_kernels
  PUBLIC phidecon_base
  PRIVATE Threads::Threads PkgConfig::HIGHWAY)

# A parent project with no build type should still get fast kernels.
target_compile_options(phidecon_kernels PRIVATE $<$<CONFIG:>:-O2>)
target_compile_options(phidecon_geometry PRIVATE $<$<CONFIG:>:-O2>)

# The inner loops, once for each instruction set; cpu/instruction_set.cpp picks one at run time.
function(add_row_kernels name)
  add_library(phidecon_rows_${name} OBJECT cpu/row_kernels.cpp cpu/spectrum_kernels.cpp)
  target_link_libraries(phidecon_rows_${name} PRIVATE phidecon_flags PkgConfig::HIGHWAY)
  target_compile_definitions(phidecon_rows_${name} PRIVATE PHIDECON_INSTRUCTION_SET=${name})
  target_compile_options(phidecon_rows_${name} PRIVATE $<IF:$<BOOL:${PHIDECON_SANITIZE}>,-O1,-O3> -ffp-contract=fast ${ARGN})
  if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL "GNU")
    # GCC keeps vectors on the stack as if it were aligned for them, and on Windows it is not.
    target_compile_options(phidecon_rows_${name} PRIVATE -Wa,-muse-unaligned-vector-move)
  endif()
  if(PHIDECON_SANITIZE)
    # These checks keep every vector in memory, which takes minutes to compile. Loads and stores are still checked.
    set_source_files_properties(cpu/row_kernels.cpp cpu/spectrum_kernels.cpp PROPERTIES COMPILE_OPTIONS
      "-fno-sanitize=null,alignment,object-size,pointer-overflow;-fno-sanitize-address-use-after-scope")
  endif()
  target_sources(phidecon_kernels PRIVATE $<TARGET_OBJECTS:phidecon_rows_${name}>)
endfunction()

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_row_kernels(portable -mssse3)  # the oldest that Highway has vectors for
  add_row_kernels(avx512 -march=skylake-avx512)
  add_row_kernels(avx2 -march=haswell -maes -mtune=generic)
  target_compile_definitions(phidecon_kernels PRIVATE PHIDECON_X86)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  add_row_kernels(neon)
  target_compile_definitions(phidecon_kernels PRIVATE PHIDECON_NEON)
else()
  add_row_kernels(portable)
endif()

if(PHIDECON_HAS_CUDA)
  add_library(phidecon_cuda MODULE
    $<TARGET_OBJECTS:phidecon_geometry>
    cuda/cuda_backend_double.cu
    cuda/cuda_backend_float.cu
    cuda/cuda_convoy.cu
    cuda/cufft_convolver.cu
    cuda/device_scope.cu
    cuda/device_vectors.cu
    cuda/devices.cu
    cuda/launcher.cu
    cuda/transfer.cu
    cuda/window_convolver.cu
    cuda/window_plan.cu)
  # These have no kernels, and nvcc would take several times as long over them.
  set_source_files_properties(cuda/cuda_convoy.cu cuda/device_scope.cu cuda/launcher.cu PROPERTIES LANGUAGE CXX)
  target_link_libraries(phidecon_cuda PRIVATE phidecon_flags Threads::Threads CUDA::cudart CUDA::cufft ${CMAKE_DL_LIBS})
  target_link_options(phidecon_cuda PRIVATE LINKER:--no-undefined)
  # Its interface is private, so the name holds the whole version.
  set_target_properties(phidecon_cuda PROPERTIES OUTPUT_NAME phidecon_cuda-${PROJECT_VERSION})
  set_property(TARGET phidecon_cuda APPEND PROPERTY INSTALL_RPATH ${CUDAToolkit_LIBRARY_DIR})
  file(RELATIVE_PATH to_libraries ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
  set_property(SOURCE cuda_module.cpp PROPERTY COMPILE_DEFINITIONS
    PHIDECON_CUDA_MODULE="libphidecon_cuda-${PROJECT_VERSION}.so"
    PHIDECON_CUDA_MAJOR="${CUDAToolkit_VERSION_MAJOR}"
    PHIDECON_PROGRAM_TO_LIBRARIES="${to_libraries}")
endif()
