// Where the CPU lacks AVX-512, the tests of that kernel run its source under SIMDe.

#include "core/emulated_intrinsics.h"
#include "kernels/make_ops.h"

namespace nthbit::internal {
namespace {

constinit const KernelOps kEmulatedOps = MakeOps<EmulatedAvx512>(Kernel::kAvx512);

[[maybe_unused]] const bool kInstalled = [] {
  if (!KernelSupported(Kernel::kAvx512)) avx512_stand_in = &kEmulatedOps;
  return true;
}();

}  // namespace
}  // namespace nthbit::internal
