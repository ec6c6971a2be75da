// Writes to a list or runs in place. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_MARKS_WRITE_H_
#define NTHBIT_CORE_KERNELS_MARKS_WRITE_H_

#include "kernels/marks_read.h"

namespace nthbit::internal {

// What became of a write. The first two are the bit as it was.
enum class Outcome { kWasZero, kWasOne, kNoRoom };

template <class Isa, int kStep, class T>
NTHBIT_INLINE void MoveEntries(T* entries, size_t from, size_t end) {
  if (end > kShortSliceBytes / sizeof(T)) [[unlikely]] {
    std::memmove(entries + from, entries + from + kStep, (end - from) * sizeof(T));
  } else {
    Isa::template Move<kStep>(entries, from, end);
  }
}

// Takes out the mark at `position`, or puts it in. Returns false if there is no room for it.
template <class Isa, class T>
NTHBIT_INLINE bool ToggleMark(Marks& marks, size_t slice, Spot<T> spot, uint64_t position) {
  const bool erase = spot.is_mark();
  const size_t slices = marks.slices;
  if (erase) {
    MoveEntries<Isa, 1>(spot.entries, spot.up_to - 1, spot.count - 1);
  } else {
    if (marks.RoomAfter(slice) == 0) [[unlikely]] {
      if (!BorrowRoom(marks, slice)) return false;
      spot.entries = marks.entries<T>() + marks.start()[slice];
    }
    MoveEntries<Isa, -1>(spot.entries, spot.up_to + 1, spot.count + 1);
    spot.entries[spot.up_to] = spot.key;
  }
  // AddFrom may store over the header, and a load from there would have to wait for that.
  const auto length = static_cast<uint16_t>(marks.length + (erase ? -1 : 1));
  const uint64_t lowest = std::min(marks.lowest, position);
  const uint64_t highest = std::max(marks.highest, position);
  Isa::AddFrom(marks.before(), slice + 1, slices + 1, erase ? -1 : 1);
  marks.length = length;
  marks.lowest = lowest;
  marks.highest = highest;
  return true;
}

template <class Isa, class T>
NTHBIT_INLINE Outcome WriteInList(View list, size_t slice, uint64_t position, Write write) {
  const Spot<T> spot = FindSpot<Isa, T>(MarksOf(list), slice, position);
  const bool previous = spot.is_mark() != list.background();
  if (Delta(write, previous) != 0 && !ToggleMark<Isa>(MarksOf(list), slice, spot, position)) {
    return Outcome::kNoRoom;
  }
  return previous ? Outcome::kWasOne : Outcome::kWasZero;
}

template <class Isa, class T>
[[gnu::noinline]] bool ToggleEdge(Marks& runs, uint64_t position) {
  const size_t slice = runs.SliceAt(position);
  return ToggleMark<Isa>(runs, slice, FindSpot<Isa, T>(runs, slice, position), position);
}

// A bit that changes toggles the marks on both its sides.
template <class Isa, class T>
[[gnu::noinline]] Outcome WriteInRuns(View tree, size_t slice, uint64_t position, Write write) {
  Marks& runs = MarksOf(tree);
  const bool was_covered = MarksUpToIn<Isa, T>(runs, slice, position) % 2 == 1;
  const bool previous = was_covered != tree.background();
  if (Delta(write, previous) != 0) {
    if (runs.SliceAt(position + 1) >= runs.slices || !ToggleEdge<Isa, T>(runs, position)) {
      return Outcome::kNoRoom;
    }
    if (!ToggleEdge<Isa, T>(runs, position + 1)) {
      ToggleEdge<Isa, T>(runs, position);  // This has room: nothing has moved since.
      return Outcome::kNoRoom;
    }
    Covered<T>* covered = runs.covered<T>();
    const auto delta = static_cast<Covered<T>>(was_covered ? -1 : 1);
    for (size_t later = slice + 1, end = runs.slices; later <= end; ++later)
      covered[later] += delta;
  }
  return previous ? Outcome::kWasOne : Outcome::kWasZero;
}

// Has the requirements of KernelOps::flip_in_marks.
template <class Isa>
[[gnu::noinline]] Outcome WriteInMarks(View tree, uint64_t position, Write write) {
  const Marks& marks = MarksOf(tree);
  const size_t slice = marks.SliceAt(position);
  if (slice >= marks.slices) [[unlikely]] {
    return Outcome::kNoRoom;
  }
  if (tree.is_runs()) return NTHBIT_BY_ENTRY_TYPE(marks, WriteInRuns, tree, slice, position, write);
  return NTHBIT_BY_ENTRY_TYPE(marks, WriteInList, tree, slice, position, write);
}

template <class Isa>
bool FlipInMarks(View tree, uint64_t position) {
  return WriteInMarks<Isa>(tree, position, Write::kFlip) != Outcome::kNoRoom;
}

// Writes to any sparse subtree, unless that might take or free memory.
template <class Isa>
NTHBIT_INLINE Outcome WriteInSparse(View tree, uint64_t position, Write write) {
  if (tree.is_uniform()) return Outcome::kNoRoom;
  const Marks& marks = MarksOf(tree);
  const bool may_end_window = tree.is_runs() && LowBits(position + 1, kPageShift) <= 1;
  if (marks.shared() || marks.length <= 2 || marks.IsRoomy() || may_end_window) [[unlikely]] {
    return Outcome::kNoRoom;
  }
  return WriteInMarks<Isa>(tree, position, write);
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_MARKS_WRITE_H_
