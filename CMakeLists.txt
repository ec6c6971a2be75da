cmake_minimum_required(VERSION 3.25)
project(nthbit VERSION 0.1.0 LANGUAGES C CXX)

# A project that embeds nthbit gets the core alone, which needs no other library.
option(NTHBIT_BUILD_CLIENT "Build nthbit::client" ${PROJECT_IS_TOP_LEVEL})
option(NTHBIT_BUILD_PROGRAMS "Build nthbitd and nthbit" ${PROJECT_IS_TOP_LEVEL})
option(NTHBIT_BUILD_TESTS "Build the tests" OFF)
option(NTHBIT_BUILD_BENCHMARKS "Build the benchmarks" OFF)
option(NTHBIT_WARNINGS_AS_ERRORS "Fail the build on a compiler warning" OFF)
set(NTHBIT_SANITIZE "" CACHE STRING "The value for -fsanitize, such as address,undefined")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "" FORCE)
endif()

include(GNUInstallDirs)
include(cmake/Compiler.cmake)

add_subdirectory(core)
if(NTHBIT_BUILD_CLIENT OR NTHBIT_BUILD_PROGRAMS)
  include(cmake/Dependencies.cmake)
  add_subdirectory(client/cpp)
endif()
if(NTHBIT_BUILD_PROGRAMS)
  add_subdirectory(server)
  add_subdirectory(client/cli)
  add_subdirectory(examples)
endif()
include(cmake/Package.cmake)

if(NTHBIT_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
