// Combines two lists, or two runs, into one. Include it inside a target region.
//
// With kMergesVectors, an instruction set works on *keys* of 32 bits: twice a mark, and one more
// if it is from the right side. Each of these primitives but the first takes 8 keys.
//
//   MergeKeys(left, right, vectors, keys)   writes the keys of both sides, ascending
//   OddKeys(keys)                           a bit for each key that is odd
//   KeysWithTwin(keys)                      a bit for each whose mark is also the next key's
//   KeepMarks(keys, wanted, marks)          writes the marks of the keys with a bit in `wanted`

#ifndef NTHBIT_CORE_KERNELS_MERGE_H_
#define NTHBIT_CORE_KERNELS_MERGE_H_

#include "kernels/target.h"

namespace nthbit::internal {

// Tells which marks of two sequences, in ascending order, are marks of the result.
template <class Isa>
struct MergeState {
  // Takes a mark that is on one side, or both.
  NTHBIT_INLINE bool Keeps(bool on_first, bool on_second) {
    const unsigned after = bits ^ (unsigned{on_first} | unsigned{on_second} << 1);
    const bool keeps = ((truth >> bits ^ truth >> after) & 1) != 0;
    if (runs) bits = after;
    return keeps;
  }

  unsigned truth;  // Bit `bits` is the result.
  unsigned bits;   // The first side's bit before the next mark, and twice the second side's.
  bool runs;
};

// With `swapped`, the first side is `right`.
template <class Isa, class W>
NTHBIT_INLINE MergeState<Isa> StartMerge(SetOperation operation, const Sequence<W>& left,
                                         const Sequence<W>& right, bool swapped) {
  constexpr uint64_t kFirst = 0b1010;
  constexpr uint64_t kSecond = 0b1100;
  const uint64_t truth =
      CombineWord(operation, swapped ? kSecond : kFirst, swapped ? kFirst : kSecond);
  return {
      static_cast<unsigned>(truth),
      (left.background ? (swapped ? 2U : 1U) : 0) | (right.background ? (swapped ? 1U : 2U) : 0),
      left.runs};
}

template <class Isa, class W>
size_t MergeOneByOne(MergeState<Isa> state, const W* first, const W* second, W* out) {
  size_t count = 0;
  for (W mark; (mark = std::min(*first, *second)) != std::numeric_limits<W>::max();) {
    const bool on_first = *first == mark;
    const bool on_second = *second == mark;
    out[count] = mark;
    count += static_cast<size_t>(state.Keeps(on_first, on_second));
    first += static_cast<size_t>(on_first);
    second += static_cast<size_t>(on_second);
  }
  return count;
}

// Between two marks of the short side, those of the long side are all kept or all dropped.
template <class Isa, class W>
size_t MergeShortIntoLong(MergeState<Isa> state, std::span<const W> many, std::span<const W> few,
                          W* out) {
  W* next = out;
  for (size_t i = 0, done = 0;; ++i) {
    const size_t end = i < few.size() ? CountBelow(many, few[i]) : many.size();
    MergeState<Isa> after_one = state;
    if (after_one.Keeps(true, false)) next = std::copy(many.data() + done, many.data() + end, next);
    if ((end - done) % 2 == 1) state = after_one;
    if (i == few.size()) return static_cast<size_t>(next - out);
    const bool on_both = many.data()[end] == few[i];
    *next = few[i];
    next += static_cast<size_t>(state.Keeps(on_both, true));
    done = end + static_cast<size_t>(on_both);
  }
}

// Bit i of the result is the parity of bits 0 to i, and of `carry`, which is 0 or all ones.
NTHBIT_INLINE uint64_t PrefixParity(uint64_t bits, uint64_t carry) {
  for (int shift = 1; shift < 64; shift *= 2) bits ^= bits << shift;
  return bits ^ carry;
}

// Does what MergeState does for 64 keys at a time, with one bit of a word for each.
template <class Isa>
size_t MergeVectors(SetOperation operation, const Sequence<uint32_t>& left,
                    const Sequence<uint32_t>& right, uint32_t* out) {
  const size_t total = left.marks.size() + right.marks.size();
  Isa::MergeKeys(left.marks.data(), right.marks.data(),
                 (left.marks.size() + 7) / 8 + (right.marks.size() + 7) / 8, out);
  std::fill_n(out + total, 9, UINT32_MAX);
  uint64_t left_bits = -uint64_t{left.background};
  uint64_t right_bits = -uint64_t{right.background};
  uint64_t follows_twin = 0;
  size_t count = 0;
  for (size_t first = 0; first < total; first += 64) {
    const size_t length = std::min<size_t>(64, total - first);
    uint64_t on_right = 0;
    uint64_t twins = 0;
    for (size_t i = 0; i < length; i += 8) {
      on_right |= Isa::OddKeys(out + first + i) << i;
      twins |= Isa::KeysWithTwin(out + first + i) << i;
    }
    // Of two twins, the second stands for both.
    const uint64_t on_left = ~on_right | twins << 1 | follows_twin;
    follows_twin = twins >> 63;
    uint64_t left_after = left_bits ^ on_left;
    uint64_t right_after = right_bits ^ on_right;
    if (left.runs) {
      left_after = PrefixParity(~on_right, left_bits);
      right_after = PrefixParity(on_right, right_bits);
      left_bits = -(left_after >> 63);
      right_bits = -(right_after >> 63);
    }
    const uint64_t changes = CombineWord(operation, left_after, right_after) ^
                             CombineWord(operation, left_after ^ on_left, right_after ^ on_right);
    uint64_t wanted = changes & ~twins & ~uint64_t{0} >> (64 - length);
    for (size_t i = 0; i < length; i += 8, wanted >>= 8) {
      Isa::KeepMarks(out + first + i, wanted & 0xFF, out + count);
      count += static_cast<size_t>(std::popcount(wanted & 0xFF));
    }
  }
  return count;
}

template <class Isa, class W>
size_t Merge(SetOperation operation, const Sequence<W>& left, const Sequence<W>& right, W* out) {
  constexpr bool kVectors = Isa::kMergesVectors && sizeof(W) == 4;
  constexpr size_t kMarksInASearch = kVectors ? 24 : 8;
  const bool swapped = left.marks.size() < right.marks.size();
  const std::span<const W> many = swapped ? right.marks : left.marks;
  const std::span<const W> few = swapped ? left.marks : right.marks;
  const MergeState<Isa> state = StartMerge<Isa>(operation, left, right, swapped);
  if (few.size() * kMarksInASearch <= many.size()) return MergeShortIntoLong(state, many, few, out);
  if constexpr (kVectors) {
    if (many.size() > 4) return MergeVectors<Isa>(operation, left, right, out);
  }
  return MergeOneByOne(state, many.data(), few.data(), out);
}

template <class Isa, class W>
void MakeSieve(std::span<const W> marks, std::span<uint64_t> sieve) {
  std::memset(sieve.data(), 0, sieve.size_bytes());
  for (const W mark : marks) sieve[mark / 64 & (sieve.size() - 1)] |= uint64_t{1} << mark % 64;
}

template <class Isa, class W>
size_t Sift(std::span<const uint64_t> sieve, std::span<W> marks) {
  size_t count = 0;
#pragma GCC unroll 4
  for (const W mark : marks) {
    marks[count] = mark;
    count += sieve[mark / 64 & (sieve.size() - 1)] >> mark % 64 & 1;
  }
  return count;
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_MERGE_H_
