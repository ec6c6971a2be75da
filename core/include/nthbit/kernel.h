#ifndef NTHBIT_KERNEL_H_
#define NTHBIT_KERNEL_H_

#include <array>
#include <optional>
#include <string_view>

namespace nthbit {

// The instruction set that a bitmap's operations run on. All kernels share one
// memory layout and give the same answers.
enum class Kernel {
  kPortable,
  kAvx2,    // AVX2, BMI1, BMI2 and POPCNT.
  kAvx512,  // Those, and AVX-512 F, BW, VL, VBMI and VPOPCNTDQ.
};

// Every kernel, fastest first, whether or not this machine runs it.
inline constexpr std::array<Kernel, 3> kKernels = {Kernel::kAvx512, Kernel::kAvx2,
                                                   Kernel::kPortable};

// Whether both the CPU and the operating system support `kernel`.
bool KernelSupported(Kernel kernel);

// The fastest supported kernel.
Kernel BestKernel();

// "avx512", "avx2" or "portable".
std::string_view KernelName(Kernel kernel);

// The inverse of KernelName.
std::optional<Kernel> ParseKernel(std::string_view name);

}  // namespace nthbit

#endif  // NTHBIT_KERNEL_H_
