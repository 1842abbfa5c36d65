find_package(nlohmann_json 3.10 REQUIRED)
find_package(Threads REQUIRED)

# These are all headers. Of Eigen, only what is under the MPL is used.
find_path(EIGEN_HEADERS Eigen/Core PATH_SUFFIXES eigen3 REQUIRED)
find_path(FAST_FLOAT_HEADERS fast_float/fast_float.h REQUIRED)
find_path(FMT_HEADERS fmt/format.h REQUIRED)
find_path(UTFCPP_HEADERS utf8.h PATH_SUFFIXES utf8cpp REQUIRED)
add_library(phidecon_headers INTERFACE)
target_include_directories(phidecon_headers SYSTEM INTERFACE
  ${EIGEN_HEADERS} ${FAST_FLOAT_HEADERS} ${FMT_HEADERS} ${UTFCPP_HEADERS})
target_compile_definitions(phidecon_headers INTERFACE EIGEN_MPL2_ONLY FMT_HEADER_ONLY)

# Every .cpp file in these folders.
function(list_sources result)
  list(TRANSFORM ARGN APPEND /*.cpp)
  file(GLOB files CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${ARGN})
  set(${result} ${files} PARENT_SCOPE)
endfunction()

# Most of the time to compile is in the headers, so the files of a folder are compiled as one, and cannot share a
# private name. The folders named here handle text and no pixels, and compile in half the time at -O1.
set(folders_of_text api cli estimate estimate/pixels model io/fits io/tiff pipeline pipeline/report plan)
function(compile_quickly target)
  get_target_property(files ${target} SOURCES)
  set_target_properties(${target} PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
  foreach(file IN LISTS files)
    get_filename_component(folder ${file} DIRECTORY)
    string(MAKE_C_IDENTIFIER ${folder} group)
    set_source_files_properties(${file} PROPERTIES UNITY_GROUP ${group})
    set(unit ${CMAKE_CURRENT_BINARY_DIR}/CMakeFiles/${target}.dir/Unity/unity_${group}_cxx.cxx)
    if(folder IN_LIST folders_of_text)
      set_source_files_properties(${unit} PROPERTIES COMPILE_OPTIONS $<$<NOT:$<CONFIG:Debug,None>>:-O1>)
    elseif(folder MATCHES "^(numeric|estimate/optics)$")  # Eigen is too slow to test without its calls inlined
      set_source_files_properties(${unit} PROPERTIES COMPILE_OPTIONS $<$<CONFIG:None>:-O1>)
    endif()
  endforeach()
endfunction()
set_source_files_properties(cli/command_line.cpp PROPERTIES COMPILE_OPTIONS -O0 SKIP_UNITY_BUILD_INCLUSION ON)

# What the kernels build on.
set(system posix)
if(WIN32)
  set(system windows)
endif()
list_sources(files platform platform/${system} support)
add_library(phidecon_base STATIC ${files})
target_link_libraries(phidecon_base PUBLIC phidecon_flags phidecon_headers PRIVATE ${CMAKE_DL_LIBS})
compile_quickly(phidecon_base)
if(WIN32)
  target_link_libraries(phidecon_base PRIVATE shlwapi)
  target_link_options(phidecon_base INTERFACE LINKER:--wrap=__imp__wfopen)  # see platform/windows/file.cpp
endif()

# The library's own code. The program and the tests link it directly, as they use more than the public API.
list_sources(files api data estimate estimate/* model model/* numeric plan problem problem/* run solver solver/*)
add_library(phidecon_core OBJECT ${files})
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
pkg_check_modules(JPEG REQUIRED IMPORTED_TARGET GLOBAL libjpeg)
pkg_check_modules(LCMS REQUIRED IMPORTED_TARGET GLOBAL lcms2)
pkg_check_modules(TIFF REQUIRED IMPORTED_TARGET GLOBAL libtiff-4>=4.5)
pkg_check_modules(STB REQUIRED IMPORTED_TARGET GLOBAL stb)

# From files to files.
list_sources(files io io/* pipeline pipeline/* simulation)
add_library(phidecon_files OBJECT ${files})
target_link_libraries(phidecon_files
  PUBLIC phidecon_core
  PRIVATE PNG::PNG pugixml::pugixml PkgConfig::CFITSIO PkgConfig::JPEG PkgConfig::LCMS
    PkgConfig::STB PkgConfig::TIFF ZLIB::ZLIB)

# The commands, for the program and for the Python package's.
list_sources(files cli)
list(REMOVE_ITEM files cli/main.cpp)
add_library(phidecon_commands OBJECT ${files})
target_link_libraries(phidecon_commands PUBLIC phidecon_files PRIVATE CLI11::CLI11)
compile_quickly(phidecon_files)
compile_quickly(phidecon_commands)

if(PHIDECON_PROGRAM)
  add_executable(phidecon_program cli/main.cpp)
  target_link_libraries(phidecon_program PRIVATE phidecon_commands phidecon_files phidecon_core)
  set_target_properties(phidecon_program PROPERTIES OUTPUT_NAME phidecon)
  if(WIN32)
    enable_language(RC)
    target_sources(phidecon_program PRIVATE platform/windows/program.rc)
  endif()
  if(PHIDECON_HAS_CUDA)
    add_dependencies(phidecon_program phidecon_cuda)
  endif()
endif()
