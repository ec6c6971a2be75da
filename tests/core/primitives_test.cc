// The primitives for rows, blocks and slices, on each instruction set.
// This file is compiled once for each, with NTHBIT_TEST_ISA from 0 to 3.

#include <gtest/gtest.h>

#include <random>

#include "kernels/target.h"

#if NTHBIT_TEST_ISA == 3
#include "core/emulated_intrinsics.h"
#elif NTHBIT_TEST_ISA == 2
#include <immintrin.h>
NTHBIT_BEGIN_TARGET(NTHBIT_AVX512_FEATURES)
#include "kernels/avx512_isa.h"
#elif NTHBIT_TEST_ISA == 1
#include <immintrin.h>
NTHBIT_BEGIN_TARGET(NTHBIT_AVX2_FEATURES)
#include "kernels/avx2_isa.h"
#else
#include "kernels/portable_isa.h"
#endif
#include "kernels/rows.h"

namespace nthbit::internal {
namespace {

// Calls into the target region.
template <class Isa>
struct Probe {
  static uint64_t Rank(const uint64_t* block, uint64_t i) { return Isa::RankInBlock(block, i); }
  static uint64_t Select(const uint64_t* block, uint64_t index, bool bit) {
    if (bit) return Isa::template SelectInBlock<false>(block, index);
    return Isa::template SelectInBlock<true>(block, index);
  }
  template <class T>
  static size_t CountUpTo(const T* values, size_t count, T key) {
    return Isa::CountUpTo(values, count, key);
  }
  template <int kStep, class T>
  static void Move(T* values, size_t from, size_t end) {
    Isa::template Move<kStep>(values, from, end);
  }
  template <class Sums>
  static void Add(Sums& sums, size_t i, int64_t delta) {
    Update<Isa>(sums, i, delta);
  }
  template <class Sums>
  static size_t Find(const Sums& sums, uint64_t& index, int shift, bool bit) {
    return bit ? Search<Isa, false>(sums, index, shift) : Search<Isa, true>(sums, index, shift);
  }
};

}  // namespace
}  // namespace nthbit::internal

#if NTHBIT_TEST_ISA == 1 || NTHBIT_TEST_ISA == 2
NTHBIT_END_TARGET
#endif

namespace nthbit::internal {
namespace {

#if NTHBIT_TEST_ISA == 3
using Probes = testing::Types<Probe<EmulatedAvx512>>;
constexpr Kernel kKernel = Kernel::kPortable;
#define PrimitivesTest EmulatedAvx512PrimitivesTest
#elif NTHBIT_TEST_ISA == 2
using Probes = testing::Types<Probe<Avx512>>;
constexpr Kernel kKernel = Kernel::kAvx512;
#define PrimitivesTest Avx512PrimitivesTest
#elif NTHBIT_TEST_ISA == 1
using Probes = testing::Types<Probe<Avx2<true>>, Probe<Avx2<false>>>;
constexpr Kernel kKernel = Kernel::kAvx2;
#define PrimitivesTest Avx2PrimitivesTest
#else
using Probes = testing::Types<Probe<Portable>>;
constexpr Kernel kKernel = Kernel::kPortable;
#define PrimitivesTest PortablePrimitivesTest
#endif

template <class Isa>
class PrimitivesTest : public testing::Test {
 protected:
  void SetUp() override {
    const bool is_emulated = kKernel == Kernel::kAvx512 && avx512_stand_in != nullptr;
    if (!KernelSupported(kKernel) || is_emulated) GTEST_SKIP() << "this CPU lacks the kernel";
  }

  // `fullness` is 0 for empty children, 1 for full ones and 2 for a mix.
  template <class Sums>
  void CheckNode(int shift, int fullness) {
    std::vector<uint64_t> counts(Sums::kFanout);
    for (uint64_t& count : counts) {
      const uint64_t choices[] = {0, Span(shift), random_() % Span(shift)};
      count = choices[fullness < 2 ? fullness : random_() % 3];
    }
    Sums sums;
    sums.Build(counts.data());
    for (size_t i = 0; i < counts.size() && fullness == 2; ++i) {
      const int64_t delta = counts[i] == 0 ? 1 : -1;
      counts[i] += delta;
      Isa::Add(sums, i, delta);
    }
    uint64_t sum = 0;
    for (size_t i = 0; i < counts.size(); sum += counts[i++]) {
      ASSERT_EQ(sums.Sum(i), sum);
      CheckSearch(sums, shift, true, i, {sum, sum + counts[i]});
      CheckSearch(sums, shift, false, i,
                  {(i << shift) - sum, ((i + 1) << shift) - sum - counts[i]});
    }
  }

  template <class Sums>
  void CheckSearch(const Sums& sums, int shift, bool bit, size_t child, Range indexes) {
    if (indexes.begin == indexes.end) return;
    for (const uint64_t index : {indexes.begin, indexes.end - 1}) {
      uint64_t rest = index;
      ASSERT_EQ(Isa::Find(sums, rest, shift, bit), child);
      ASSERT_EQ(rest, index - indexes.begin);
    }
  }

  // The values lie between others, which must neither count nor change.
  template <class T>
  void CheckSlice(size_t count) {
    constexpr size_t kAround = 16;
    std::vector<T> all(count + 2 * kAround);
    for (T& value : all) value = static_cast<T>(random_() >> 1);
    T* const values = &all[kAround];
    std::sort(values, values + count);
    for (size_t i = 0; i <= count; ++i) {
      for (const T key : {values[i], static_cast<T>(values[i] - 1)}) {
        ASSERT_EQ(Isa::CountUpTo(values, count, key),
                  std::upper_bound(values, values + count, key) - values);
      }
      std::vector<T> moved = all;
      std::vector<T> expected = all;
      Isa::template Move<1>(&moved[kAround], i, count);
      std::copy(values + i + 1, values + count + 1, &expected[kAround + i]);
      ASSERT_EQ(moved, expected);
      moved = expected = all;
      Isa::template Move<-1>(&moved[kAround], i + 1, count + 1);
      std::copy(values + i, values + count, &expected[kAround + i + 1]);
      ASSERT_EQ(moved, expected);
    }
  }

  std::mt19937_64 random_{7};
};
TYPED_TEST_SUITE(PrimitivesTest, Probes);

TYPED_TEST(PrimitivesTest, SumUpdateAndSearch) {
  for (const int fullness : {0, 1, 2, 2, 2}) {
    this->template CheckNode<Page::Sums>(kBlockShift, fullness);
    this->template CheckNode<LowNode::Sums>(kPageShift, fullness);
    this->template CheckNode<MidNode::Sums>(kLowShift, fullness);
    this->template CheckNode<HighNode::Sums>(57, fullness);
  }
}

TYPED_TEST(PrimitivesTest, SearchAndMoveInASliceOfAnyLength) {
  for (size_t count = 0; count <= 100; ++count) {
    this->template CheckSlice<uint16_t>(count);
    this->template CheckSlice<uint32_t>(count);
    this->template CheckSlice<uint64_t>(count);
  }
}

TYPED_TEST(PrimitivesTest, RankAndSelectInABlock) {
  for (int round = 0; round < 300; ++round) {
    Row<uint64_t> block = {};
    for (uint64_t& word : block.lanes) {
      const uint64_t choices[] = {0, ~uint64_t{0}, this->random_(), Span(round % 64)};
      word = choices[round < 4 ? round : this->random_() % 4];
    }
    uint64_t ones = 0;
    for (uint64_t i = 0; i < 512; ++i) {
      const bool bit = ((block.lanes[i / 64] >> (i % 64)) & 1) != 0;
      ASSERT_EQ(TypeParam::Select(block.lanes, bit ? ones : i - ones, bit), i);
      ones += bit ? 1 : 0;
      ASSERT_EQ(TypeParam::Rank(block.lanes, i), ones);
    }
  }
}

}  // namespace
}  // namespace nthbit::internal
