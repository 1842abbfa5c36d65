cmake_minimum_required(VERSION 3.18)
project(restore_frames LANGUAGES CXX)

find_package(phidecon REQUIRED)
add_executable(restore_frames restore_frames.cpp)
target_link_libraries(restore_frames PRIVATE phidecon::phidecon)
