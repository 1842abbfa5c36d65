# Little CMS has no CMake build of its own.
cmake_minimum_required(VERSION 3.25)
project(lcms2 C)

file(GLOB files ${LCMS}/src/*.c)
add_library(lcms2 ${files})
target_include_directories(lcms2 PRIVATE ${LCMS}/include)
install(TARGETS lcms2)
install(FILES ${LCMS}/include/lcms2.h TYPE INCLUDE)
file(WRITE ${PROJECT_BINARY_DIR}/lcms2.pc "Name: lcms2\nDescription: lcms2\nVersion: 2\n"
  "Cflags: -I${CMAKE_INSTALL_PREFIX}/include\nLibs: -L${CMAKE_INSTALL_PREFIX}/lib -llcms2\n")
install(FILES ${PROJECT_BINARY_DIR}/lcms2.pc DESTINATION lib/pkgconfig)
