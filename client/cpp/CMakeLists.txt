add_library(nthbit_client STATIC
  src/batch_stream.cc
  src/client.cc
  src/expiry.cc
  src/expr.cc
  src/merged_batch.cc
  src/merger.cc
  src/remote_bitmap.cc
  src/remote_expression.cc
  src/retry.cc
  src/servers.cc
  src/transfer.cc
  src/transport.cc
  src/values.cc)
add_library(nthbit::client ALIAS nthbit_client)
set_target_properties(nthbit_client PROPERTIES EXPORT_NAME client POSITION_INDEPENDENT_CODE ON)
target_compile_features(nthbit_client PUBLIC cxx_std_20)
target_include_directories(nthbit_client PUBLIC
  $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
target_link_libraries(nthbit_client
  PUBLIC nthbit_proto absl::status absl::statusor
  PRIVATE absl::cleanup absl::cord absl::function_ref absl::strings PkgConfig::NTHBIT_GRPC)

if(NTHBIT_BUILD_TESTS)
  # It needs a server, so `dev test` runs it, and CTest does not.
  find_package(GTest REQUIRED)
  add_executable(cpp_client_test tests/client_test.cc)
  set_target_properties(cpp_client_test PROPERTIES
    RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
  target_compile_options(cpp_client_test PRIVATE -O0)
  target_link_libraries(cpp_client_test PRIVATE nthbit::client GTest::gtest_main)
endif()

install(TARGETS nthbit_client nthbit_proto EXPORT nthbit-client-targets)
install(DIRECTORY include/ TYPE INCLUDE)
install(FILES ${PROJECT_BINARY_DIR}/generated/nthbit/v1/bitmap_service.pb.h
              ${PROJECT_SOURCE_DIR}/proto/nthbit/v1/bitmap_service.proto
        DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/nthbit/v1)
