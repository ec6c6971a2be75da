pkg_check_modules(MICROHTTPD REQUIRED IMPORTED_TARGET libmicrohttpd)
pkg_check_modules(PROMETHEUS REQUIRED IMPORTED_TARGET prometheus-cpp-core)
pkg_check_modules(ROCKSDB REQUIRED IMPORTED_TARGET GLOBAL rocksdb)
find_package(OpenSSL REQUIRED)
find_package(spdlog REQUIRED)

nthbit_add_messages(nthbit_format ${CMAKE_CURRENT_SOURCE_DIR} journal/format.proto)
nthbit_add_messages(nthbit_etcd_proto ${CMAKE_CURRENT_SOURCE_DIR} cluster/etcd.proto)
nthbit_add_messages(nthbit_peer_proto ${CMAKE_CURRENT_SOURCE_DIR} cluster/cluster.proto)
nthbit_add_messages(nthbit_health ${CMAKE_CURRENT_SOURCE_DIR} rpc/health.proto)
nthbit_add_messages(nthbit_reflection ${CMAKE_CURRENT_SOURCE_DIR} rpc/reflection.proto)

add_library(nthbit_store STATIC
  machine.cc
  store/catalog.cc
  store/chunks.cc
  store/combine.cc
  store/cost.cc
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

add_library(nthbit_records STATIC journal/cells.cc journal/records.cc)
target_link_libraries(nthbit_records PUBLIC nthbit_store)

add_library(nthbit_journal STATIC
  journal/checkpoint.cc
  journal/checkpointer.cc
  journal/data_dir.cc
  journal/database.cc
  journal/durable_journal.cc
  journal/fail_stop.cc
  journal/group_commit.cc
  journal/log_file.cc
  journal/recovery.cc
  journal/replica_journal.cc
  journal/unsaved.cc)
target_link_libraries(nthbit_journal PUBLIC nthbit_records spdlog::spdlog PkgConfig::ROCKSDB
  PRIVATE PkgConfig::XXHASH)

add_library(nthbit_etcd STATIC access/certificates.cc access/watched_files.cc cluster/etcd.cc)
target_link_libraries(nthbit_etcd PUBLIC nthbit_store nthbit_etcd_proto absl::time
  PRIVATE OpenSSL::SSL PkgConfig::NTHBIT_GRPC spdlog::spdlog)

add_library(nthbit_cluster STATIC
  access/credentials.cc
  access/tokens.cc
  cluster/catch_up.cc
  cluster/census.cc
  cluster/census_taker.cc
  cluster/cluster.cc
  cluster/compactor.cc
  cluster/directory.cc
  cluster/gate.cc
  cluster/identity.cc
  cluster/journal_page.cc
  cluster/peer.cc
  cluster/prober.cc
  cluster/replica.cc
  cluster/replica_reports.cc
  cluster/replica_storage.cc
  cluster/roster.cc
  cluster/slots.cc
  cluster/term.cc
  metrics/metrics.cc)
target_compile_definitions(nthbit_cluster PRIVATE NTHBIT_VERSION="${PROJECT_VERSION}")
target_link_libraries(nthbit_cluster
  PUBLIC nthbit_journal nthbit_etcd nthbit_cluster_proto nthbit_peer_proto
  PRIVATE OpenSSL::SSL PkgConfig::NTHBIT_GRPC PkgConfig::PROMETHEUS PkgConfig::XXHASH)

add_library(nthbit_server STATIC
  access/rights.cc
  flags.cc
  logging.cc
  memory_guard.cc
  metrics/http_server.cc
  nthbitd.cc
  rpc/batch_relay.cc
  rpc/batch_stream.cc
  rpc/calls.cc
  rpc/cluster_apis.cc
  rpc/connections.cc
  rpc/health.cc
  rpc/listener.cc
  rpc/load.cc
  rpc/parts.cc
  rpc/reflection.cc
  rpc/routing.cc
  rpc/rpc_server.cc
  rpc/service.cc
  rpc/transfer_relays.cc
  rpc/transfer_streams.cc
  rpc/upstream.cc
  stop_signal.cc)
# The headers of these are large and their own, or clash with the others'.
set_source_files_properties(flags.cc metrics/http_server.cc rpc/connections.cc
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
target_compile_definitions(nthbit_server PRIVATE NTHBIT_VERSION="${PROJECT_VERSION}")
target_link_libraries(nthbit_server PUBLIC nthbit_cluster PRIVATE
  nthbit_health nthbit_reflection OpenSSL::SSL PkgConfig::NTHBIT_GRPC PkgConfig::MICROHTTPD
  PkgConfig::PROMETHEUS absl::synchronization spdlog::spdlog CLI11::CLI11)

add_executable(nthbitd main.cc)
target_link_libraries(nthbitd PRIVATE nthbit_server nthbit_allocator)
install(TARGETS nthbitd)
