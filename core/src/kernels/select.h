// Select. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_SELECT_H_
#define NTHBIT_CORE_KERNELS_SELECT_H_

#include "kernels/marks_read.h"
#include "kernels/rows.h"
#include "kernels/walk.h"

namespace nthbit::internal {

// Follows an index, leaving the index within the leaf and the leaf's position.
template <class Isa, bool kZeros>
struct IndexStep {
  // Returns false if the answer lies outside the root's window. It is then `base`.
  NTHBIT_INLINE bool Enter(const Tree& tree, uint64_t index_in_tree) {
    index = index_in_tree;
    base = tree.window.begin;
    if constexpr (kZeros) {
      index -= base;
      if (index >= Span(tree.window.shift) - tree.ones) [[unlikely]] {
        base = index_in_tree + (index_in_tree < base ? 0 : tree.ones);
        return false;
      }
    }
    return true;
  }

  template <class AnyNode>
  NTHBIT_INLINE const View& Down(const AnyNode& node, int child_shift) {
    const size_t child = Search<Isa, kZeros>(node.sums, index, child_shift);
    base += uint64_t{child} << child_shift;
    return node.children[child];
  }

  uint64_t index;
  uint64_t base;
};

template <class Isa, Height kHeight, bool kZeros>
uint64_t Select(const Tree& tree, uint64_t index) {
  IndexStep<Isa, kZeros> step;
  if (!step.Enter(tree, index)) return step.base;
  const View leaf = Walk<kHeight>(tree.root, tree.window.shift, step);
  if (leaf.is_sparse()) [[unlikely]] {
    return SelectInSparse<Isa>(leaf, step.base, step.index, !kZeros);
  }
  const Page& page = leaf.as<Page>();
  const size_t block = Search<Isa, kZeros>(page.sums, step.index, kBlockShift);
  return step.base + (uint64_t{block} << kBlockShift) +
         Isa::template SelectInBlock<kZeros>(page.block(block), step.index);
}

// An IndexStep that skips the root's summary, where all answers lie in its first segment.
template <class Isa, Height kHeight, bool kZeros>
struct ShortRootStep : IndexStep<Isa, kZeros> {
  static bool Suits(const Tree& tree) {
    if ((kHeight != Height::kLow && kHeight != Height::kMid) || !tree.root.is_node()) return false;
    if (kZeros) return tree.context.size <= ChildWindow(tree.window, kLanes<uint32_t>).begin;
    return tree.ones == (kHeight == Height::kLow ? tree.root.as<LowNode>().sums.summary[1]
                                                 : tree.root.as<MidNode>().sums.summary[1]);
  }

  template <class AnyNode>
  NTHBIT_INLINE const View& Down(const AnyNode& node, int child_shift) {
    if constexpr (kHeight == Height::kMid && std::is_same_v<AnyNode, LowNode>) {
      return IndexStep<Isa, kZeros>::Down(node, child_shift);
    } else {
      const size_t child = SearchSegment<Isa, kZeros>(node.sums, 0, this->index, child_shift);
      this->base += uint64_t{child} << child_shift;
      return node.children[child];
    }
  }
};

// A select of a batch that has reached its list or runs.
template <class Isa>
struct QueuedSelect : SelectInMarks<Isa> {
  // Finding the slice reads the whole of the directory's first array.
  NTHBIT_INLINE void PrefetchHeader() const {
    internal::PrefetchHeader(this->tree);
    __builtin_prefetch(reinterpret_cast<const char*>(this->tree.header()) + 2 * kLineBytes);
  }
  NTHBIT_INLINE void PrefetchDirectory() {
    this->FindSlice();
    __builtin_prefetch(MarksOf(this->tree).start() + this->slice);
  }
  NTHBIT_INLINE void PrefetchEntries() const { this->Prefetch(); }
  NTHBIT_INLINE void Answer() const { *position = this->Finish(); }

  uint64_t* position;
};

template <class Isa>
using SelectQueue = MarksQueue<Isa, QueuedSelect<Isa>>;

// Selects that take each step in a page together. Each step prefetches the line that the
// next one reads.
template <class Isa, Height kHeight, bool kZeros>
class SelectGroup {
 public:
  static constexpr size_t kLength = 16;

  // Leaves the selects that end in a sparse subtree to `queue`.
  template <class Step>
  NTHBIT_INLINE void FindPages(const Tree& tree, const uint64_t* indexes, size_t count,
                               uint64_t* positions, SelectQueue<Isa>& queue) {
    // Each search waits for the one before it, and the processor overlaps only those of a short
    // loop. So a tall tree takes three loops.
    constexpr bool kIsTall = kHeight >= Height::kMid;
    View reached[kLength];
    Step steps[kLength];
    for (size_t i = 0; kIsTall && i < count; ++i) reached[i] = Enter(tree, indexes[i], steps[i]);
    for (size_t i = 0; kIsTall && i < count; ++i) reached[i] = ToLeaf(reached[i], steps[i]);
    InPage* query = queries_;
    for (size_t i = 0; i < count; ++i) {
      Step step = kIsTall ? steps[i] : Step();
      const View leaf = kIsTall ? reached[i] : ToLeaf(Enter(tree, indexes[i], step), step);
      if (leaf.is_sparse()) [[unlikely]] {
        positions[i] = step.base + step.index;  // The answer, if it is uniform.
        if (!leaf.is_uniform()) queue.Add({{leaf, step.base, step.index, !kZeros}, &positions[i]});
        continue;
      }
      const Page& page = leaf.as<Page>();
      __builtin_prefetch(page.sums.summary);
      positions[i] = step.base;
      query->page = &page;
      query->index = step.index;
      (query++)->position = &positions[i];
    }
    end_ = query;
  }

  NTHBIT_INLINE void FindSegments() {
    for (InPage *q = queries_, *end = end_; q != end; ++q) {
      const Page::Sums& sums = q->page->sums;
      const size_t segment = SearchSummary<Isa, kZeros>(sums, q->index, kBlockShift);
      __builtin_prefetch(&sums.keys[segment]);
      q->block = segment;
    }
  }

  NTHBIT_INLINE void FindBlocks() {
    for (InPage *q = queries_, *end = end_; q != end; ++q) {
      const Page& page = *q->page;
      const size_t block = SearchSegment<Isa, kZeros>(page.sums, q->block, q->index, kBlockShift);
      PrefetchBlock(page, block);
      q->block = block;
    }
  }

  // Leaves the group empty.
  NTHBIT_INLINE void Finish() {
    for (const InPage *q = queries_, *end = end_; q != end; ++q) {
      *q->position += (uint64_t{q->block} << kBlockShift) +
                      Isa::template SelectInBlock<kZeros>(q->page->block(q->block), q->index);
    }
    end_ = queries_;
  }

 private:
  // An answer outside the root's window is the first position of a uniform subtree.
  template <class Step>
  NTHBIT_INLINE static View Enter(const Tree& tree, uint64_t index, Step& step) {
    if (step.Enter(tree, index)) return WalkToLow<kHeight>(tree.root, tree.window.shift, step);
    step.index = 0;
    return {};
  }

  template <class Step>
  NTHBIT_INLINE static View ToLeaf(View low, Step& step) {
    return Walk<std::min(kHeight, Height::kLow)>(low, kLowShift, step);
  }

  struct InPage {
    const Page* page;
    uint64_t index;
    size_t block;
    uint64_t* position;  // Holds the page's own position so far.
  };

  InPage queries_[kLength];
  InPage* end_ = queries_;
};

// Each step of a select needs the one before, so four groups are under way, each
// at its own step. One group's prefetches arrive while the other three compute.
template <class Isa, Height kHeight, bool kZeros>
void SelectMany(const Tree& tree, const uint64_t* indexes, size_t count, uint64_t* positions) {
  if (tree.root.is_sparse()) {  // It is in the cache, and has no steps to overlap.
    for (size_t i = 0; i < count; ++i)
      positions[i] = Select<Isa, kHeight, kZeros>(tree, indexes[i]);
    return;
  }
  using Group = SelectGroup<Isa, kHeight, kZeros>;
  using Short = ShortRootStep<Isa, kHeight, kZeros>;
  const bool is_short = Short::Suits(tree);
  Group groups[4];
  SelectQueue<Isa> queue;
  for (size_t turn = 0, first = 0; first < count + 3 * Group::kLength;
       ++turn, first += Group::kLength) {
    groups[(turn + 2) % 4].FindBlocks();
    if (first < count) {
      const size_t length = std::min(Group::kLength, count - first);
      Group& group = groups[turn % 4];
      if (is_short) {
        group.template FindPages<Short>(tree, indexes + first, length, positions + first, queue);
      } else {
        group.template FindPages<IndexStep<Isa, kZeros>>(tree, indexes + first, length,
                                                         positions + first, queue);
      }
    }
    groups[(turn + 3) % 4].FindSegments();
    groups[(turn + 1) % 4].Finish();
  }
  queue.Drain();
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_SELECT_H_
