#ifndef NTHBIT_CORE_KERNELS_KERNEL_OPS_H_
#define NTHBIT_CORE_KERNELS_KERNEL_OPS_H_

#include <cstddef>
#include <cstdint>
#include <span>

#include "layout.h"
#include "nthbit/bitmap.h"

namespace nthbit::internal {

// The kind of a tree's root. The walks are compiled for each, without loops
// below kHigh.
enum class Height { kPage, kLow, kMid, kHigh };

constexpr uint64_t CombineWord(SetOperation operation, uint64_t left, uint64_t right) {
  if (operation == SetOperation::kAnd) return left & right;
  if (operation == SetOperation::kOr) return left | right;
  return operation == SetOperation::kXor ? left ^ right : left & ~right;
}

// Whether a tree is so small that prefetching would cost more than it saves.
inline bool FitsCache(const Tree& tree) { return Bytes(tree.root) <= uint64_t{512} << 10; }

// How a write changes the number of ones.
constexpr int64_t Delta(Write write, bool previous) {
  const int64_t one = previous ? 1 : 0;
  if (write == Write::kFlip) return 1 - 2 * one;
  return write == Write::kSet ? 1 - one : -one;
}

// Everything that is compiled once for each instruction set.
struct KernelOps {
  const TreeOps& ForRoot(int shift) const {
    return by_height[int{shift > kPageShift} + int{shift > kLowShift} + int{shift > kMidShift}];
  }

  Kernel kernel;
  TreeOps by_height[4];

  // Sets a page's counters from its words.
  void (*count_page)(Page& page);

  // `result` may be `left`.
  void (*combine_words)(SetOperation operation, const uint64_t* left, const uint64_t* right,
                        size_t count, uint64_t* result);

  // Requires a bound below 2^63.
  bool (*all_below)(std::span<const uint64_t> values, uint64_t bound);
};

// Throws std::invalid_argument unless KernelSupported(kernel).
const KernelOps& OpsOf(Kernel kernel);

extern const KernelOps kPortableOps;
#ifdef __x86_64__
extern const KernelOps kAvx2Ops;
extern const KernelOps kAvx2WithoutPdepOps;
extern const KernelOps kAvx512Ops;
#endif

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_KERNEL_OPS_H_
