find_package(benchmark REQUIRED)

add_executable(kernel_benchmarks kernel_benchmarks.cpp)
target_link_libraries(kernel_benchmarks PRIVATE phidecon_core benchmark::benchmark_main)
target_compile_options(kernel_benchmarks PRIVATE -fopenmp-simd)

add_executable(tau_max_example tau_max_example.cpp ${PROJECT_SOURCE_DIR}/tests/solver/quadratic_problem.cpp)
target_link_libraries(tau_max_example PRIVATE phidecon_core)
