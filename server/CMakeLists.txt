pkg_check_modules(HTTPLIB REQUIRED IMPORTED_TARGET cpp-httplib)
pkg_check_modules(PROMETHEUS REQUIRED IMPORTED_TARGET prometheus-cpp-core)
find_library(GRPC_REFLECTION grpc++_reflection REQUIRED)
find_package(spdlog REQUIRED)

nthbit_add_messages(nthbit_format ${CMAKE_CURRENT_SOURCE_DIR} journal/format.proto)

add_library(nthbit_store STATIC
  machine.cc
  store/catalog.cc
  store/chunks.cc
  store/combine.cc
  store/errors.cc
  store/executor.cc
  store/fair_lock.cc
  store/operations.cc
  store/receipts.cc
  store/replies.cc
  store/store.cc
  store/validate.cc
  store/worker_pool.cc)
target_include_directories(nthbit_store PUBLIC .)
target_link_libraries(nthbit_store
  PUBLIC nthbit::core nthbit_proto nthbit_format absl::any_invocable absl::cleanup absl::cord
         absl::status absl::statusor absl::strings Threads::Threads
  PRIVATE PkgConfig::XXHASH)

add_executable(nthbitd
  flags.cc
  main.cc
  metrics/http_server.cc
  metrics/metrics.cc
  rpc/batch_stream.cc
  rpc/calls.cc
  rpc/rpc_server.cc
  rpc/service.cc
  rpc/transfer_streams.cc)
target_compile_definitions(nthbitd PRIVATE NTHBIT_VERSION="${PROJECT_VERSION}")
target_link_libraries(nthbitd PRIVATE
  nthbit_store nthbit_allocator ${GRPC_REFLECTION} PkgConfig::NTHBIT_GRPC PkgConfig::HTTPLIB
  PkgConfig::PROMETHEUS absl::synchronization spdlog::spdlog CLI11::CLI11)
install(TARGETS nthbitd)
