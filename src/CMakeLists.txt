find_package(nlohmann_json 3.10 REQUIRED)
find_package(Threads REQUIRED)

# Most of the time to compile is in the headers, so the files of a folder are compiled as one, and cannot share a
# private name. The folders named here handle text and no pixels, and compile in half the time at -O1.
set(folders_of_text api cli imaging/options io/fits io/tiff pipeline pipeline/report plan)
function(compile_quickly target)
  get_target_property(files ${target} SOURCES)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  foreach(file IN LISTS files)
    get_filename_component(folder ${file} DIRECTORY)
    string(MAKE_C_IDENTIFIER ${folder} group)
    set_source_files_properties(${file} PROPERTIES UNITY_GROUP ${group})
    if(folder IN_LIST folders_of_text)
      set_source_files_properties(${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/${target}.dir/Unity/unity_${group}_cxx.cxx
        PROPERTIES COMPILE_OPTIONS $<$<NOT:$<CONFIG:Debug,None>>:-O1>)
    endif()
  endforeach()
endfunction()
set_source_files_properties(cli/command_line.cpp PROPERTIES COMPILE_OPTIONS -O0 SKIP_UNITY_BUILD_INCLUSION ON)

# What the kernels build on.
set(system posix)
if(WIN32)
  set(system windows)
endif()
add_library(phidecon_base STATIC
  platform/file.cpp
  platform/interrupt.cpp
  platform/output_file.cpp
  platform/shell.cpp
  platform/${system}/file.cpp
  platform/${system}/interrupt.cpp
  platform/${system}/memory.cpp
  platform/${system}/output_file.cpp
  platform/${system}/process.cpp
  support/text.cpp)
target_link_libraries(phidecon_base PUBLIC phidecon_flags PRIVATE ${CMAKE_DL_LIBS})
compile_quickly(phidecon_base)
if(WIN32)
  target_link_libraries(phidecon_base PRIVATE shlwapi)
  target_link_options(phidecon_base INTERFACE LINKER:--wrap=fopen)  # see platform/windows/file.cpp
endif()

# The library's own code. The program and the tests link it directly, as they use more than the public API.
add_library(phidecon_core OBJECT
  api/frames.cpp
  api/measured_psf.cpp
  api/restore.cpp
  api/solve_as_run.cpp
  api/solver.cpp
  api/tiling.cpp
  data/arrays.cpp
  data/axis_labels.cpp
  data/calibration.cpp
  data/dataset.cpp
  data/fits_cards.cpp
  data/header_facts.cpp
  data/image_info.cpp
  data/image_source.cpp
  data/info_json.cpp
  imaging/blind/blind.cpp
  imaging/blind/edges.cpp
  imaging/blind/kernel_fit.cpp
  imaging/blind/pictures.cpp
  imaging/choice/auto_prior.cpp
  imaging/choice/boundary.cpp
  imaging/choice/choice.cpp
  imaging/choice/crop_batch.cpp
  imaging/choice/crops.cpp
  imaging/choice/mirror.cpp
  imaging/choice/noise_level.cpp
  imaging/choice/point_purity.cpp
  imaging/choice/sampling.cpp
  imaging/choice/trials.cpp
  imaging/maps/pattern.cpp
  imaging/maps/sky.cpp
  imaging/maps/stripes.cpp
  imaging/optics/optics_fit.cpp
  imaging/optics/ring_blur.cpp
  imaging/optics/ring_likelihood.cpp
  imaging/optics/ring_spectra.cpp
  imaging/optics/taper.cpp
  imaging/options/findings.cpp
  imaging/options/open_options.cpp
  imaging/options/rows.cpp
  imaging/options/summary_json.cpp
  imaging/options/table.cpp
  imaging/options/validation.cpp
  imaging/problem/coarse_grid.cpp
  imaging/problem/coarse_start.cpp
  imaging/problem/device_choice.cpp
  imaging/problem/outcome.cpp
  imaging/problem/outer_light.cpp
  imaging/problem/problem.cpp
  imaging/problem/restorer.cpp
  imaging/problem/setup.cpp
  imaging/problem/side_by_side.cpp
  imaging/psf/faults.cpp
  imaging/psf/focal_field.cpp
  imaging/psf/margins.cpp
  imaging/psf/mending.cpp
  imaging/psf/microscopes.cpp
  imaging/psf/models.cpp
  imaging/psf/noise.cpp
  imaging/psf/resampling.cpp
  imaging/psf/smoothing.cpp
  imaging/psf/spec.cpp
  imaging/psf/varying.cpp
  imaging/screen/fill.cpp
  imaging/screen/outliers.cpp
  imaging/screen/screen.cpp
  imaging/sources/measurement.cpp
  imaging/sources/peaks.cpp
  imaging/sources/profile.cpp
  imaging/sources/selection.cpp
  imaging/sources/stamp.cpp
  imaging/sources/wings.cpp
  imaging/stars/canvas.cpp
  imaging/stars/detection.cpp
  imaging/stars/moffat.cpp
  imaging/stars/psf_refit.cpp
  imaging/stars/source_fit.cpp
  imaging/stars/spread_field.cpp
  imaging/stars/star_finder.cpp
  imaging/stars/star_layer.cpp
  imaging/stars/star_psf.cpp
  imaging/stars/star_survey.cpp
  imaging/survey/camera_settings.cpp
  imaging/survey/dark_level.cpp
  imaging/survey/noise_fit.cpp
  imaging/survey/patches.cpp
  imaging/survey/scan.cpp
  imaging/survey/survey.cpp
  imaging/tiles/tile_grid.cpp
  plan/blind.cpp
  plan/camera.cpp
  plan/edges.cpp
  plan/estimated_maps.cpp
  plan/maps.cpp
  plan/optics.cpp
  plan/pixels.cpp
  plan/plan.cpp
  plan/plan_file.cpp
  plan/planner.cpp
  plan/priors.cpp
  plan/psf_source.cpp
  plan/psfs.cpp
  plan/request.cpp
  plan/stars.cpp
  run/in_memory.cpp
  run/memory_plan.cpp
  run/methods_paragraph.cpp
  run/part_queue.cpp
  run/residual.cpp
  run/result_checks.cpp
  run/result_store.cpp
  run/run.cpp
  run/run_json.cpp
  run/schedule.cpp
  run/time_left.cpp
  run/worker.cpp
  solver/gap_estimate.cpp
  solver/general/minimiser.cpp
  solver/general/operator.cpp
  solver/general/vector_steps.cpp
  solver/golden_ratio.cpp
  solver/gradient_method.cpp
  solver/parameters.cpp
  solver/pdhg.cpp
  solver/rivals.cpp
  solver/run.cpp
  support/descent.cpp
  support/matrix.cpp
  support/names.cpp)
target_link_libraries(phidecon_core PUBLIC phidecon_kernels nlohmann_json::nlohmann_json Threads::Threads)
compile_quickly(phidecon_core)

add_library(phidecon SHARED)
add_library(phidecon::phidecon ALIAS phidecon)
target_link_libraries(phidecon PRIVATE phidecon_core)
if(NOT APPLE)
  target_link_options(phidecon PRIVATE LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)
endif()
target_compile_features(phidecon INTERFACE cxx_std_17)
target_include_directories(phidecon INTERFACE
  $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
# Options and Summary are plain structs, so the binary interface changes whenever they grow.
set_target_properties(phidecon PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

if(PHIDECON_HAS_CUDA)
  add_dependencies(phidecon phidecon_cuda)
endif()

if(NOT PHIDECON_FILES)
  return()
endif()

find_package(CLI11 REQUIRED)
find_package(PNG REQUIRED)
find_package(ZLIB REQUIRED)
find_package(pugixml REQUIRED)
pkg_check_modules(CFITSIO REQUIRED IMPORTED_TARGET GLOBAL cfitsio)
pkg_check_modules(TIFF REQUIRED IMPORTED_TARGET GLOBAL libtiff-4>=4.5)
pkg_check_modules(STB REQUIRED IMPORTED_TARGET GLOBAL stb)

# From files to files.
add_library(phidecon_files OBJECT
  imaging/simulation/scenes.cpp
  imaging/simulation/simulation.cpp
  io/exif.cpp
  io/file_stack.cpp
  io/fits/inheritance.cpp
  io/fits/reader.cpp
  io/fits/writer.cpp
  io/foreign_formats.cpp
  io/gzip.cpp
  io/image_files.cpp
  io/image_output.cpp
  io/jpeg_writer.cpp
  io/npy.cpp
  io/npy_header.cpp
  io/picture_structure.cpp
  io/png_writer.cpp
  io/pnm.cpp
  io/raw_samples.cpp
  io/sample_stream.cpp
  io/stb_formats.cpp
  io/text_matrix.cpp
  io/tiff/directory.cpp
  io/tiff/handle.cpp
  io/tiff/imagej_channels.cpp
  io/tiff/imagej_description.cpp
  io/tiff/json_description.cpp
  io/tiff/lsm.cpp
  io/tiff/lsm_optics.cpp
  io/tiff/metamorph.cpp
  io/tiff/ome_description.cpp
  io/tiff/ome_optics.cpp
  io/tiff/ome_writer.cpp
  io/tiff/other_makers.cpp
  io/tiff/page.cpp
  io/tiff/pages.cpp
  io/tiff/reader.cpp
  io/tiff/scanimage.cpp
  io/tiff/series.cpp
  io/tiff/writer.cpp
  pipeline/batch.cpp
  pipeline/catalogue.cpp
  pipeline/checkpoint.cpp
  pipeline/checksum.cpp
  pipeline/claims.cpp
  pipeline/destinations.cpp
  pipeline/file_job.cpp
  pipeline/inputs.cpp
  pipeline/job_settings.cpp
  pipeline/old_checkpoint.cpp
  pipeline/one_file.cpp
  pipeline/psf_job.cpp
  pipeline/repeat_command.cpp
  pipeline/report/page.cpp
  pipeline/report/report.cpp
  pipeline/report/report_pictures.cpp
  pipeline/report/sources_report.cpp
  pipeline/report/svg_plot.cpp
  pipeline/report/trace_writer.cpp)
target_link_libraries(phidecon_files
  PUBLIC phidecon_core
  PRIVATE PNG::PNG pugixml::pugixml PkgConfig::CFITSIO PkgConfig::STB PkgConfig::TIFF ZLIB::ZLIB)

# The commands, for the program and for the Python package's.
add_library(phidecon_commands OBJECT
  cli/bench_command.cpp
  cli/command_line.cpp
  cli/comparison.cpp
  cli/console.cpp
  cli/convert_command.cpp
  cli/deblur_command.cpp
  cli/info_command.cpp
  cli/psf_command.cpp
  cli/simulate_command.cpp
  cli/timing.cpp)
target_link_libraries(phidecon_commands PUBLIC phidecon_files PRIVATE CLI11::CLI11)
compile_quickly(phidecon_files)
compile_quickly(phidecon_commands)

if(PHIDECON_PROGRAM)
  add_executable(phidecon_program cli/main.cpp)
  target_link_libraries(phidecon_program PRIVATE phidecon_commands phidecon_files phidecon_core)
  set_target_properties(phidecon_program PROPERTIES OUTPUT_NAME phidecon)
  if(PHIDECON_HAS_CUDA)
    add_dependencies(phidecon_program phidecon_cuda)
  endif()
endif()
