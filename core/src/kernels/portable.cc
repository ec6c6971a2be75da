#include "kernels/make_ops.h"
#include "kernels/portable_isa.h"

namespace nthbit::internal {

constinit const KernelOps kPortableOps = MakeOps<Portable>(Kernel::kPortable);

}  // namespace nthbit::internal
