#ifndef NTHBIT_TESTS_BENCH_VECTOR_KERNELS_H_
#define NTHBIT_TESTS_BENCH_VECTOR_KERNELS_H_

#include <algorithm>
#include <vector>

#include "nthbit/kernel.h"

namespace nthbit::bench {

// The vector kernels of this machine, best first, or the portable one if it has none.
inline std::vector<Kernel> VectorKernels() {
  std::vector<Kernel> kernels;
  std::ranges::copy_if(kKernels, std::back_inserter(kernels), KernelSupported);
  if (kernels.size() > 1) kernels.pop_back();
  return kernels;
}

}  // namespace nthbit::bench

#endif  // NTHBIT_TESTS_BENCH_VECTOR_KERNELS_H_
