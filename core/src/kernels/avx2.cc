#include "kernels/target.h"

#ifdef __x86_64__

#include <immintrin.h>

NTHBIT_BEGIN_TARGET(NTHBIT_AVX2_FEATURES)
#include "kernels/avx2_isa.h"
#include "kernels/make_ops.h"
NTHBIT_END_TARGET

namespace nthbit::internal {

constinit const KernelOps kAvx2Ops = MakeOps<Avx2<true>>(Kernel::kAvx2);
constinit const KernelOps kAvx2WithoutPdepOps = MakeOps<Avx2<false>>(Kernel::kAvx2);

}  // namespace nthbit::internal

#endif
