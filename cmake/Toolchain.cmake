# Languages, warnings and sanitizers, for every target of the project.

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_CUDA_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# CMake would otherwise pad the build's RUNPATH with empty entries, which mean the current folder.
set(CMAKE_BUILD_WITH_INSTALL_RPATH ON)
set(CMAKE_INSTALL_RPATH_USE_LINK_PATH ON)

set(PHIDECON_HAS_CUDA OFF)
if(PHIDECON_CUDA)
  find_program(PHIDECON_NVCC nvcc HINTS ENV CUDA_HOME /usr/local/cuda PATH_SUFFIXES bin)
  set(nvcc ${CMAKE_CUDA_COMPILER} $ENV{CUDACXX} ${PHIDECON_NVCC})
  list(GET nvcc 0 nvcc)
  execute_process(COMMAND ${nvcc} --version OUTPUT_VARIABLE nvcc_version ERROR_QUIET)
  string(REGEX REPLACE ".*release ([0-9]+\\.[0-9]+).*" "\\1" nvcc_version "${nvcc_version}")
  if(nvcc_version VERSION_GREATER_EQUAL 12)
    set(PHIDECON_HAS_CUDA ON)
    set(CMAKE_CUDA_COMPILER ${nvcc})
  elseif(NOT PHIDECON_CUDA STREQUAL "AUTO")
    message(FATAL_ERROR "PHIDECON_CUDA is ON, which needs nvcc 12 or later; found: ${nvcc} ${nvcc_version}")
  elseif(nvcc_version)
    message(WARNING "Building without CUDA: ${nvcc} is version ${nvcc_version}, and 12 or later is needed")
  endif()
endif()

if(PHIDECON_HAS_CUDA)
  # One PTX, for the oldest GPU that CUDA 13 supports, is assembled into machine code for each current family (sm_80's
  # also runs on 8.6 to 8.9). So every card runs what the virtual GPU has checked, none compiles at first use, and a
  # family adds only ptxas to the build. The driver compiles the PTX for later cards.
  if(NOT CMAKE_CUDA_ARCHITECTURES AND NOT DEFINED ENV{CUDAARCHS})
    set(CMAKE_CUDA_ARCHITECTURES OFF)
    set(families 75 80 90)
    if(nvcc_version VERSION_GREATER_EQUAL 12.8)
      list(APPEND families 100 120)
    endif()
    list(TRANSFORM families PREPEND --gpu-code=sm_)
    set(gpu_code --gpu-architecture=compute_75 --gpu-code=compute_75 ${families})
  endif()
  set(CMAKE_CUDA_RUNTIME_LIBRARY None)  # linked by name, and shared, so that the virtual GPU can stand in
  enable_language(CUDA)
  find_package(CUDAToolkit REQUIRED)
  # CMake 3.25 does not know nvcc's flag for C++20.
  set(CMAKE_CUDA20_STANDARD_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA20_EXTENSION_COMPILE_OPTION -std=c++20)
  set(CMAKE_CUDA_STANDARD 20)
endif()
message(STATUS "phidecon: CUDA back end ${PHIDECON_HAS_CUDA}")

find_package(PkgConfig REQUIRED)

add_library(phidecon_flags INTERFACE)
target_include_directories(phidecon_flags INTERFACE ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
# Designated initialisers that leave the other members at their defaults are the house style.
set(warnings -Wall -Wextra -Wshadow -Wno-missing-field-initializers $<$<BOOL:${PHIDECON_WERROR}>:-Werror>)
if(CMAKE_CXX_COMPILER_ID STREQUAL "GNU" AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 13)
  list(APPEND warnings -Wno-restrict)  # GCC 12 warns falsely about joining strings
endif()
target_compile_options(phidecon_flags INTERFACE
  "$<$<COMPILE_LANGUAGE:CXX>:${warnings};-Wconversion;-Wno-sign-conversion>"
  # The virtual GPU reads the PTX, so it is not compressed.
  "$<$<COMPILE_LANGUAGE:CUDA>:${gpu_code};--no-compress;-Xcompiler=-Wall>"
  "$<$<AND:$<COMPILE_LANGUAGE:CUDA>,$<BOOL:${PHIDECON_WERROR}>>:--Werror=all-warnings>")
if(MINGW)
  target_compile_options(phidecon_flags INTERFACE -Wa,-mbig-obj)  # a folder's templates are too many for a plain one
endif()
if(PHIDECON_SANITIZE)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  target_compile_options(phidecon_flags INTERFACE "$<$<COMPILE_LANGUAGE:CXX>:${sanitizers};-D_GLIBCXX_ASSERTIONS>")
  target_link_options(phidecon_flags INTERFACE ${sanitizers})
endif()
