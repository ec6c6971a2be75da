add_library(nthbit_core STATIC
  src/adjacent_zeros.cc
  src/allocate.cc
  src/bitmap.cc
  src/bitmap_algebra.cc
  src/bitmap_reads.cc
  src/combine.cc
  src/expression.cc
  src/filter.cc
  src/filter_part.cc
  src/kernels/avx2.cc
  src/kernels/avx512.cc
  src/kernels/dispatch.cc
  src/kernels/portable.cc
  src/marks.cc
  src/memory_budget.cc
  src/merge_part.cc
  src/page_pool.cc
  src/paint_part.cc
  src/part.cc
  src/query.cc
  src/sample.cc
  src/shape.cc
  src/sweeper.cc
  src/write.cc)
add_library(nthbit::core ALIAS nthbit_core)
set_target_properties(nthbit_core PROPERTIES EXPORT_NAME core POSITION_INDEPENDENT_CODE ON)
# What a kernel includes is compiled for its instruction set, and must not reach other code.
set_target_properties(nthbit_core PROPERTIES UNITY_BUILD OFF)
target_compile_features(nthbit_core PUBLIC cxx_std_20)
target_compile_options(nthbit_core PRIVATE -Wconversion -fno-semantic-interposition)
target_include_directories(nthbit_core
  PUBLIC $<BUILD_INTERFACE:${CMAKE_CURRENT_SOURCE_DIR}/include>
         $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>
  PRIVATE src)
target_link_libraries(nthbit_core PRIVATE Threads::Threads)
if(NTHBIT_SANITIZE MATCHES address)
  target_compile_definitions(nthbit_core PRIVATE NTHBIT_NO_PAGE_POOL)
endif()

install(TARGETS nthbit_core EXPORT nthbit-targets)
install(DIRECTORY include/ TYPE INCLUDE)
