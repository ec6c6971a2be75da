// CRoaring, as the Python package pyroaring ships it. Debian's own package is years old.

#ifndef NTHBIT_TESTS_BENCH_CROARING_H_
#define NTHBIT_TESTS_BENCH_CROARING_H_

#include <dlfcn.h>

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <type_traits>
#include <vector>

namespace nthbit::bench {

class CRoaring {
 public:
  struct Set;

  // pyroaring's module needs the symbols of a libpython to load, but never calls them here.
  CRoaring(const char* libpython, const char* module) : module_(Open(libpython, module)) {}

 private:
  static void* Checked(void* found) {
    if (found == nullptr) throw std::runtime_error(dlerror());  // NOLINT(concurrency-mt-unsafe)
    return found;
  }

  static void* Open(const char* libpython, const char* module) {
    Checked(dlopen(libpython, RTLD_NOW | RTLD_GLOBAL));
    return Checked(dlopen(module, RTLD_NOW));
  }

  template <class Function>
  Function* Find(const char* name) {
    return reinterpret_cast<Function*>(Checked(dlsym(module_, name)));
  }

  void* module_;

 public:
#define NTHBIT_ROARING(name, ...) \
  std::add_pointer_t<__VA_ARGS__> name = Find<__VA_ARGS__>("roaring_bitmap_" #name)
  NTHBIT_ROARING(of_ptr, Set*(size_t, const uint32_t*));
  NTHBIT_ROARING(run_optimize, bool(Set*));
  NTHBIT_ROARING(shrink_to_fit, size_t(Set*));
  NTHBIT_ROARING(get_cardinality, uint64_t(const Set*));
  NTHBIT_ROARING(and_cardinality, uint64_t(const Set*, const Set*));
  NTHBIT_ROARING(or_many, Set*(size_t, Set* const*));
  NTHBIT_ROARING(or_many_heap, Set*(uint32_t, Set* const*));
  NTHBIT_ROARING(to_uint32_array, void(const Set*, uint32_t*));
  NTHBIT_ROARING(and_inplace, void(Set*, const Set*));
  NTHBIT_ROARING(andnot_inplace, void(Set*, const Set*));
  NTHBIT_ROARING(range_uint32_array, bool(const Set*, size_t, size_t, uint32_t*));
  NTHBIT_ROARING(select, bool(const Set*, uint32_t, uint32_t*));
  NTHBIT_ROARING(free, void(const Set*));
#undef NTHBIT_ROARING
  Set* (*unite)(const Set*, const Set*) = Find<Set*(const Set*, const Set*)>("roaring_bitmap_or");

  // A set in its smallest form.
  Set* Make(const std::vector<uint64_t>& ones) const {
    const std::vector<uint32_t> narrow(ones.begin(), ones.end());
    Set* const set = of_ptr(narrow.size(), narrow.data());
    run_optimize(set);
    shrink_to_fit(set);
    return set;
  }
};

}  // namespace nthbit::bench

#endif  // NTHBIT_TESTS_BENCH_CROARING_H_
