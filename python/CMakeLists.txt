if(PHIDECON_TARGET_PYTHON)
  include(${PROJECT_SOURCE_DIR}/cmake/TargetPython.cmake)
else()
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
endif()
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED NO_CMAKE_FIND_ROOT_PATH)

set(sources native/arrays.cpp native/minimise.cpp native/module.cpp native/runs.cpp native/views.cpp)
nanobind_add_module(_native NB_SUPPRESS_WARNINGS STABLE_ABI ${sources})
# They pass arrays on, and have no loops over pixels.
set_target_properties(_native PROPERTIES UNITY_BUILD ON)
target_compile_options(_native PRIVATE $<$<NOT:$<CONFIG:Debug,None>>:-O1>)
target_link_libraries(_native PRIVATE phidecon_core)
if(PHIDECON_FILES)
  target_sources(_native PRIVATE native/files.cpp native/formats.cpp)
  target_link_libraries(_native PRIVATE phidecon_commands phidecon_files)
  target_compile_definitions(_native PRIVATE PHIDECON_FILES)
endif()

if(PHIDECON_TARGET_PYTHON)
  return()  # scripts/cross/pack.py packs it
endif()

if(SKBUILD)
  install(TARGETS _native LIBRARY DESTINATION phidecon)
  if(PHIDECON_HAS_CUDA)
    install(TARGETS phidecon_cuda LIBRARY DESTINATION phidecon)
    # Where NVIDIA's wheels put their libraries, for CUDA 13 and for 12.
    get_target_property(toolkit phidecon_cuda INSTALL_RPATH)
    set(wheels $ORIGIN/../nvidia/cu${CUDAToolkit_VERSION_MAJOR}/lib $ORIGIN/../nvidia/cuda_runtime/lib $ORIGIN/../nvidia/cufft/lib)
    set_target_properties(phidecon_cuda PROPERTIES INSTALL_RPATH "${wheels};${toolkit}")
  endif()
  return()
endif()

# An importable copy of the package in the build folder, for the tests.
set(package ${PROJECT_BINARY_DIR}/python/phidecon)
set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
file(GLOB_RECURSE names CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/phidecon phidecon/*.py phidecon/*.yaml)
foreach(name IN LISTS names)
  configure_file(phidecon/${name} ${package}/${name} COPYONLY)
endforeach()
if(PHIDECON_HAS_CUDA)
  add_dependencies(_native phidecon_cuda)
  set(module libphidecon_cuda-${PROJECT_VERSION}.so)
  file(CREATE_LINK ../../${module} ${package}/${module} SYMBOLIC)
endif()

# For scripts/gpu-bundle.sh: the same for any Python from 3.12, on arrays alone, given the headers of one of those.
if(PHIDECON_STABLE_ABI_HEADERS)
  add_library(nanobind_stable OBJECT EXCLUDE_FROM_ALL ${NB_DIR}/src/nb_combined.cpp)
  target_include_directories(nanobind_stable SYSTEM
    PUBLIC ${PHIDECON_STABLE_ABI_HEADERS} ${NB_DIR}/include PRIVATE ${NB_DIR}/ext/robin_map/include)
  target_compile_definitions(nanobind_stable PUBLIC Py_LIMITED_API=0x030C0000)
  target_compile_options(nanobind_stable PUBLIC -O1 PRIVATE -fno-strict-aliasing)
  add_library(_native_stable MODULE EXCLUDE_FROM_ALL ${sources})
  target_link_libraries(_native_stable PRIVATE nanobind_stable phidecon_core)
  set_target_properties(_native_stable PROPERTIES UNITY_BUILD ON PREFIX "" OUTPUT_NAME _native SUFFIX .abi3.so
    LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/python/stable)
endif()
