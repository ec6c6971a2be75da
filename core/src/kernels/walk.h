// The way down from a root to a leaf. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_WALK_H_
#define NTHBIT_CORE_KERNELS_WALK_H_

#include "kernels/target.h"

namespace nthbit::internal {

// Calls `step.Down(node, child_shift)` for each node on the way, which returns the child to go on
// with. It stops at a LowNode, or a sparse subtree above that.
template <Height kHeight, class Step>
NTHBIT_INLINE const View& WalkToLow(const View& root, int shift, Step& step) {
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
  return *at;
}

// The same, on to the page or sparse subtree at the end.
template <Height kHeight, class Step>
NTHBIT_INLINE const View& Walk(const View& root, int shift, Step& step) {
  const View* at = &WalkToLow<kHeight>(root, shift, step);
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

// Lists and runs lie on small pages of memory, so a prefetch of one often waits for its address
// to be translated. Those waits overlap only within a short loop. So a batch takes each step for
// a group of this many queries at a time.
inline constexpr size_t kGroup = 4;

// The groups between two steps of a query.
inline constexpr size_t kLag = 3;

// The queries of a batch that end in a list or runs. Each takes four steps: it prefetches the
// header, the directory and the entries, and then answers. Several groups are under way, so that
// one group's prefetches arrive while the others compute.
template <class Isa, class Query>
class MarksQueue {
 public:
  NTHBIT_INLINE void Add(const Query& query) {
    queries_[added_ % std::size(queries_)] = query;
    if (++added_ % kGroup == 0) Turn(added_ / kGroup - 1);
  }

  NTHBIT_INLINE void Drain() {
    if (added_ == 0) return;
    for (size_t turn = added_ / kGroup; turn <= (added_ - 1) / kGroup + 3 * kLag; ++turn)
      Turn(turn);
  }

 private:
  [[gnu::noinline]] void Turn(size_t turn) {
    for (Query& query : Group(turn - 2 * kLag)) query.PrefetchEntries();
    for (Query& query : Group(turn)) query.PrefetchHeader();
    for (Query& query : Group(turn - 3 * kLag)) query.Answer();
    for (Query& query : Group(turn - kLag)) query.PrefetchDirectory();
  }

  // Empty for a number that has wrapped around.
  NTHBIT_INLINE std::span<Query> Group(size_t number) {
    const size_t first = number * kGroup;
    return {&queries_[first % std::size(queries_)],
            first < added_ ? std::min(kGroup, added_ - first) : 0};
  }

  size_t added_ = 0;
  Query queries_[std::bit_ceil((3 * kLag + 1) * kGroup)];
};

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_WALK_H_
