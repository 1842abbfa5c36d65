find_package(GTest REQUIRED)
find_package(ZLIB REQUIRED)

add_executable(phidecon_tests
  fuzz/targets.cpp
  imaging/accuracy_test.cpp
  imaging/library_test.cpp
  imaging/psf_test.cpp
  imaging/tiles_test.cpp
  io/parsers_test.cpp
  kernels/cpu_blocks_test.cpp
  kernels/gpu_convoy_test.cpp
  kernels/gpu_test.cpp
  kernels/steps_test.cpp
  kernels/wavefront_test.cpp
  run/time_left_test.cpp
  reference/operators.cpp
  reference/reference_backend.cpp
  solver/minimise_test.cpp
  solver/quadratic_problem.cpp
  solver/theory_test.cpp
  support/support_test.cpp)
target_link_libraries(phidecon_tests PRIVATE phidecon_files phidecon_core GTest::gmock_main ZLIB::ZLIB ${CMAKE_DL_LIBS})
# Compiling the tests takes longer than running them, except for the reference's loops.
target_compile_options(phidecon_tests PRIVATE -O0)
target_precompile_headers(phidecon_tests PRIVATE helpers.hpp)
set_source_files_properties(reference/operators.cpp solver/quadratic_problem.cpp
  PROPERTIES COMPILE_OPTIONS -O1 SKIP_PRECOMPILE_HEADERS ON)

# scripts/cross.sh has its own way to run them.
if(CMAKE_CROSSCOMPILING)
  set_target_properties(phidecon_tests PROPERTIES EXCLUDE_FROM_ALL ON)
  return()
endif()
find_package(Python 3.10 REQUIRED COMPONENTS Interpreter)

add_executable(print_weights program/print_weights.cpp)
target_link_libraries(print_weights PRIVATE phidecon_core)
target_compile_options(print_weights PRIVATE -O0)

# A guard against hangs, in seconds. The sanitizers slow a solve about ten times.
set(suite_timeout 1200)
if(PHIDECON_SANITIZE)
  set(suite_timeout 2700)
endif()

function(add_suite name)
  add_test(NAME ${name} COMMAND ${ARGN} WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES TIMEOUT ${suite_timeout} ENVIRONMENT
    "PHIDECON_BUILD=${PROJECT_BINARY_DIR};PYTHONPATH=${PROJECT_BINARY_DIR}/python")
endfunction()

set(pytest ${CMAKE_COMMAND} -E env PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 ${Python_EXECUTABLE} -m pytest -q -p no:cacheprovider)
set(program_tests tests/program --ignore-glob=*gpu* --ignore-glob=*build* --ignore-glob=*minimum* --ignore-glob=*release*)
if(PHIDECON_SANITIZE)
  # These judge pictures, which takes many minutes here. The cpu suite runs the same code on small images.
  set(slow "test_priors or test_restore.py or test_measured_psf or test_widefield or test_every_method_gains")
  string(APPEND slow " or (test_blind and not noise_alone and not estimated_alone) or (test_stars.py and not saturated)")
  string(APPEND slow " or (test_camera_maps and not clipped_region and not in_tiles and not refused)")
  string(APPEND slow " or memory_changes_no_choice or each_channel_gets_its_own or tiles_along_z_take or rings_and_trails")
  list(APPEND program_tests -k "not (${slow} or (test_fitted_optics and not its_own_fit))")
endif()
add_suite(cpu $<TARGET_FILE:phidecon_tests> --gtest_brief=1 --gtest_filter=-*Gpu*)
foreach(simd avx2 portable)
  add_suite(cpu_${simd} ${CMAKE_COMMAND} -E env PHIDECON_SIMD=${simd}
    $<TARGET_FILE:phidecon_tests> --gtest_brief=1 --gtest_filter=*StepsTest*Cpu*:CpuBlocks.Stacks*:CpuBlocks.Threads*:CpuBlocks.Iterations*)
endforeach()
add_suite(program ${pytest} ${program_tests})
# The long suites start first, so that no core idles at the end.
set_tests_properties(cpu program PROPERTIES COST 1000)
if(NOT PHIDECON_SANITIZE)
  add_suite(build ${pytest} tests/program/test_build.py)
  add_suite(minimum ${pytest} tests/program/test_minimum.py)
  add_suite(release ${pytest} tests/program/test_release.py)
  set_tests_properties(build PROPERTIES COST 1000)
endif()
if(PHIDECON_PYTHON)
  add_executable(restore_in_cpp ../python/tests/restore_in_cpp.cpp)
  target_link_libraries(restore_in_cpp PRIVATE phidecon phidecon_flags)
  target_compile_options(restore_in_cpp PRIVATE -O0)
  set_target_properties(restore_in_cpp PROPERTIES INSTALL_RPATH $ORIGIN)
  add_suite(python ${pytest} python/tests --ignore-glob=*gpu* --ignore-glob=*napari*)
  add_suite(napari xvfb-run --auto-servernum ${pytest} -p pytestqt.plugin python/tests/test_napari.py)
endif()

if(PHIDECON_HAS_CUDA)
  add_executable(planted_faults virtual_gpu/planted_faults.cu)
  target_link_libraries(planted_faults PRIVATE phidecon_flags CUDA::cudart CUDA::cufft)
  add_dependencies(planted_faults virtual_gpu)

  set(on_gpu ${CMAKE_CURRENT_SOURCE_DIR}/on-gpu.sh)
  add_suite(gpu_steps ${on_gpu} $<TARGET_FILE:phidecon_tests> --gtest_brief=1 --gtest_filter=*Gpu*:-*GpuAgreement*:GpuCounts*)
  add_suite(gpu_solves ${on_gpu} $<TARGET_FILE:phidecon_tests> --gtest_brief=1 --gtest_filter=*GpuAgreement*)
  add_suite(gpu_counts ${CMAKE_COMMAND} -E env LD_LIBRARY_PATH=${PROJECT_BINARY_DIR}/virtual_gpu
    $<TARGET_FILE:phidecon_tests> --gtest_filter=GpuCounts*)
  add_suite(gpu_program ${on_gpu} ${pytest} tests/program/test_gpu.py tests/program/test_gpu_bundle.py
    tests/program/test_virtual_gpu.py)
  # These tests skip when they find no GPU, which here would mean that the stand-in did not load.
  set_tests_properties(gpu_steps gpu_solves gpu_counts PROPERTIES FAIL_REGULAR_EXPRESSION "SKIPPED;\\] 0 tests")
  if(PHIDECON_PYTHON)
    add_suite(gpu_python ${on_gpu} ${pytest} python/tests/test_gpu_arrays.py)
  endif()
endif()
