// Runs a test on each kernel, and compares bitmaps with models.

#ifndef NTHBIT_TESTS_CORE_KERNEL_SUITE_H_
#define NTHBIT_TESTS_CORE_KERNEL_SUITE_H_

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <random>
#include <string>

#include "nthbit/bitmap.h"
#include "support/model.h"

namespace nthbit::test {

class KernelTest : public testing::TestWithParam<Kernel> {
 protected:
  void SetUp() override {
    if (!KernelSupported(GetParam())) GTEST_SKIP() << "this CPU lacks the kernel";
  }

  // Every test also shows that all memory comes back.
  void TearDown() override { EXPECT_EQ(budget_.used(), 0); }

  BitmapOptions options() { return {GetParam(), &budget_}; }
  uint64_t Below(uint64_t bound) { return random_() % bound; }

  // `count` words whose bits are ones with probability 1/4.
  std::vector<uint64_t> DenseWords(size_t count);

  // Checks the tree's invariants, its whole content, and every query at the
  // given positions, around them, and at random ones.
  void ExpectSame(const Bitmap& bitmap, const Model& model, std::vector<uint64_t> positions = {});

  // Writes to both, in one call or one by one, and checks the answers.
  static void ExpectWrites(Bitmap& bitmap, Model& model, std::span<const uint64_t> positions,
                           FillMode mode, bool batched);

  MemoryBudget budget_{UINT64_MAX};
  std::mt19937_64 random_{20201228};
};

#define ON_EVERY_KERNEL(Suite)                                          \
  INSTANTIATE_TEST_SUITE_P(Kernels, Suite, testing::ValuesIn(kKernels), \
                           [](const auto& test) { return std::string(KernelName(test.param)); })

using internal::Form;

// Checks counters, byte counts, directories, the order of marks, and thresholds.
void ExpectInvariants(const Bitmap& bitmap);

// The form of the subtree of that level which holds `position`, or of the leaf above it, or
// of the root if that lies within it.
Form FormAt(const Bitmap& bitmap, uint64_t position, int shift);

int RootShift(const Bitmap& bitmap);

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_CORE_KERNEL_SUITE_H_
