#include "kernels/target.h"

#ifdef __x86_64__

#include <immintrin.h>

NTHBIT_BEGIN_TARGET(NTHBIT_AVX512_FEATURES)
#include "kernels/avx512_isa.h"
#include "kernels/make_ops.h"
NTHBIT_END_TARGET

namespace nthbit::internal {

constinit const KernelOps kAvx512Ops = MakeOps<Avx512>(Kernel::kAvx512);

}  // namespace nthbit::internal

#endif
