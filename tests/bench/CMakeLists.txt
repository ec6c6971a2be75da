find_package(benchmark REQUIRED)
pkg_check_modules(HIREDIS REQUIRED IMPORTED_TARGET hiredis)
find_library(SDSL sdsl REQUIRED)
find_program(GRPC_CPP_PLUGIN grpc_cpp_plugin REQUIRED)

set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bench)
include_directories(${PROJECT_SOURCE_DIR}/client/cli)
add_custom_target(benchmarks DEPENDS nthbitd nthbit)

function(nthbit_add_benchmark name)
  add_executable(${name} ${name}.cc)
  target_link_libraries(${name} PRIVATE ${ARGN})
  add_dependencies(benchmarks ${name})
endfunction()

# The baselines get every instruction of this machine, where nthbit has its shipped flags.
add_library(baselines STATIC baselines.cc)
target_compile_options(baselines PRIVATE -march=native)
target_link_libraries(baselines PRIVATE ${SDSL} nthbit::core)

set(stub ${PROJECT_BINARY_DIR}/generated/nthbit/v1/bitmap_service.grpc.pb)
add_custom_command(
  OUTPUT ${stub}.cc ${stub}.h
  COMMAND protobuf::protoc --proto_path=${PROJECT_SOURCE_DIR}/proto
          --plugin=protoc-gen-grpc=${GRPC_CPP_PLUGIN} --grpc_out=${PROJECT_BINARY_DIR}/generated
          nthbit/v1/bitmap_service.proto
  DEPENDS ${PROJECT_SOURCE_DIR}/proto/nthbit/v1/bitmap_service.proto)
add_library(generated_stub STATIC ${stub}.cc)
target_compile_options(generated_stub PRIVATE -w)
target_link_libraries(generated_stub PUBLIC
  nthbit_proto nthbit_allocator absl::synchronization PkgConfig::NTHBIT_GRPC)

nthbit_add_benchmark(core_bench nthbit::core baselines benchmark::benchmark)
nthbit_add_benchmark(sets_bench nthbit::core nthbit_allocator benchmark::benchmark ${CMAKE_DL_LIBS})
nthbit_add_benchmark(expressions_bench
  nthbit_store nthbit_allocator benchmark::benchmark ${CMAKE_DL_LIBS})
nthbit_add_benchmark(unions_bench nthbit::core benchmark::benchmark)
nthbit_add_benchmark(bulk_bench nthbit_store benchmark::benchmark)
nthbit_add_benchmark(memory_bench nthbit_store nthbit_allocator)
nthbit_add_benchmark(echo_server generated_stub)
nthbit_add_benchmark(unary_load generated_stub)
nthbit_add_benchmark(redis_load PkgConfig::HIREDIS nthbit_allocator)
nthbit_add_benchmark(calls_load
  nthbit::client PkgConfig::HIREDIS nthbit_allocator absl::synchronization)
nthbit_add_benchmark(across_load
  nthbit::client PkgConfig::HIREDIS nthbit_allocator absl::synchronization)
nthbit_add_benchmark(scenarios nthbit::client nthbit_allocator absl::synchronization)
nthbit_add_benchmark(failover nthbit::client nthbit_allocator absl::synchronization)
nthbit_add_benchmark(etcd_load nthbit_cluster nthbit_allocator absl::str_format absl::synchronization)
