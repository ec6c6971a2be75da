// Counting and selecting in one word with plain arithmetic, and the constant
// rows that the kernels load.

#ifndef NTHBIT_CORE_KERNELS_WORD_H_
#define NTHBIT_CORE_KERNELS_WORD_H_

#include <array>
#include <bit>
#include <cstdint>

#include "layout.h"

namespace nthbit::internal {

inline constexpr uint64_t kEachByte = 0x0101010101010101;

// Each byte of the result counts the ones in that byte of `word`.
NTHBIT_INLINE uint64_t OnesByByte(uint64_t word) {
  word -= (word >> 1) & (0x55 * kEachByte);
  word = (word & (0x33 * kEachByte)) + ((word >> 2) & (0x33 * kEachByte));
  return (word + (word >> 4)) & (0x0F * kEachByte);
}

// [byte][k] is the offset of the one with index k.
inline constexpr auto kSelectInByte = [] {
  std::array<std::array<uint8_t, 8>, 256> table = {};
  for (unsigned byte = 0; byte < 256; ++byte) {
    for (unsigned rest = byte, k = 0; rest != 0; rest &= rest - 1) {
      table[byte][k++] = static_cast<uint8_t>(std::countr_zero(rest));
    }
  }
  return table;
}();

// The offset of the one with `index`, which must exist.
NTHBIT_INLINE uint64_t SelectInWord(uint64_t word, uint64_t index) {
  constexpr uint64_t kTopBits = 0x80 * kEachByte;
  const uint64_t ones_through = OnesByByte(word) * kEachByte;
  const uint64_t passed = (((index * kEachByte) | kTopBits) - ones_through) & kTopBits;
  const uint64_t shift = (((passed >> 7) * kEachByte) >> 56) * 8;
  const uint64_t ones_before = ((ones_through << 8) >> shift) & 0xFF;
  return shift + kSelectInByte[(word >> shift) & 0xFF][index - ones_before];
}

template <class T>
struct alignas(kLineBytes) Row {
  T lanes[kLanes<T>];
};

// 0, 1, 2...
template <class T>
inline constexpr Row<T> kLaneNumbers = [] {
  Row<T> row = {};
  for (unsigned lane = 0; lane < kLanes<T>; ++lane) row.lanes[lane] = static_cast<T>(lane);
  return row;
}();

// Row i has all bits set in the lanes after i.
template <class T>
inline constexpr auto kLanesAfter = [] {
  std::array<Row<T>, kLanes<T>> rows = {};
  for (unsigned i = 0; i < kLanes<T>; ++i) {
    for (unsigned lane = i + 1; lane < kLanes<T>; ++lane) rows[i].lanes[lane] = static_cast<T>(-1);
  }
  return rows;
}();

// The offset of the last bit of each word of a block.
inline constexpr Row<uint64_t> kWordEnds = {{63, 127, 191, 255, 319, 383, 447, 511}};

// The first index below `count` that is not `before`, or `count`. No branch depends on the
// values, so that one search overlaps the next.
template <class Before>
NTHBIT_INLINE size_t PartitionPoint(size_t count, Before before) {
  if (count == 0) return 0;
  size_t first = 0;
  for (; count > 1; count -= count / 2) {
    first += count / 2 & -static_cast<size_t>(before(first + count / 2 - 1));
  }
  return first + static_cast<size_t>(before(first));
}

template <class W>
NTHBIT_INLINE size_t CountBelow(std::span<const W> ascending, uint64_t bound) {
  return PartitionPoint(ascending.size(), [&](size_t i) { return ascending[i] < bound; });
}

// The word of a block that holds a one, with that one's index in the word.
struct WordOfBlock {
  uint64_t number;
  uint64_t bits;
  uint64_t index;
};

// Finds it by halves, without a branch. std::popcount becomes one instruction
// once this is inlined into a kernel that has it.
template <bool kZeros>
NTHBIT_INLINE WordOfBlock FindWord(const uint64_t* block, uint64_t index) {
  uint64_t number = 0;
#pragma GCC unroll 3
  for (uint64_t half = 4; half > 0; half /= 2) {
    uint64_t count = 0;
#pragma GCC unroll 4
    for (uint64_t i = 0; i < half; ++i) {
      count += static_cast<uint64_t>(std::popcount(block[number + i]));
    }
    if constexpr (kZeros) count = half * 64 - count;
    const uint64_t past = -static_cast<uint64_t>(index >= count);
    number += half & past;
    index -= count & past;
  }
  return {number, kZeros ? ~block[number] : block[number], index};
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_WORD_H_
