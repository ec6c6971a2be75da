// Search, rank and select in one list or runs. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_MARKS_READ_H_
#define NTHBIT_CORE_KERNELS_MARKS_READ_H_

#include "kernels/target.h"

// Returns `function<Isa, T>(...)`, where T is the type of the entries of `marks`.
#define NTHBIT_BY_ENTRY_TYPE(marks, function, ...)                     \
  ((marks).entry_bytes() == 2   ? function<Isa, uint16_t>(__VA_ARGS__) \
   : (marks).entry_bytes() == 4 ? function<Isa, uint32_t>(__VA_ARGS__) \
                                : function<Isa, uint64_t>(__VA_ARGS__))

namespace nthbit::internal {

// Only where marks are clustered does a slice have more.
inline constexpr size_t kShortSliceBytes = 384;

// Where a position is among the entries of its slice.
template <class T>
struct Spot {
  // Whether the position is a mark. The value before a slice is always there to read.
  NTHBIT_INLINE bool is_mark() const {
    return (up_to > 0) & (entries[static_cast<ptrdiff_t>(up_to) - 1] == key);
  }

  T* entries;
  size_t count;
  size_t before;  // The marks of earlier slices.
  size_t up_to;   // The entries that are at most `key`.
  T key;
};

template <class Isa, class T>
NTHBIT_INLINE Spot<T> FindSpot(const Marks& marks, size_t slice, uint64_t position) {
  Spot<T> spot = {marks.entries<T>() + marks.start()[slice], marks.SliceLength(slice),
                  marks.before()[slice], 0, static_cast<T>(position)};
  size_t count = spot.count;
  for (; count > kShortSliceBytes / sizeof(T); count -= count / 2) [[unlikely]] {
    const bool is_past = spot.entries[spot.up_to + count / 2 - 1] <= spot.key;
    spot.up_to += count / 2 & -static_cast<size_t>(is_past);
  }
  spot.up_to += Isa::CountUpTo(spot.entries + spot.up_to, count, spot.key);
  return spot;
}

// Prefetches the first line of a list or runs, and the one after it. An empty tree's header is
// null, and adding to a null pointer is undefined, so the sum is of integers.
NTHBIT_INLINE void PrefetchHeader(View tree) {
  __builtin_prefetch(tree.header());
  const uintptr_t next_line = reinterpret_cast<uintptr_t>(tree.header()) + kLineBytes;
  __builtin_prefetch(std::bit_cast<const void*>(next_line));
}

// Requires that the header has arrived.
NTHBIT_INLINE void PrefetchDirectory(const Marks& marks, size_t slice) {
  __builtin_prefetch(marks.before() + slice);
  __builtin_prefetch(marks.start() + slice);
}

// Requires that the directory has. It leaves most of a long slice to be read when needed.
NTHBIT_INLINE void PrefetchSlice(const Marks& marks, size_t slice) {
  const char* begin = marks.entries<char>() + marks.start()[slice] * marks.entry_bytes();
  const size_t bytes = marks.SliceLength(slice) * marks.entry_bytes();
  __builtin_prefetch(begin - 16);
  __builtin_prefetch(begin + std::min<size_t>(bytes, kLineBytes - 16));
  __builtin_prefetch(begin + bytes);
  for (size_t at = 2 * kLineBytes - 16; at < std::min(bytes, kShortSliceBytes); at += kLineBytes) {
    __builtin_prefetch(begin + at);
  }
}

template <class Isa, class T>
NTHBIT_INLINE size_t MarksUpToIn(const Marks& marks, size_t slice, uint64_t position) {
  const Spot<T> spot = FindSpot<Isa, T>(marks, slice, position);
  return spot.before + spot.up_to;
}

// Counts the marks at `position` or before.
template <class Isa>
NTHBIT_INLINE size_t MarksUpTo(const Marks& marks, uint64_t position) {
  const size_t slice = marks.SliceAt(position);
  if (slice >= marks.slices) [[unlikely]] {
    return position < marks.first ? 0 : marks.length;
  }
  return NTHBIT_BY_ENTRY_TYPE(marks, MarksUpToIn, marks, slice, position);
}

// The indexes of the marks from `first` to `last`.
template <class Isa, class T>
NTHBIT_INLINE Cut MarksBetween(const Marks& marks, uint64_t first, uint64_t last) {
  if (last < marks.lowest) return {0, 0};
  if (first > marks.highest) return {marks.length, marks.length};
  size_t end = marks.length;
  if (last < marks.highest) {
    const size_t slice = marks.SliceAt(last);
    const Spot<T> spot = FindSpot<Isa, T>(marks, slice, last);
    end = spot.before + spot.up_to;
    // A short range often holds no mark, and then one search is enough.
    const uint64_t blank_from = spot.up_to == 0
                                    ? marks.SliceBegin(slice)
                                    : marks.Base<T>(slice) + spot.entries[spot.up_to - 1] + 1;
    if (blank_from <= first) return {end, end};
  }
  if (first <= marks.lowest) return {0, end};
  return {MarksUpToIn<Isa, T>(marks, marks.SliceAt(first - 1), first - 1), end};
}

template <class Isa>
NTHBIT_INLINE Cut CutInline(View tree, Range range) {
  const Marks& marks = MarksOf(tree);
  // A mark of runs at the range's first position goes into the background.
  const uint64_t first = range.begin + (tree.is_runs() ? 1 : 0);
  Cut cut = NTHBIT_BY_ENTRY_TYPE(marks, MarksBetween, marks, first, range.end - 1);
  cut.background = tree.background() != (tree.is_runs() && cut.begin % 2 == 1);
  return cut;
}

template <class Isa>
Cut CutOf(View tree, Range range) {
  return CutInline<Isa>(tree, range);
}

template <class Isa, class T>
NTHBIT_INLINE bool IsMarkIn(const Marks& marks, size_t slice, uint64_t position) {
  return FindSpot<Isa, T>(marks, slice, position).is_mark();
}

// Takes any sparse subtree.
template <class Isa>
NTHBIT_INLINE bool GetInSparse(View tree, uint64_t position) {
  if (tree.is_uniform()) return tree.background();
  const Marks& marks = MarksOf(tree);
  if (tree.is_runs()) return tree.background() != (MarksUpTo<Isa>(marks, position) % 2 == 1);
  const size_t slice = marks.SliceAt(position);
  return tree.background() !=
         (slice < marks.slices && NTHBIT_BY_ENTRY_TYPE(marks, IsMarkIn, marks, slice, position));
}

// The total length of the runs from each even value to the next. `count` is even.
template <class Isa, class T>
NTHBIT_INLINE T LengthOfPairs(const T* edges, size_t count) {
  T length = 0;
  for (size_t i = 0; i < count; i += 2) length = static_cast<T>(length + edges[i + 1] - edges[i]);
  return length;
}

template <class Isa, class T>
NTHBIT_INLINE uint64_t CoveredByRunsIn(const Marks& runs, size_t slice, uint64_t position) {
  const Spot<T> spot = FindSpot<Isa, T>(runs, slice, position);
  const uint64_t end = LowBits(position, runs.slice_shift) + 1;
  // What the slice covers up to `end`, supposing that it starts outside a run.
  const uint64_t open =
      uint64_t{spot.key} + 1 - spot.entries[static_cast<ptrdiff_t>(spot.up_to) - 1];
  const uint64_t covered =
      LengthOfPairs<Isa>(spot.entries, spot.up_to & ~size_t{1}) + (open & -(spot.up_to % 2));
  return runs.covered<T>()[slice] + (spot.before % 2 == 0 ? covered : end - covered);
}

template <class Isa>
[[gnu::noinline]] uint64_t CoveredByRunsUpTo(const Marks& runs, uint64_t position) {
  const size_t slice = runs.SliceAt(position);
  if (slice >= runs.slices) return position < runs.first ? 0 : CoveredByRuns(runs, position + 1);
  return NTHBIT_BY_ENTRY_TYPE(runs, CoveredByRunsIn, runs, slice, position);
}

// The ones of any sparse subtree up to `position`, which is at `offset` in its window.
template <class Isa>
NTHBIT_INLINE uint64_t RankInSparse(View tree, uint64_t position, uint64_t offset) {
  uint64_t covered = 0;
  if (tree.is_runs()) {
    covered = CoveredByRunsUpTo<Isa>(MarksOf(tree), position);
  } else if (!tree.is_uniform()) {
    covered = MarksUpTo<Isa>(MarksOf(tree), position);
  }
  return tree.background() ? offset + 1 - covered : covered;
}

// A select in one list or runs, in steps that a batch can prefetch between.
template <class Isa>
struct SelectInMarks {
  SelectInMarks() = default;

  // The window starts at `begin`. The background counts as if it reached back to position 0, so
  // that the window no longer matters.
  NTHBIT_INLINE SelectInMarks(View marks, uint64_t begin, uint64_t index_in_window, bool bit)
      : tree(marks),
        covered(bit != marks.background()),
        index(index_in_window + (covered ? 0 : begin)) {}

  NTHBIT_INLINE bool is_lookup() const { return covered && !tree.is_runs(); }

  NTHBIT_INLINE void FindSlice() {
    const Marks& marks = MarksOf(tree);
    slice = is_lookup()
                ? Isa::CountUpTo(marks.before() + 1, marks.slices, static_cast<uint16_t>(index))
                : SearchSlices();
  }

  NTHBIT_INLINE void Prefetch() const {
    const Marks& marks = MarksOf(tree);
    if (!is_lookup()) return PrefetchSlice(marks, slice);
    __builtin_prefetch(marks.entries<char>() + Slot() * marks.entry_bytes());
  }

  NTHBIT_INLINE uint64_t Finish() const {
    const Marks& marks = MarksOf(tree);
    if (marks.entry_bytes() == 2) return FinishWith<uint16_t>();
    return marks.entry_bytes() == 4 ? FinishWith<uint32_t>() : FinishWith<uint64_t>();
  }

  View tree;
  bool covered;  // Whether the wanted bit differs from the background.
  uint64_t index;
  size_t slice;

 private:
  NTHBIT_INLINE size_t Slot() const {
    return MarksOf(tree).start()[slice] + index - MarksOf(tree).before()[slice];
  }

  // The wanted bits before a slice.
  NTHBIT_INLINE uint64_t Before(size_t some_slice) const {
    const Marks& marks = MarksOf(tree);
    uint64_t count = marks.before()[some_slice];
    if (tree.is_runs()) {
      count = marks.entry_bytes() == 2 ? marks.covered<uint16_t>()[some_slice]
                                       : marks.covered<uint64_t>()[some_slice];
    }
    return covered ? count : marks.SliceBegin(some_slice) - count;
  }

  [[gnu::noinline]] size_t SearchSlices() const {
    size_t last = 0;
    for (size_t count = MarksOf(tree).slices; count > 1; count -= count / 2) {
      last += count / 2 & -static_cast<size_t>(Before(last + count / 2) <= index);
    }
    return last;
  }

  template <class T>
  NTHBIT_INLINE uint64_t FinishWith() const {
    const Marks& marks = MarksOf(tree);
    return is_lookup() ? marks.Base<T>(slice) + marks.entries<T>()[Slot()] : SearchEntries<T>();
  }

  template <class T>
  [[gnu::noinline]] uint64_t SearchEntries() const {
    const Marks& marks = MarksOf(tree);
    if (!covered && index < marks.first) return index;
    const T* entries = marks.entries<T>() + marks.start()[slice];
    const size_t count = marks.SliceLength(slice);
    const auto slice_begin = static_cast<T>(marks.SliceBegin(slice));
    uint64_t offset = slice_begin + index - Before(slice);
    if (!tree.is_runs()) {
      // Entry i has its offset less i bits of background before it.
      offset += PartitionPoint(count, [=](size_t i) { return entries[i] - i <= offset; });
      return marks.Base<T>(slice) + offset;
    }
    // Steps over each unwanted run that starts at the offset so far, or before.
    size_t i = 0;
    if ((marks.before()[slice] % 2 == 1) != covered) offset += uint64_t{entries[i++]} - slice_begin;
    for (; i + 1 < count && entries[i] <= offset; i += 2) {
      offset += uint64_t{entries[i + 1]} - entries[i];
    }
    return marks.Base<T>(slice) + offset;
  }
};

// Takes any sparse subtree, whose window starts at `begin`.
template <class Isa>
[[gnu::noinline]] uint64_t SelectInSparse(View tree, uint64_t begin, uint64_t index, bool bit) {
  if (tree.is_uniform()) return begin + index;
  SelectInMarks<Isa> select(tree, begin, index, bit);
  select.FindSlice();
  return select.Finish();
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_MARKS_READ_H_
