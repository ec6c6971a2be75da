add_executable(load_primes load_primes.cc)
set_target_properties(load_primes PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(load_primes PRIVATE nthbit::client)
