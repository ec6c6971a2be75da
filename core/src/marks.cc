#include "marks.h"

#include <cstring>

#include "allocate.h"
#include "kernels/kernel_ops.h"
#include "shape.h"

namespace nthbit::internal {
namespace {

// Slices get about this many bytes of entries, or up to twice that, until there are kMostSlices.
// They get fewer where that makes the entries narrower.
constexpr size_t kSliceBytes = 40;
constexpr size_t kMostSlices = 128;

struct Slicing {
  size_t EntriesOffset(bool runs) const {
    const size_t covered = EntryBytes(shift) == 2 ? sizeof(Covered<uint16_t>) : sizeof(uint64_t);
    return (sizeof(Marks) + (slices + 1) * (4 + (runs ? covered : 0)) + 7) / 8 * 8;
  }
  size_t Bytes(size_t count, bool runs) const {
    return EntriesOffset(runs) + count * EntryBytes(shift);
  }
  // Each slice also takes time to read, so it must save some bytes.
  size_t Cost(size_t count, bool runs) const { return Bytes(count, runs) + 8 * slices; }

  int shift;
  uint64_t slices;
};

// The cheapest way to hold `count` marks from `lowest` to `highest`.
Slicing ChooseSlicing(uint64_t lowest, uint64_t highest, size_t count, bool runs) {
  const auto sliced = [&](int shift) {
    return Slicing{shift, (highest >> shift) - (lowest >> shift) + 1};
  };
  std::optional<Slicing> best;
  for (const int widest : {16, 32, kTopShift}) {
    Slicing slicing = sliced(widest);
    if (slicing.slices > kMostSlices) continue;
    const size_t wanted = std::min(kMostSlices, count * EntryBytes(widest) / kSliceBytes);
    if (wanted > slicing.slices) {
      slicing = sliced(static_cast<int>(std::bit_width((highest - lowest) / wanted)));
      if (slicing.slices > wanted) slicing = sliced(slicing.shift + 1);
    }
    if (!best || slicing.Cost(count, runs) < best->Cost(count, runs)) best = slicing;
    if (slicing.slices <= std::max<size_t>(wanted, 1)) break;  // Wider entries would save nothing.
  }
  return *best;
}

void MoveEntries(Marks& marks, size_t from, size_t to, size_t count) {
  const size_t bytes = marks.entry_bytes();
  std::memmove(marks.entries<char>() + to * bytes, marks.entries<char>() + from * bytes,
               count * bytes);
}

// Shares the room after the last slice among them all, with `extra` more for slice `busy`.
void SpreadRoom(Marks& marks, size_t busy, size_t extra) {
  const size_t step = ((size_t{marks.capacity} - marks.length - extra) << 16) / marks.slices;
  for (size_t slice = marks.slices - 1U; slice > 0; --slice) {
    const size_t start = marks.before()[slice] + (step * slice >> 16) + (slice > busy ? extra : 0);
    MoveEntries(marks, marks.before()[slice], start, marks.SliceLength(slice));
    marks.start()[slice] = static_cast<uint16_t>(start);
  }
}

// Moves the entries of the slices from `first` to `last`, and the room between them.
void MoveSlices(Marks& marks, size_t first, size_t last, ptrdiff_t distance) {
  uint16_t* start = marks.start();
  MoveEntries(marks, start[first], static_cast<size_t>(start[first] + distance),
              start[last] + marks.SliceLength(last) - start[first]);
  for (size_t slice = first; slice <= last; ++slice) {
    start[slice] = static_cast<uint16_t>(start[slice] + distance);
  }
}

}  // namespace

template <class W>
Subtree PackMarks(const Sequence<W>& sequence, Window window, const Context& context,
                  std::optional<uint64_t> written) {
  const size_t count = sequence.marks.size();
  const uint64_t lowest = sequence.origin + sequence.marks.front();
  const uint64_t highest = sequence.origin + sequence.marks.back();
  // A write at either end is likely to be followed by more beyond it, as new IDs are.
  const bool at_front = written && *written <= lowest;
  const bool at_back = written && *written + 1 >= highest;
  const uint64_t reach = (highest - lowest) / 2 + 1;
  const uint64_t from = at_front ? lowest - std::min(reach, lowest - window.begin) : lowest;
  const uint64_t to = at_back ? highest + std::min(reach, window.end() - 1 - highest) : highest;

  const Slicing slicing = ChooseSlicing(from, to, count, sequence.runs);
  const size_t room = written ? RoomForWrites(count) : 0;
  Subtree tree = NewMarks(sequence.runs ? Form::kRuns : Form::kList, sequence.background,
                          slicing.Bytes(count + room, sequence.runs), context.budget);
  Marks& marks = MarksOf(tree);
  marks.first = WindowAt(from, slicing.shift).begin;
  marks.lowest = lowest;
  marks.highest = highest;
  marks.length = static_cast<uint16_t>(count);
  marks.entries_offset = static_cast<uint16_t>(slicing.EntriesOffset(sequence.runs));
  marks.slice_shift = static_cast<uint8_t>(slicing.shift);
  marks.slices = static_cast<uint8_t>(slicing.slices);
  const size_t fitting =
      (marks.own_bytes - size_t{marks.entries_offset}) >> std::countr_zero(marks.entry_bytes());
  marks.capacity = static_cast<uint16_t>(std::min(fitting, MaxMarks(window.shift, context.size)));
  context.kernel->on<W>().pack(sequence, marks);
  if (written) {
    const size_t all_room = marks.capacity - count;
    SpreadRoom(marks, marks.SliceAt(std::clamp(*written, lowest, highest)),
               at_front || at_back ? all_room / 2 : all_room / 8);
  }
  return tree;
}

template Subtree PackMarks(const Sequence<uint32_t>&, Window, const Context&,
                           std::optional<uint64_t>);
template Subtree PackMarks(const Sequence<uint64_t>&, Window, const Context&,
                           std::optional<uint64_t>);

bool BorrowRoom(Marks& marks, size_t slice) {
  // Moving more at each write would soon cost more than building the object anew.
  const size_t most = std::max<size_t>(1024 / marks.entry_bytes(), 2 * marks.SliceLength(slice));
  const uint16_t* start = marks.start();
  const auto half_of = [&](size_t lender) {
    return static_cast<ptrdiff_t>(marks.RoomAfter(lender) + 1) / 2;
  };
  for (size_t distance = 1;; ++distance) {
    const size_t after = slice + distance;
    const size_t before = slice - distance;
    const bool try_after = after < marks.slices && size_t{start[after]} - start[slice + 1] <= most;
    const bool try_before =
        distance <= slice && size_t{start[slice + 1]} - start[before + 1] <= most;
    if (try_after && half_of(after) > 0) {
      MoveSlices(marks, slice + 1, after, half_of(after));
      return true;
    }
    if (try_before && half_of(before) > 0) {
      MoveSlices(marks, before + 1, slice, -half_of(before));
      return true;
    }
    if (!try_after && !try_before) return false;
  }
}

}  // namespace nthbit::internal
