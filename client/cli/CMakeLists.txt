add_executable(nthbit
  arguments.cc
  bench.cc
  bit_commands.cc
  bitmap_commands.cc
  dump.cc
  failure.cc
  files.cc
  main.cc
  numbers.cc
  text_format.cc
  workload.cc)
target_compile_definitions(nthbit PRIVATE NTHBIT_VERSION="${PROJECT_VERSION}")
target_link_libraries(nthbit PRIVATE
  nthbit::client nthbit_allocator absl::str_format absl::strings absl::synchronization
  CLI11::CLI11 PkgConfig::XXHASH Threads::Threads)
install(TARGETS nthbit)
