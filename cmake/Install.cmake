# The installed library, its relocatable CMake package, the program, and CPack.
include(CMakePackageConfigHelpers)

set(package_folder ${CMAKE_INSTALL_LIBDIR}/cmake/phidecon)
install(TARGETS phidecon EXPORT phidecon)
if(PHIDECON_HAS_CUDA)
  install(TARGETS phidecon_cuda LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
endif()
install(DIRECTORY include/phidecon TYPE INCLUDE)
# The library's own dependencies are private, so its exported target is the whole package.
install(EXPORT phidecon NAMESPACE phidecon:: FILE phideconConfig.cmake DESTINATION ${package_folder})
write_basic_package_version_file(phideconConfigVersion.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/phideconConfigVersion.cmake DESTINATION ${package_folder})
install(FILES CONTRIBUTING.md LICENSE README.md TYPE DOC)
install(DIRECTORY docs TYPE DOC)
if(PHIDECON_PROGRAM)
  install(TARGETS phidecon_program)
endif()

set(CPACK_GENERATOR TGZ)
set(CPACK_PACKAGE_DIRECTORY ${PROJECT_BINARY_DIR})
set(CPACK_STRIP_FILES ON)
include(CPack)
