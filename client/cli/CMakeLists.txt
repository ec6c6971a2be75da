add_subdirectory(formats)

# Apart from the rest, for its fuzz target.
add_library(nthbit_syntax STATIC cursor.cc expression_parser.cc numbers.cc)
target_link_libraries(nthbit_syntax PUBLIC nthbit::client nthbit_formats)

add_executable(nthbit
  arguments.cc
  bench.cc
  bit_commands.cc
  bitmap_commands.cc
  cluster.cc
  connect.cc
  dump.cc
  expiry.cc
  files.cc
  main.cc
  output.cc
  progress.cc
  set_commands.cc
  transact.cc
  transfer_commands.cc
  workload.cc)
target_compile_definitions(nthbit PRIVATE NTHBIT_VERSION="${PROJECT_VERSION}")
# The client's public layer has no call for the cluster's status, so cluster.cc uses its transport.
target_include_directories(nthbit PRIVATE ..)
target_link_libraries(nthbit PRIVATE
  nthbit::client nthbit_allocator nthbit_cluster_proto nthbit_formats nthbit_syntax
  absl::str_format absl::strings absl::synchronization CLI11::CLI11 PkgConfig::XXHASH Threads::Threads)
install(TARGETS nthbit)
install(FILES completion.bash DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions
        RENAME nthbit)
