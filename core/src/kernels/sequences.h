// Marks into sequences, and sequences into marks and words. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_SEQUENCES_H_
#define NTHBIT_CORE_KERNELS_SEQUENCES_H_

#include "kernels/marks_read.h"

namespace nthbit::internal {

// Writes nothing from `limit` on.
template <class Isa, class T, class W>
NTHBIT_INLINE void ReadEntries(const Marks& marks, Cut cut, uint64_t origin, W* out,
                               const W* limit) {
  const uint16_t* before = marks.before();
  const uint16_t* start = marks.start();
  const T* const entries = marks.entries<T>();
  const size_t capacity = marks.capacity;
  const auto width = static_cast<W>(Span(marks.slice_shift));
  size_t slice = cut.begin == 0
                     ? 0
                     : Isa::CountUpTo(before + 1, marks.slices, static_cast<uint16_t>(cut.begin));
  auto base = static_cast<W>(marks.SliceBegin(slice) - origin);
  for (size_t index = cut.begin; index < cut.end; ++slice, base += width) {
    const size_t from = start[slice] + index - before[slice];
    const size_t count = std::min<size_t>(before[slice + 1], cut.end) - index;
    size_t i = 0;
    // Whole vectors take in some values past the slice, which the next slice overwrites.
    const size_t reach = std::min(capacity - from, static_cast<size_t>(limit - out));
    if (count + 8 <= reach) [[likely]] {
      do {
        Isa::Widen(entries + from + i, base, out + i);
      } while ((i += 8) < count);
    } else {
      for (; i + 8 <= count; i += 8) Isa::Widen(entries + from + i, base, out + i);
      for (; i < count; ++i) out[i] = static_cast<W>(base + entries[from + i]);
    }
    out += count;
    index += count;
  }
}

template <class Isa, class W>
NTHBIT_INLINE void ReadUpTo(const Marks& marks, Cut cut, uint64_t origin, W* out, const W* limit) {
  NTHBIT_BY_ENTRY_TYPE(marks, ReadEntries, marks, cut, origin, out, limit);
}

template <class Isa, class W>
void ReadCut(const Marks& marks, Cut cut, uint64_t origin, W* out) {
  ReadUpTo<Isa>(marks, cut, origin, out, out + cut.size() + kSlack);
}

template <class Isa, class T, class W>
NTHBIT_INLINE void PackEntries(const Sequence<W>& sequence, Marks& marks) {
  const std::span<const W> values = sequence.marks;
  const size_t slices = marks.slices;
  uint16_t* before = marks.before();
  uint16_t* start = marks.start();
  start[0] = before[0] = 0;
  for (size_t slice = 1; slice < slices; ++slice) {
    const uint64_t bound = std::max(marks.SliceBegin(slice), sequence.origin) - sequence.origin;
    start[slice] = before[slice] = static_cast<uint16_t>(CountBelow(values, bound));
  }
  before[slices] = marks.length;
  start[slices] = marks.capacity;

  T* __restrict entries = marks.entries<T>();
  const auto origin = static_cast<T>(sequence.origin);
  const auto mask = static_cast<T>(Span(marks.slice_shift) - 1);
  for (size_t i = 0; i < values.size(); ++i)
    entries[i] = static_cast<T>((origin + values[i]) & mask);

  if (!sequence.runs) return;
  uint64_t in_pairs = 0;
  for (size_t slice = 0, paired = 0; slice <= slices; ++slice) {
    const size_t edges = before[slice];
    for (; paired + 1 < edges; paired += 2) in_pairs += values[paired + 1] - values[paired];
    const uint64_t open =
        edges % 2 == 0 ? 0 : marks.SliceBegin(slice) - sequence.origin - values[paired];
    marks.covered<T>()[slice] = static_cast<Covered<T>>(in_pairs + open);
  }
}

template <class Isa, class W>
void Pack(const Sequence<W>& sequence, Marks& marks) {
  NTHBIT_BY_ENTRY_TYPE(marks, PackEntries, sequence, marks);
}

template <class Isa, class W>
uint64_t CountCovered(const Sequence<W>& sequence, uint64_t end) {
  const std::span<const W> marks = sequence.marks;
  if (!sequence.runs) return marks.size();
  return LengthOfPairs<Isa>(marks.data(), marks.size() & ~size_t{1}) +
         (marks.size() % 2 == 0 ? 0 : end - sequence.origin - marks.back());
}

template <class Isa, class W>
size_t CountRuns(std::span<const W> list) {
  W neighbours = 0;
  for (size_t i = 1; i < list.size(); ++i) neighbours += static_cast<W>(list[i] - list[i - 1] == 1);
  return list.size() - neighbours;
}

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

// Each mark is at bit `mark + shift` of the words.
template <class Isa, FillMode kMode, class W>
NTHBIT_INLINE void PaintMarks(std::span<const W> marks, bool runs, W shift,
                              std::span<uint64_t> all_words) {
  uint64_t* const words = all_words.data();
  if (runs) {
    for (size_t i = 0; i + 1 < marks.size(); i += 2) {
      PaintRun<kMode>(static_cast<W>(marks[i] + shift), static_cast<W>(marks[i + 1] + shift),
                      words);
    }
    if (marks.size() % 2 == 1) {
      PaintRun<kMode>(static_cast<W>(marks.back() + shift), all_words.size() * 64, words);
    }
    return;
  }
  // Neighbouring marks often share a word, and would wait for each other's stores.
  constexpr size_t kStreams = 8;
  const size_t apart = marks.size() / kStreams;
  for (size_t i = 0; i < apart; ++i) {
    for (size_t stream = 0; stream < kStreams; ++stream) {
      const W offset = marks[stream * apart + i] + shift;
      PaintWord<kMode>(words[offset / 64], uint64_t{1} << (offset % 64));
    }
  }
  for (const W mark : marks.subspan(kStreams * apart)) {
    PaintWord<kMode>(words[static_cast<W>(mark + shift) / 64],
                     uint64_t{1} << ((mark + shift) % 64));
  }
}

template <class Isa, class W>
void Paint(const Sequence<W>& sequence, FillMode mode, uint64_t begin, std::span<uint64_t> words) {
  std::span<const W> marks = sequence.marks;
  if (words.size() < kPageWords) {
    marks = marks.first(CountBelow(marks, begin + words.size() * 64 - sequence.origin));
  }
  const auto shift = static_cast<W>(sequence.origin - begin);
  if (mode == FillMode::kSet)
    return PaintMarks<Isa, FillMode::kSet>(marks, sequence.runs, shift, words);
  if (mode == FillMode::kClear)
    return PaintMarks<Isa, FillMode::kClear>(marks, sequence.runs, shift, words);
  PaintMarks<Isa, FillMode::kFlip>(marks, sequence.runs, shift, words);
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_SEQUENCES_H_
