pkg_check_modules(MICROHTTPD REQUIRED IMPORTED_TARGET libmicrohttpd)
pkg_check_modules(PROMETHEUS REQUIRED IMPORTED_TARGET prometheus-cpp-core)
pkg_check_modules(ROCKSDB REQUIRED IMPORTED_TARGET GLOBAL rocksdb)
find_package(OpenSSL REQUIRED)
find_package(spdlog REQUIRED)

# Builds a folder as the library nthbit_FOLDER, with the messages of its .proto files. The other
# arguments go to target_link_libraries.
function(nthbit_add_folder folder)
  file(GLOB sources CONFIGURE_DEPENDS ${folder}/*.cc)
  add_library(nthbit_${folder} STATIC ${sources})
  target_include_directories(nthbit_${folder} PUBLIC .)
  target_link_libraries(nthbit_${folder} ${ARGN})
  file(GLOB protos CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} ${folder}/*.proto)
  foreach(proto IN LISTS protos)
    string(MAKE_C_IDENTIFIER nthbit_${proto} messages)
    nthbit_add_messages(${messages} ${CMAKE_CURRENT_SOURCE_DIR} ${proto})
    target_link_libraries(nthbit_${folder} PUBLIC ${messages})
  endforeach()
endfunction()

add_compile_definitions(NTHBIT_VERSION="${PROJECT_VERSION}")

# A folder includes only from those above it.
nthbit_add_folder(base PUBLIC absl::any_invocable absl::cleanup absl::cord absl::status
  absl::statusor absl::strings Threads::Threads)
nthbit_add_folder(store PUBLIC nthbit_base nthbit::core nthbit_proto absl::inlined_vector
  PRIVATE PkgConfig::XXHASH)
nthbit_add_folder(journal PUBLIC nthbit_store spdlog::spdlog PkgConfig::ROCKSDB
  PRIVATE PkgConfig::XXHASH)
nthbit_add_folder(access PUBLIC nthbit_store PRIVATE OpenSSL::SSL spdlog::spdlog)
nthbit_add_folder(metrics PUBLIC nthbit_store PkgConfig::PROMETHEUS PRIVATE PkgConfig::MICROHTTPD)
nthbit_add_folder(cluster
  PUBLIC nthbit_access nthbit_journal nthbit_metrics nthbit_cluster_proto absl::time
  PRIVATE OpenSSL::SSL PkgConfig::NTHBIT_GRPC PkgConfig::XXHASH)
nthbit_add_folder(dispatch PUBLIC nthbit_cluster)
nthbit_add_folder(rpc PUBLIC nthbit_dispatch PRIVATE PkgConfig::NTHBIT_GRPC ${CMAKE_DL_LIBS})

add_library(nthbit_server STATIC flags.cc logging.cc memory_guard.cc nthbitd.cc stop_signal.cc)
target_link_libraries(nthbit_server PUBLIC nthbit_rpc PRIVATE absl::synchronization CLI11::CLI11)

# The headers of these are large and their own, or clash with the others'.
set_source_files_properties(flags.cc metrics/http_server.cc rpc/connections.cc
  PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# The list of BitmapService's methods comes from the .proto file, so that an RPC without a row in
# store/requests.h does not compile.
set(service ${PROJECT_SOURCE_DIR}/proto/nthbit/v1/bitmap_service.proto)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${service})
file(READ ${service} text)
string(REGEX MATCHALL "\n *rpc [A-Za-z]+" methods "${text}")
list(TRANSFORM methods REPLACE "\n *rpc (.+)" "MethodOf<v1::\\1Request, v1::\\1Response>(),\n")
string(CONCAT methods ${methods})
file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/generated/dispatch/bitmap_methods.inc
  CONTENT "${methods}")

add_executable(nthbitd main.cc)
target_link_libraries(nthbitd PRIVATE nthbit_server nthbit_allocator)
install(TARGETS nthbitd)
