find_package(GTest REQUIRED)
include(GoogleTest)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
include_directories(.)

# Tests run for less time than they take to optimize.
add_compile_options($<$<CONFIG:Release>:-O1>)

add_library(nthbit_test_model STATIC support/model.cc)
target_include_directories(nthbit_test_model PUBLIC .)
target_link_libraries(nthbit_test_model PUBLIC nthbit::core)

# nthbit_add_test(NAME SOURCES ... LIBRARIES ...) builds NAME_test, with the label NAME.
function(nthbit_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name}_test ${arg_SOURCES})
  target_compile_options(${name}_test PRIVATE -Wno-sign-compare)
  target_link_libraries(${name}_test PRIVATE
    ${arg_LIBRARIES} nthbit_test_model GTest::gmock GTest::gtest_main)
  gtest_discover_tests(${name}_test NO_PRETTY_VALUES DISCOVERY_MODE PRE_TEST
    DISCOVERY_TIMEOUT 60 PROPERTIES LABELS ${name})
endfunction()

# nthbit_add_fuzzer(NAME SOURCES ... LIBRARIES ...) builds fuzz/NAME_fuzzer, as part of the target
# "fuzzers". Without NTHBIT_BUILD_FUZZERS, it only tells the linter how the sources compile.
add_custom_target(fuzzers)
function(nthbit_add_fuzzer name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  if(NTHBIT_BUILD_FUZZERS)
    add_executable(${name}_fuzzer ${arg_SOURCES})
    set_target_properties(${name}_fuzzer PROPERTIES
      RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/fuzz)
    target_link_options(${name}_fuzzer PRIVATE -fsanitize=fuzzer)
    add_dependencies(fuzzers ${name}_fuzzer)
  else()
    add_library(${name}_fuzzer OBJECT EXCLUDE_FROM_ALL ${arg_SOURCES})
  endif()
  target_link_libraries(${name}_fuzzer PRIVATE ${arg_LIBRARIES})
endfunction()

set(isas 0 3)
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

# SIMDe passes vectors by value that are wider than the registers it may use.
add_library(emulated_kernel OBJECT core/emulated_kernel.cc)
target_include_directories(emulated_kernel PRIVATE ${PROJECT_SOURCE_DIR}/core/src)
target_link_libraries(emulated_kernel PRIVATE nthbit::core)
target_compile_options(emulated_kernel PRIVATE -Wno-psabi)
target_compile_options(primitives_test_3 PRIVATE -Wno-psabi)

nthbit_add_test(core
  SOURCES core/expression_test.cc core/forms_test.cc core/invariants.cc core/kernel_suite.cc
          core/known_answers_test.cc core/memory_test.cc core/random_operations_test.cc
          core/sizes_test.cc
  LIBRARIES ${primitives_tests} emulated_kernel)
target_include_directories(core_test PRIVATE ${PROJECT_SOURCE_DIR}/core/src)

if(NOT NTHBIT_BUILD_PROGRAMS)
  return()
endif()

add_subdirectory(cli)

add_library(nthbit_test_workload STATIC support/workload.cc)
target_link_libraries(nthbit_test_workload PUBLIC
  nthbit_test_model nthbit_proto absl::cord absl::statusor GTest::gtest)

nthbit_add_test(store
  SOURCES journal/cells_test.cc journal/durable_journal_test.cc journal/replica_journal_test.cc
          store/chunks_test.cc store/concurrency_test.cc store/cost_test.cc store/expiry_test.cc
          store/query_test.cc store/store_backend.cc store/store_test.cc store/transact_test.cc
  LIBRARIES nthbit_test_workload nthbit_journal)

nthbit_add_test(dispatch SOURCES dispatch/dispatcher_test.cc dispatch/rows_test.cc
  LIBRARIES nthbit_dispatch nthbit_test_workload)

nthbit_add_fuzzer(records SOURCES fuzz/records_fuzzer.cc LIBRARIES nthbit_journal)
nthbit_add_fuzzer(requests SOURCES fuzz/requests_fuzzer.cc ../server/rpc/parts.cc
  LIBRARIES nthbit_access nthbit_journal)

find_package(nlohmann_json REQUIRED)
add_executable(conformance_driver conformance/driver.cc)
target_compile_options(conformance_driver PRIVATE -O0)
target_link_libraries(conformance_driver PRIVATE
  nthbit::client absl::strings nlohmann_json::nlohmann_json)

add_executable(faulty_nthbitd server/faulty_nthbitd.cc)
target_link_libraries(faulty_nthbitd PRIVATE nthbit_server)

add_library(sick_disk MODULE support/sick_disk.cc)
target_link_libraries(sick_disk PRIVATE ${CMAKE_DL_LIBS})

add_library(jumping_clock MODULE support/jumping_clock.cc)
target_link_libraries(jumping_clock PRIVATE ${CMAKE_DL_LIBS})

# The C++ tests that run real processes share one program, since gRPC's headers are slow to compile.
nthbit_add_test(e2e
  SOURCES cli/command_test.cc docs/docs_test.cc server/crash_test.cc server/data_dir_test.cc
          server/errors_test.cc server/lifecycle_test.cc server/merging_test.cc
          server/operations_test.cc server/public_data_test.cc server/standard_services.cc
          server/stored_format_test.cc server/streams_test.cc support/process.cc support/server.cc
  LIBRARIES nthbit::client nthbit_test_workload PkgConfig::NTHBIT_GRPC)
add_dependencies(e2e_test nthbitd faulty_nthbitd nthbit load_primes)
target_include_directories(e2e_test PRIVATE ${PROJECT_SOURCE_DIR}/client/cpp/src)
target_compile_options(e2e_test PRIVATE -O0)
target_compile_definitions(e2e_test PRIVATE
  NTHBITD="$<TARGET_FILE:nthbitd>"
  FAULTY_NTHBITD="$<TARGET_FILE:faulty_nthbitd>"
  NTHBIT="$<TARGET_FILE:nthbit>"
  LOAD_PRIMES="$<TARGET_FILE:load_primes>"
  SOURCE_DIR="${PROJECT_SOURCE_DIR}"
  BINARY_DIR="${PROJECT_BINARY_DIR}")
if(NTHBIT_SANITIZE)
  target_compile_definitions(e2e_test PRIVATE NTHBIT_SANITIZED)
endif()
