// Stores a sequence as a list or runs. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_PACK_H_
#define NTHBIT_CORE_KERNELS_PACK_H_

#include "kernels/sequences.h"

namespace nthbit::internal {

// Sets `before`, and for runs `covered`. Each is first set for a place up to 8 marks too early,
// and then corrected. So no branch depends on a mark.
template <class Isa, class T, bool kRuns, class W>
NTHBIT_INLINE void PackDirectory(const Sequence<W>& sequence, Marks& marks) {
  const std::span<const W> values = sequence.marks;
  const size_t whole = values.size() / 8 * 8;
  W tail[8];
  std::ranges::fill(tail, std::numeric_limits<W>::max());
  std::ranges::copy(values.subspan(whole), tail);

  const size_t slices = marks.slices;
  const int shift = marks.slice_shift;
  const uint64_t lead = sequence.origin - marks.first;
  uint16_t* const before = marks.before();
  Covered<T>* const covered = marks.covered<T>();
  std::fill_n(before, slices + 1, 0);
  W in_pairs = 0;
  for (size_t i = 0; i < values.size(); i += 8) {
    const size_t next_slice = ((lead + values[i]) >> shift) + 1;
    before[next_slice] = static_cast<uint16_t>(i);
    if (kRuns) covered[next_slice] = static_cast<Covered<T>>(in_pairs);
    if (kRuns && i < whole) in_pairs += LengthOfPairs<Isa>(&values[i], 8);
  }

  size_t from = 0;
  uint64_t covered_before = 0;
  for (size_t slice = 1; slice < slices; ++slice) {
    if (kRuns) covered_before = before[slice] > from ? covered[slice] : covered_before;
    from = std::max<size_t>(from, before[slice]);
    const W* eight = from < whole ? &values[from] : tail;
    const auto bound =
        static_cast<W>(std::max(marks.SliceBegin(slice), sequence.origin) - sequence.origin);
    W below = 0;
    W length = 0;
    for (size_t i = 0; i < 8; ++i) {
      below += static_cast<W>(eight[i] < bound);
      length += std::min(eight[i], bound) * static_cast<W>(i % 2 == 0 ? -1 : 1);
    }
    before[slice] = static_cast<uint16_t>(from + below);
    if (kRuns) covered[slice] = static_cast<Covered<T>>(covered_before + length);
  }
  before[slices] = marks.length;
  if (!kRuns) return;
  covered[0] = 0;
  const Sequence<W> rest = {values.subspan(whole), sequence.origin, true};
  covered[slices] =
      static_cast<Covered<T>>(in_pairs + CountCovered<Isa>(rest, marks.SliceBegin(slices)));
}

template <class Isa, class T, class W>
NTHBIT_INLINE void PackEntries(const Sequence<W>& sequence, Marks& marks) {
  if (sequence.runs) PackDirectory<Isa, T, true>(sequence, marks);
  if (!sequence.runs) PackDirectory<Isa, T, false>(sequence, marks);
  std::copy_n(marks.before(), marks.slices, marks.start());
  marks.start()[marks.slices] = marks.capacity;
  const std::span<const W> values = sequence.marks;
  const auto origin = static_cast<T>(sequence.origin);
  T* __restrict entries = marks.entries<T>();
  for (size_t i = 0; i < values.size(); ++i) entries[i] = static_cast<T>(origin + values[i]);
}

template <class Isa, class W>
void Pack(const Sequence<W>& sequence, Marks& marks) {
  NTHBIT_BY_ENTRY_TYPE(marks, PackEntries, sequence, marks);
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_PACK_H_
