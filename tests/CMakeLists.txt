find_package(GTest REQUIRED)
include(GoogleTest)

# Tests run for less time than they take to optimize.
add_compile_options($<$<CONFIG:Release>:-O1>)

add_library(nthbit_test_model STATIC support/model.cc)
target_include_directories(nthbit_test_model PUBLIC .)
target_link_libraries(nthbit_test_model PUBLIC nthbit::core)

# nthbit_add_test(NAME SOURCES ... LIBRARIES ...) builds NAME_test, with the label NAME.
function(nthbit_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name}_test ${arg_SOURCES})
  set_target_properties(${name}_test PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  target_compile_options(${name}_test PRIVATE -Wno-sign-compare)
  target_link_libraries(${name}_test PRIVATE
    ${arg_LIBRARIES} nthbit_test_model GTest::gmock GTest::gtest_main)
  gtest_discover_tests(${name}_test NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST
    DISCOVERY_TIMEOUT 60 PROPERTIES LABELS ${name})
endfunction()

set(isas 0)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND isas 1 2)
endif()
foreach(isa IN LISTS isas)
  add_library(primitives_test_${isa} OBJECT core/primitives_test.cc)
  target_compile_definitions(primitives_test_${isa} PRIVATE NTHBIT_TEST_ISA=${isa})
  target_include_directories(primitives_test_${isa} PRIVATE ${PROJECT_SOURCE_DIR}/core/src)
  target_link_libraries(primitives_test_${isa} PRIVATE nthbit::core GTest::gtest)
  list(APPEND primitives_tests primitives_test_${isa})
endforeach()

nthbit_add_test(core
  SOURCES core/invariants.cc core/kernel_suite.cc core/known_answers_test.cc core/memory_test.cc
          core/random_operations_test.cc core/sizes_test.cc
  LIBRARIES ${primitives_tests})
target_include_directories(core_test PRIVATE ${PROJECT_SOURCE_DIR}/core/src)
