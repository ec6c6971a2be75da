// Counts the ones that two subtrees have in common, for every pair of forms. The count of any
// operation on two follows from that. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_COMMON_H_
#define NTHBIT_CORE_KERNELS_COMMON_H_

#include "kernels/bulk.h"
#include "kernels/rank.h"
#include "kernels/sequences.h"

namespace nthbit::internal {

// The positions that two Terminated sequences both cover, where runs have an even number of
// marks. It meets two vectors of the left with each of 8 marks or runs of the right, and then
// moves on in the side that ends first. So no branch depends on a mark.
template <class Isa, bool kLeftRuns, bool kRightRuns, class W>
uint64_t CountOverlap(std::span<const W> left_marks, std::span<const W> right_marks) {
  static_assert(kRightRuns || !kLeftRuns);
  constexpr size_t kBytes = std::min<size_t>(32, sizeof(typename Isa::Words));
  typedef W Vector __attribute__((vector_size(kBytes)));  // NOLINT(modernize-use-using)
  constexpr size_t kVector = kBytes / sizeof(W);
  constexpr size_t kRight = kRightRuns ? 16 : 8;
  Vector sums[2] = {};
  const W* left = left_marks.data();
  const W* right = right_marks.data();
  while (left < std::to_address(left_marks.end()) && right < std::to_address(right_marks.end())) {
    for (size_t half = 0; half < 2; ++half) {
      Vector marks;
      std::memcpy(&marks, left + half * kVector, kBytes);
      // The values that end the two sides are no common marks.
      if (!kRightRuns) marks += reinterpret_cast<Vector>(marks == ~Vector{});
      Vector sum = {};
      for (size_t i = 0; i < kRight; i += kRightRuns ? 2 : 1) {
        const Vector begin = Vector{} + right[i];
        if constexpr (!kRightRuns) {
          sum -= reinterpret_cast<Vector>(marks == begin);
        } else if constexpr (kLeftRuns) {
          const Vector end = Vector{} + right[i + 1];
          const Vector from_begin = marks < begin ? begin : marks;
          sum += from_begin < end ? from_begin : end;
        } else {
          const Vector end = Vector{} + right[i + 1];
          sum += reinterpret_cast<Vector>(marks >= end) - reinterpret_cast<Vector>(marks >= begin);
        }
      }
      sums[half] += sum;
    }
    const W left_last = left[2 * kVector - 1];
    const W right_last = right[kRight - 1];
    left += 2 * kVector & -static_cast<size_t>(left_last <= right_last);
    right += kRight & -static_cast<size_t>(right_last <= left_last);
  }
  // A left run overlaps by its end less its begin, where both are clamped to the right run.
  const Vector sum = sums[0] + sums[1];
  W total = 0;
  for (size_t i = 0; i < kVector; ++i) total += kLeftRuns && i % 2 == 0 ? -sum[i] : sum[i];
  return total;
}

// A sparse operand within a range, where it has marks. A list has zeros as its background.
struct Side {
  View tree;
  Cut cut;
};

// Runs get marks at the ends of the range as needed, so that each pair is a run of ones.
template <class Isa, class W>
NTHBIT_INLINE std::span<const W> ReadOnes(const Side& side, Range range, uint64_t origin,
                                          W* marks) {
  size_t count = side.cut.background ? 1 : 0;
  marks[0] = static_cast<W>(range.begin - origin);
  ReadCut<Isa>(MarksOf(side.tree), side.cut, origin, marks + count);
  count += side.cut.size();
  marks[count] = static_cast<W>(range.end - origin);
  return Terminated(marks, count + (side.tree.is_runs() ? count % 2 : 0));
}

template <class Isa, class W>
[[gnu::noinline]] uint64_t CountBySweep(const Side& left, const Side& right, Range range) {
  Scratch scratch;
  const auto a = ReadOnes<Isa>(left, range, range.begin, scratch.Take<W>(left.cut.size()));
  const auto b = ReadOnes<Isa>(right, range, range.begin, scratch.Take<W>(right.cut.size()));
  if (left.tree.is_runs() && right.tree.is_runs()) return CountOverlap<Isa, true, true>(a, b);
  if (left.tree.is_runs()) return CountOverlap<Isa, false, true>(b, a);
  if (right.tree.is_runs()) return CountOverlap<Isa, false, true>(a, b);
  return CountOverlap<Isa, false, false>(a, b);
}

// Requires a range within the operand's reach.
template <class Isa>
[[gnu::noinline]] uint64_t OnesIn(const Operand& operand, Range range) {
  const uint64_t before = range.begin == operand.window.begin
                              ? 0
                              : AskOperand<Isa, RankQuery<Isa, false>>(operand, range.begin - 1);
  return AskOperand<Isa, RankQuery<Isa, false>>(operand, range.end - 1) - before;
}

template <class Isa>
NTHBIT_INLINE uint64_t LookUp(std::span<const uint64_t> marks, bool runs, const Operand& other) {
  uint64_t ones = 0;
  if (runs) {
    for (size_t i = 0; i < marks.size(); i += 2)
      ones += OnesIn<Isa>(other, {marks[i], marks[i + 1]});
  } else if (other.tree.is_page()) {
    const Page& page = other.tree.as<Page>();
    for (const uint64_t mark : marks) ones += uint64_t{page.Get(LowBits(mark, kPageShift))};
  } else {
    for (const uint64_t mark : marks) ones += uint64_t{AskOperand<Isa, GetQuery<Isa>>(other, mark)};
  }
  return ones;
}

// Asks `other` about each mark or run, a part of them at a time.
template <class Isa>
[[gnu::noinline]] uint64_t CountByLookups(const Side& side, const Operand& other, Range range) {
  constexpr size_t kPart = 1024;
  uint64_t marks[kPart + kSlack];
  const bool runs = side.tree.is_runs();
  uint64_t ones = 0;
  Side part = {side.tree, {side.cut.begin, side.cut.begin, side.cut.background}};
  do {
    // A part ends where no run is open.
    part.cut.end = std::min(side.cut.end, part.cut.begin + kPart - (part.cut.background ? 1 : 0));
    ones += LookUp<Isa>(ReadOnes<Isa>(part, range, 0, marks), runs, other);
    part.cut = {part.cut.end};
  } while (part.cut.begin < side.cut.end);
  return ones;
}

template <class Isa>
uint64_t CountCommon(const Operand& left, const Operand& right, Range range);

template <class Isa>
uint64_t CountByChildren(const Operand& node, const Operand& other, Range range) {
  const Subtree* children = Children(node.tree).data();
  uint64_t ones = 0;
  for (size_t i = ChildAt(node.window, range.begin), last = ChildAt(node.window, range.end - 1);
       i <= last; ++i) {
    if (children[i].is_all(false)) continue;
    ones += CountCommon<Isa>({children[i], ChildWindow(node.window, i)}, other, range);
  }
  return ones;
}

// About the marks that a sweep passes in the time of one lookup, and in the time to start.
inline constexpr uint64_t kMarksInALookup = 16;
inline constexpr uint64_t kMarksInAStart = 64;

NTHBIT_INLINE bool IsListOfZeros(View tree) { return !tree.is_runs() && tree.background(); }

// Requires that `zeros` is a list of zeros.
template <class Isa>
[[gnu::noinline]] uint64_t CountOutsideList(const Operand& zeros, const Operand& other,
                                            Range range) {
  const Operand ones = {zeros.tree.WithBackground(false), zeros.window};
  return OnesIn<Isa>(other, range) - CountCommon<Isa>(ones, other, range);
}

// `right` is a page or node.
template <class Isa>
[[gnu::noinline]] uint64_t CountInDense(const Operand& left, const Operand& right, Range range) {
  if (!left.tree.is_sparse()) {
    if (left.window.shift < right.window.shift) return CountByChildren<Isa>(right, left, range);
    if (left.tree.is_node()) return CountByChildren<Isa>(left, right, range);
    // A range cuts no page: it ends at the end of a window, or of a short page.
    return CountOnesOf<Isa, Bits::kCommon>(left.tree.as<Page>().block(0),
                                           right.tree.as<Page>().block(0), Length(range) / 64);
  }
  if (left.tree.is_uniform()) return OnesIn<Isa>(right, range);
  if (IsListOfZeros(left.tree)) return CountOutsideList<Isa>(left, right, range);
  const Side few = {left.tree, CutOf<Isa>(left.tree, range)};
  if (few.cut.size() == 0) return few.cut.background ? OnesIn<Isa>(right, range) : 0;
  if (right.tree.is_page()) return CountByLookups<Isa>(few, right, range);
  // A lookup in a child spares the way down to it, but each child takes time to start on.
  const uint64_t children = 1 + (Length(range) >> ChildShift(right.window.shift));
  return few.cut.size() > children * kMarksInAStart ||
                 few.cut.size() * kMarksInALookup > Bytes(right.tree) / 2
             ? CountByChildren<Isa>(right, left, range)
             : CountByLookups<Isa>(few, right, range);
}

// Both are a list or runs. `b` is the side of `right`.
template <class Isa>
[[gnu::noinline]] uint64_t CountInMarks(const Operand& left, const Operand& right, const Side& b,
                                        Range range) {
  if (IsListOfZeros(left.tree)) return CountOutsideList<Isa>(left, right, range);
  if (IsListOfZeros(right.tree)) return CountOutsideList<Isa>(right, left, range);
  const Side a = {left.tree, CutOf<Isa>(left.tree, range)};
  const bool a_is_few = a.cut.size() <= b.cut.size();
  const auto [few, many] = std::minmax({a.cut.size(), b.cut.size()});
  if (few * kMarksInALookup <= many + kMarksInAStart) {
    return CountByLookups<Isa>(a_is_few ? a : b, a_is_few ? right : left, range);
  }
  return Length(range) < UINT32_MAX - 1 ? CountBySweep<Isa, uint32_t>(a, b, range)
                                        : CountBySweep<Isa, uint64_t>(a, b, range);
}

// Requires a range within both extents that is not empty.
template <class Isa>
NTHBIT_INLINE uint64_t CountByForms(const Operand& narrow, const Operand& wide, Range range) {
  if (!wide.tree.is_sparse()) return CountInDense<Isa>(narrow, wide, range);
  if (!narrow.tree.is_sparse()) return CountInDense<Isa>(wide, narrow, range);
  if (narrow.tree.is_uniform()) return OnesIn<Isa>(wide, range);
  if (wide.tree.is_uniform()) return OnesIn<Isa>(narrow, range);
  // Small sets seldom meet, and one search in the wider often tells so.
  const Side side = {wide.tree, CutInline<Isa>(wide.tree, range)};
  if (side.cut.size() == 0) return side.cut.background ? OnesIn<Isa>(narrow, range) : 0;
  return CountInMarks<Isa>(narrow, wide, side, range);
}

template <class Isa>
uint64_t CountCommon(const Operand& left, const Operand& right, Range range) {
  const Range a = Extent(left);
  const Range b = Extent(right);
  range = Intersection(range, Intersection(a, b));
  if (IsEmpty(range)) return 0;
  const bool is_narrow = Length(a) <= Length(b);
  return CountByForms<Isa>(is_narrow ? left : right, is_narrow ? right : left, range);
}

template <class Isa>
[[gnu::noinline]] uint64_t CountInRoots(const Tree& narrow, const Tree& wide, Range range) {
  return CountByForms<Isa>(RootOf(narrow), RootOf(wide), range);
}

// As CountCommon, but sets that lie apart need no stack frame.
template <class Isa>
uint64_t CountCommonOfTrees(const Tree& left, const Tree& right) {
  const Range a = Extent(RootOf(left));
  const Range b = Extent(RootOf(right));
  const Range range = Intersection(a, b);
  if (IsEmpty(range)) return 0;
  const bool is_narrow = Length(a) <= Length(b);
  return CountInRoots<Isa>(is_narrow ? left : right, is_narrow ? right : left, range);
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_COMMON_H_
