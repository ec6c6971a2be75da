// The object behind a list or runs: ascending marks, in slices of equal width.
//
//   | Marks | before | start | covered (runs only) | slice 0 | room | slice 1 | room | ...
//
// A position names its slice by its high bits, so a query reads the directory once and then
// searches a line or two. An *entry* is the low 2, 4 or 8 bytes of a mark. The room after a
// slice lets a write move the entries of that slice alone.
//
// Marks are positions, not offsets, so one object may serve at any level of any tree. The
// marks of runs lie strictly inside their window: never at its first position.

#ifndef NTHBIT_CORE_MARKS_H_
#define NTHBIT_CORE_MARKS_H_

#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <type_traits>

#include "layout.h"
#include "sequence.h"

namespace nthbit::internal {

constexpr size_t EntryBytes(int slice_shift) {
  if (slice_shift <= 16) return 2;
  return slice_shift <= 32 ? 4 : 8;
}

// Holds a count of the positions in all slices, for entries of type T.
template <class T>
using Covered = std::conditional_t<sizeof(T) == 2, uint32_t, uint64_t>;

struct Marks : Header {
  // Each array of the directory has a value for each slice, and one for the end.

  // The marks before the slice.
  uint16_t* before() const { return At<uint16_t>(sizeof(Marks)); }

  // Where the slice starts among the entries.
  uint16_t* start() const { return before() + slices + 1; }

  // The positions before the slice whose bits differ from the background.
  template <class T>
  Covered<T>* covered() const {
    return At<Covered<T>>(entries_offset) - (slices + 1);
  }

  template <class T>
  T* entries() const {
    return At<T>(entries_offset);
  }

  size_t entry_bytes() const { return EntryBytes(slice_shift); }

  // `slices` or more for a position outside them all.
  size_t SliceAt(uint64_t position) const { return (position - first) >> slice_shift; }

  uint64_t SliceBegin(size_t slice) const { return first + (uint64_t{slice} << slice_shift); }

  // What to add to an entry of the slice to get its mark.
  template <class T>
  uint64_t Base(size_t slice) const {
    return SliceBegin(slice) & ~uint64_t{std::numeric_limits<T>::max()};
  }

  size_t SliceLength(size_t slice) const { return size_t{before()[slice + 1]} - before()[slice]; }
  size_t RoomAfter(size_t slice) const {
    return size_t{start()[slice + 1]} - start()[slice] - SliceLength(slice);
  }

  // Whether it is under half full, and should be built anew.
  bool IsRoomy() const { return length * 2 + 16 < capacity; }

  uint64_t first;    // Where slice 0 begins: a multiple of the slices' width.
  uint64_t lowest;   // No mark is lower.
  uint64_t highest;  // No mark is higher.
  uint16_t length;
  uint16_t capacity;
  uint16_t entries_offset;
  uint8_t slice_shift;
  uint8_t slices;

 private:
  template <class T>
  T* At(size_t offset) const {
    return reinterpret_cast<T*>(const_cast<char*>(reinterpret_cast<const char*>(this)) + offset);
  }
};

// The kernels load 32 bytes at a time, back from the end of an array. What they read before
// its start is part of the object, and is never the count of references.
static_assert(sizeof(Marks) >= sizeof(Header) + 32);

// Requires a list or runs.
inline Marks& MarksOf(View tree) { return *static_cast<Marks*>(tree.header()); }

// Requires a sparse subtree.
inline size_t MarkCount(View tree) { return tree.is_uniform() ? 0 : MarksOf(tree).length; }

// The bits of runs that differ from the background before `end`, which is past all marks.
inline uint64_t CoveredByRuns(const Marks& runs, uint64_t end) {
  const uint64_t in_slices = runs.entry_bytes() == 2 ? runs.covered<uint16_t>()[runs.slices]
                                                     : runs.covered<uint64_t>()[runs.slices];
  return in_slices + (runs.length % 2 == 1 ? end - runs.SliceBegin(runs.slices) : 0);
}

constexpr size_t RoomForWrites(size_t marks) { return marks / 8 + 2; }

// A list or runs of `sequence`, which is not empty. With `written`, a position that has just
// been written, it has room for more writes, above all near that one.
template <class W>
Subtree PackMarks(const Sequence<W>& sequence, Window window, const Context& context,
                  std::optional<uint64_t> written);

// Gives a full slice some of the room of one nearby. Returns false if there is none.
bool BorrowRoom(Marks& marks, size_t slice);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_MARKS_H_
