# What has no build of its own that serves: zlib, whose files for Windows Debian leaves out, and the libraries that
# are all headers, which are this machine's.
cmake_minimum_required(VERSION 3.25)
project(small_libraries C)

file(GLOB zlib_files ${ZLIB}/*.c)
add_library(z ${zlib_files})
target_compile_definitions(z PRIVATE HAVE_UNISTD_H)
install(FILES ${ZLIB}/zlib.h ${ZLIB}/zconf.h TYPE INCLUDE)

set(stb_files /usr/include/stb/stb_image.h)
set_source_files_properties(${stb_files} PROPERTIES LANGUAGE C)
add_library(stb ${stb_files})
target_compile_definitions(stb PRIVATE STB_IMAGE_IMPLEMENTATION)
install(FILES ${stb_files} TYPE INCLUDE)
install(TARGETS z stb)

function(describe name library)
  file(WRITE ${PROJECT_BINARY_DIR}/${name}.pc "Name: ${name}\nDescription: ${name}\nVersion: 1\n"
    "Cflags: -I${CMAKE_INSTALL_PREFIX}/include\nLibs: -L${CMAKE_INSTALL_PREFIX}/lib -l${library}\n")
  install(FILES ${PROJECT_BINARY_DIR}/${name}.pc DESTINATION lib/pkgconfig)
endfunction()
describe(zlib z)
describe(stb stb)

install(DIRECTORY /usr/share/cmake/CLI11 /usr/share/cmake/nlohmann_json DESTINATION share/cmake)
