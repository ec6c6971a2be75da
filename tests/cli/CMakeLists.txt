# The fuzz targets of the file readers, and of --expr.

add_library(nthbit_fuzz_formats OBJECT EXCLUDE_FROM_ALL fuzz.cc)
target_link_libraries(nthbit_fuzz_formats PUBLIC nthbit_formats)

foreach(reader text raw redis roaring roaring64)
  nthbit_add_fuzzer(${reader} SOURCES ${reader}_fuzzer.cc LIBRARIES nthbit_fuzz_formats)
endforeach()

nthbit_add_fuzzer(expression SOURCES expression_fuzzer.cc LIBRARIES nthbit_syntax)
