find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir
  OUTPUT_VARIABLE nanobind_ROOT OUTPUT_STRIP_TRAILING_WHITESPACE)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(_native NB_SUPPRESS_WARNINGS minimise.cpp native.cpp)
target_link_libraries(_native PRIVATE phidecon_core)

if(SKBUILD)
  install(TARGETS _native LIBRARY DESTINATION phidecon)
else()
  # An importable copy of the package in the build folder, for the tests.
  set(package ${PROJECT_BINARY_DIR}/python/phidecon)
  set_target_properties(_native PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${package})
  foreach(name __init__.py _arguments.py _minimise.py _solve.py dask.py psf.py)
    configure_file(phidecon/${name} ${package}/${name} COPYONLY)
  endforeach()
endif()
