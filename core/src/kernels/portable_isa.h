// The primitives of target.h in plain C++.

#ifndef NTHBIT_CORE_KERNELS_PORTABLE_ISA_H_
#define NTHBIT_CORE_KERNELS_PORTABLE_ISA_H_

#include "kernels/target.h"

namespace nthbit::internal {

struct Portable {
  template <class T>
  NTHBIT_INLINE static void AddAfter(T* __restrict row, size_t lane, int64_t delta) {
    const T* after = kLanesAfter<T>[lane].lanes;
    for (unsigned i = 0; i < kLanes<T>; ++i) {
      row[i] = static_cast<T>(row[i] + (after[i] & static_cast<T>(delta)));
    }
  }

  template <bool kZeros, class T>
  NTHBIT_INLINE static size_t CountAtMost(const T* row, uint64_t key, int shift) {
    size_t last = 0;  // The first counter is 0, so it always counts.
    for (size_t half = kLanes<T> / 2; half > 0; half /= 2) {
      const size_t lane = last + half;
      const uint64_t value = kZeros ? (uint64_t{lane} << shift) - row[lane] : row[lane];
      last += half & -static_cast<size_t>(value <= key);
    }
    return last + 1;
  }

  NTHBIT_INLINE static uint64_t RankInBlock(const uint64_t* block, uint64_t offset) {
    const size_t last = offset / 64;
    const uint64_t* unwanted = kLanesAfter<uint64_t>[last].lanes;
    uint64_t by_byte = 0;
    for (size_t i = 0; i < kBlockWords; ++i) by_byte += OnesByByte(block[i] & ~unwanted[i]);
    by_byte -= OnesByByte(block[last] & (~uint64_t{1} << (offset % 64)));
    const uint64_t by_pair = (by_byte + (by_byte >> 8)) & 0x00FF00FF00FF00FF;
    return (by_pair * 0x0001000100010001) >> 48;
  }

  template <bool kZeros>
  NTHBIT_INLINE static uint64_t SelectInBlock(const uint64_t* block, uint64_t index) {
    const WordOfBlock word = FindWord<kZeros>(block, index);
    return word.number * 64 + SelectInWord(word.bits, word.index);
  }

  template <class T>
  NTHBIT_INLINE static size_t CountUpTo(const T* values, size_t count, T key) {
    return PartitionPoint(count, [&](size_t i) { return values[i] <= key; });
  }

  template <int kStep, class T>
  NTHBIT_INLINE static void Move(T* values, size_t from, size_t end) {
    std::memmove(values + from, values + from + kStep, (end - from) * sizeof(T));
  }

  NTHBIT_INLINE static void AddFrom(uint16_t* values, size_t from, size_t end, int delta) {
    for (size_t i = from; i < end; ++i) values[i] = static_cast<uint16_t>(values[i] + delta);
  }

  using Words = uint64_t __attribute__((vector_size(16)));

  NTHBIT_INLINE static Words OnesByWord(Words words) {
    return Words{OnesByByte(words[0]) * kEachByte >> 56, OnesByByte(words[1]) * kEachByte >> 56};
  }

  template <class T, class W>
  NTHBIT_INLINE static void Widen(const T* __restrict from, W base, W* __restrict to) {
    for (size_t i = 0; i < 8; ++i) to[i] = static_cast<W>(base + from[i]);
  }

  static constexpr bool kMergesVectors = false;
};

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_PORTABLE_ISA_H_
