// The memory that a process holds. It must link tcmalloc, as the server does.

#ifndef NTHBIT_TESTS_BENCH_HEAP_H_
#define NTHBIT_TESTS_BENCH_HEAP_H_

#include <gperftools/malloc_extension.h>

#include <cstdint>
#include <fstream>
#include <string>

namespace nthbit::bench {

// The resident bytes of the page pool. Its mappings have advice on huge pages, which only
// stacks may have too.
inline uint64_t PoolBytes() {
  std::ifstream maps("/proc/self/smaps");
  uint64_t total = 0;
  uint64_t resident_kib = 0;
  for (std::string line; std::getline(maps, line);) {
    if (line.starts_with("Rss:")) resident_kib = std::stoull(line.substr(4));
    const bool advised =
        line.find(" nh") != std::string::npos || line.find(" hg") != std::string::npos;
    if (line.starts_with("VmFlags:") && advised) total += resident_kib * 1024;
  }
  return total;
}

// Those, and tcmalloc's allocated bytes, with their rounding.
inline uint64_t HeapBytes() {
  size_t allocated = 0;
  MallocExtension::instance()->GetNumericProperty("generic.current_allocated_bytes", &allocated);
  return allocated + PoolBytes();
}

}  // namespace nthbit::bench

#endif  // NTHBIT_TESTS_BENCH_HEAP_H_
