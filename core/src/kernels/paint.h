// Sets, clears or flips the bits that marks cover. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_PAINT_H_
#define NTHBIT_CORE_KERNELS_PAINT_H_

#include "kernels/sequences.h"

namespace nthbit::internal {

template <FillMode kMode>
NTHBIT_INLINE void PaintWord(uint64_t& word, uint64_t mask) {
  if constexpr (kMode == FillMode::kSet) word |= mask;
  if constexpr (kMode == FillMode::kClear) word &= ~mask;
  if constexpr (kMode == FillMode::kFlip) word ^= mask;
}

// Requires begin < end.
template <FillMode kMode>
NTHBIT_INLINE void PaintRun(uint64_t begin, uint64_t end, uint64_t* words) {
  constexpr uint64_t kOnes = ~uint64_t{0};
  uint64_t mask = kOnes << (begin % 64);
  const size_t last = (end - 1) / 64;
  for (size_t i = begin / 64; i < last; ++i, mask = kOnes) PaintWord<kMode>(words[i], mask);
  PaintWord<kMode>(words[last], mask & kOnes >> (-end % 64));
}

template <class Isa, FillMode kMode, class W>
NTHBIT_INLINE void PaintList(std::span<const W> marks, W shift, uint64_t* words) {
  const auto paint = [=](W mark) {
    const W offset = mark + shift;
    PaintWord<kMode>(words[offset / 64], uint64_t{1} << (offset % 64));
  };
  // Neighbouring marks often share a word, and would wait for each other's stores.
  constexpr size_t kStreams = 7;
  const size_t apart = marks.size() / kStreams;
  for (size_t i = 0; i < apart; ++i) {
    for (size_t stream = 0; stream < kStreams; ++stream) paint(marks[stream * apart + i]);
  }
  for (const W mark : marks.subspan(kStreams * apart)) paint(mark);
}

template <class Isa, FillMode kMode, class W>
void Paint(const Sequence<W>& sequence, uint64_t begin, std::span<uint64_t> words) {
  std::span<const W> marks = sequence.marks;
  if (words.size() < kPageWords) {
    marks = marks.first(CountBelow(marks, begin + words.size() * 64 - sequence.origin));
  }
  const auto shift = static_cast<W>(sequence.origin - begin);  // From a mark to its bit.
  if (!sequence.runs) return PaintList<Isa, kMode>(marks, shift, words.data());
  for (size_t i = 0; i < marks.size(); i += 2) {
    const uint64_t end = i + 1 < marks.size() ? marks[i + 1] + shift : words.size() * 64;
    PaintRun<kMode>(marks[i] + shift, end, words.data());
  }
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_PAINT_H_
