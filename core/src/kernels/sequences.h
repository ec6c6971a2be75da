// Reads marks into sequences, and counts what those hold. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_SEQUENCES_H_
#define NTHBIT_CORE_KERNELS_SEQUENCES_H_

#include "kernels/marks_read.h"

namespace nthbit::internal {

// Goes through the entries of a cut in pieces, each of which has one base and no room in it.
template <class Isa, class T>
class Pieces {
 public:
  NTHBIT_INLINE Pieces(const Marks& marks, const Cut& cut)
      : before_(marks.before()),
        start_(marks.start()),
        shift_(marks.slice_shift),
        first_(marks.first >> shift_),
        last_slice_(marks.slices - 1U),
        in_a_base_(size_t{std::numeric_limits<T>::max()} >> shift_),
        end_(cut.end),
        index_(cut.begin),
        slice_(index_ == 0
                   ? 0
                   : Isa::CountUpTo(before_ + 1, marks.slices, static_cast<uint16_t>(index_))) {}

  struct Piece {
    size_t from;  // Among the entries.
    size_t count;
    uint64_t base;
  };

  NTHBIT_INLINE bool done() const { return index_ >= end_; }

  NTHBIT_INLINE Piece Next() {
    const uint64_t base = ((first_ + slice_) & ~in_a_base_) << shift_;
    const size_t room = RoomBefore(slice_);
    if (in_a_base_ != 0) {
      const size_t last = std::min(((first_ + slice_) | in_a_base_) - first_, last_slice_);
      if (RoomBefore(last) == room) slice_ = last;
    }
    const size_t index = std::exchange(index_, std::min<size_t>(before_[++slice_], end_));
    return {index + room, index_ - index, base};
  }

 private:
  NTHBIT_INLINE size_t RoomBefore(size_t slice) const {
    return size_t{start_[slice]} - before_[slice];
  }

  // Copies, as the compiler must suppose that any store of a vector changes the header.
  const uint16_t* const before_;
  const uint16_t* const start_;
  const int shift_;
  const size_t first_;  // The number of slice 0, counted from position 0.
  const size_t last_slice_;
  const size_t in_a_base_;  // The low bits of such a number, which do not change the base.
  const size_t end_;
  size_t index_;
  size_t slice_;
};

// Writes nothing from `limit` on.
template <class Isa, class T, class W>
NTHBIT_INLINE void ReadEntries(const Marks& marks, const Cut& cut, uint64_t origin, W* out,
                               const W* limit) {
  const T* const entries = marks.entries<T>();
  const size_t capacity = marks.capacity;
  for (Pieces<Isa, T> pieces(marks, cut); !pieces.done();) {
    const auto [from, count, piece_base] = pieces.Next();
    const auto base = static_cast<W>(piece_base - origin);
    size_t i = 0;
    // Whole vectors take in some values past the piece, which the next piece overwrites.
    const size_t reach = std::min(capacity - from, static_cast<size_t>(limit - out));
    if (count + 8 <= reach) [[likely]] {
      do {
        Isa::Widen(entries + from + i, base, out + i);
      } while ((i += 8) < count);
    } else if (count >= 8) {
      for (; i + 8 < count; i += 8) Isa::Widen(entries + from + i, base, out + i);
      Isa::Widen(entries + from + count - 8, base, out + count - 8);
    } else {
#pragma GCC unroll 1
      for (; i < count; ++i) out[i] = static_cast<W>(base + entries[from + i]);
    }
    out += count;
  }
}

template <class Isa, class W>
NTHBIT_INLINE void ReadUpTo(const Marks& marks, const Cut& cut, uint64_t origin, W* out,
                            const W* limit) {
  NTHBIT_BY_ENTRY_TYPE(marks, ReadEntries, marks, cut, origin, out, limit);
}

template <class Isa, class W>
void ReadCut(const Marks& marks, const Cut& cut, uint64_t origin, W* out) {
  ReadUpTo<Isa>(marks, cut, origin, out, out + cut.size() + kSlack);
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

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_SEQUENCES_H_
