// The way down from a root to a leaf. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_WALK_H_
#define NTHBIT_CORE_KERNELS_WALK_H_

#include "kernels/target.h"

namespace nthbit::internal {

// Calls `step.Down(node, child_shift)` for each node on the way, which returns
// the child to go on with. Returns the page or sparse subtree at the end.
template <Height kHeight, class Step>
NTHBIT_INLINE const View& Walk(const View& root, int shift, Step& step) {
  const View* at = &root;
  if constexpr (kHeight >= Height::kHigh) {
    for (; shift > kMidShift; shift -= kHighStep) {
      if (at->is_sparse()) return *at;
      at = &step.Down(at->as<HighNode>(), shift - kHighStep);
    }
  }
  if constexpr (kHeight >= Height::kMid) {
    if (at->is_sparse()) [[unlikely]] {
      return *at;
    }
    at = &step.Down(at->as<MidNode>(), kLowShift);
  }
  if constexpr (kHeight >= Height::kLow) {
    if (at->is_sparse()) [[unlikely]] {
      return *at;
    }
    at = &step.Down(at->as<LowNode>(), kPageShift);
  }
  return *at;
}

// The same from a subtree of any level.
template <class Step>
NTHBIT_INLINE View WalkFrom(Operand top, Step& step) {
  if (!top.tree.is_node()) return top.tree;
  return top.window.shift == kLowShift ? Walk<Height::kLow>(top.tree, kLowShift, step)
                                       : Walk<Height::kHigh>(top.tree, top.window.shift, step);
}

// The shift of a root's window, as a constant where the height tells it.
template <Height kHeight>
NTHBIT_INLINE int ShiftOf(Window root) {
  if (kHeight == Height::kPage) return kPageShift;
  if (kHeight == Height::kLow) return kLowShift;
  return kHeight == Height::kMid ? kMidShift : root.shift;
}

template <Height kHeight>
NTHBIT_INLINE bool IsOutside(Window root, uint64_t position) {
  return position - root.begin >= Span(ShiftOf<kHeight>(root));
}

// Follows a position, leaving its offset in the leaf and the ones before that.
template <class Isa>
struct PositionStep {
  template <class AnyNode>
  NTHBIT_INLINE const View& Down(const AnyNode& node, int child_shift) {
    const size_t child = offset >> child_shift;
    offset = LowBits(offset, child_shift);
    ones_before += node.sums.Sum(child);
    return node.children[child];
  }

  uint64_t offset;
  uint64_t ones_before = 0;
};

// A block is read once, and comes from far away. Fetched only as far as the second
// cache, it does not hold one of the first cache's few miss buffers meanwhile.
NTHBIT_INLINE void PrefetchBlock(const Page& page, size_t block) {
  __builtin_prefetch(page.block(block), 0, 2);
}

// How far ahead of its work a batch prefetches a page.
inline constexpr size_t kAhead = 32;

// The queries of a batch that end in a list or runs. Each takes three steps, which prefetch
// the directory, prefetch the entries and answer. Its header must have been prefetched. The
// queue keeps a few other queries between one step and the next.
template <class Isa, class Query>
class MarksQueue {
 public:
  // The caller fills the query before its next call.
  NTHBIT_INLINE Query& Add() {
    if (added_ >= 3 * kApart) At(added_ - 3 * kApart).Answer();
    if (added_ >= 2 * kApart) At(added_ - 2 * kApart).PrefetchEntries();
    if (added_ >= kApart) At(added_ - kApart).PrefetchDirectory();
    return At(added_++);
  }

  [[gnu::noinline]] void Drain() {
    for (size_t i = Last(kApart); i < added_; ++i) At(i).PrefetchDirectory();
    for (size_t i = Last(2 * kApart); i < added_; ++i) At(i).PrefetchEntries();
    for (size_t i = Last(3 * kApart); i < added_; ++i) At(i).Answer();
  }

 private:
  static constexpr size_t kApart = 10;

  NTHBIT_INLINE Query& At(size_t i) { return queries_[i % std::size(queries_)]; }
  NTHBIT_INLINE size_t Last(size_t count) const { return added_ - std::min(added_, count); }

  size_t added_ = 0;
  Query queries_[std::bit_ceil(3 * kApart + 1)];
};

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_WALK_H_
