// Finds out which kernels this machine runs.

#include <algorithm>
#include <stdexcept>
#include <string>

#include "kernels/kernel_ops.h"
#include "nthbit/kernel.h"

namespace nthbit {
namespace {

// Null if unsupported. The builtins also check that the operating system saves
// the vector registers.
const internal::KernelOps* FindOps(Kernel kernel) {
  if (kernel == Kernel::kPortable) return &internal::kPortableOps;
  if (kernel == Kernel::kAvx512 && internal::avx512_stand_in != nullptr) {
    return internal::avx512_stand_in;
  }
#ifdef __x86_64__
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi") ||
      !__builtin_cpu_supports("bmi2") || !__builtin_cpu_supports("popcnt")) {
    return nullptr;
  }
  if (kernel == Kernel::kAvx2) {
    // AMD before Zen 3 runs pdep in microcode, at up to hundreds of cycles.
    const bool slow_pdep = __builtin_cpu_is("amdfam15h") || __builtin_cpu_is("amdfam17h");
    return slow_pdep ? &internal::kAvx2WithoutPdepOps : &internal::kAvx2Ops;
  }
  if (kernel == Kernel::kAvx512 && __builtin_cpu_supports("avx512f") &&
      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512vbmi") && __builtin_cpu_supports("avx512vpopcntdq")) {
    return &internal::kAvx512Ops;
  }
#endif
  return nullptr;
}

}  // namespace

bool KernelSupported(Kernel kernel) { return FindOps(kernel) != nullptr; }

Kernel BestKernel() { return *std::ranges::find_if(kKernels, KernelSupported); }

std::string_view KernelName(Kernel kernel) {
  if (kernel == Kernel::kAvx512) return "avx512";
  return kernel == Kernel::kAvx2 ? "avx2" : "portable";
}

std::optional<Kernel> ParseKernel(std::string_view name) {
  const auto* found = std::ranges::find(kKernels, name, KernelName);
  return found == kKernels.end() ? std::nullopt : std::optional(*found);
}

const internal::KernelOps& internal::OpsOf(Kernel kernel) {
  if (const KernelOps* ops = FindOps(kernel)) return *ops;
  throw std::invalid_argument("this CPU cannot run the " + std::string(KernelName(kernel)) +
                              " kernel");
}

}  // namespace nthbit
