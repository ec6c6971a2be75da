// Select. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_SELECT_H_
#define NTHBIT_CORE_KERNELS_SELECT_H_

#include "kernels/rows.h"
#include "kernels/walk.h"

namespace nthbit::internal {

// Follows an index, leaving the index within the leaf and the leaf's position.
template <class Isa, bool kZeros>
struct IndexStep {
  template <class AnyNode>
  NTHBIT_INLINE const Subtree& Down(const AnyNode& node, int child_shift) {
    const size_t child = Search<Isa, kZeros>(node.sums, index, child_shift);
    base += uint64_t{child} << child_shift;
    return node.children[child];
  }

  uint64_t index;
  uint64_t base = 0;
};

template <class Isa, Height kHeight, bool kZeros>
uint64_t Select(const Tree& tree, uint64_t index) {
  IndexStep<Isa, kZeros> step = {index};
  const Subtree& leaf = Walk<kHeight>(tree, step);
  if (leaf.is_list()) [[unlikely]] {
    return step.base + ListSelect(leaf, step.index, !kZeros);
  }
  const Page& page = leaf.as<Page>();
  const size_t block = Search<Isa, kZeros>(page.sums, step.index, kBlockShift);
  return step.base + (uint64_t{block} << kBlockShift) +
         Isa::template SelectInBlock<kZeros>(page.block(block), step.index);
}

// Each step of a select needs the one before. So a group of selects goes down
// together, one row at a time, and each prefetches the line that it reads next.
template <class Isa, Height kHeight, bool kZeros>
void SelectMany(const Tree& tree, const uint64_t* indexes, size_t count, uint64_t* positions) {
  constexpr size_t kGroup = 128;
  struct Query {
    const Page* page;
    uint64_t index;
    size_t block;
    uint64_t* position;
  };
  for (size_t first = 0; first < count; first += kGroup) {
    Query queries[kGroup];
    Query* end = queries;
    for (size_t i = first; i < std::min(count, first + kGroup); ++i) {
      IndexStep<Isa, kZeros> step = {indexes[i]};
      const Subtree& leaf = Walk<kHeight>(tree, step);
      if (leaf.is_list()) [[unlikely]] {
        positions[i] = step.base + ListSelect(leaf, step.index, !kZeros);
        continue;
      }
      __builtin_prefetch(leaf.as<Page>().sums.summary);
      positions[i] = step.base;
      *end++ = {&leaf.as<Page>(), step.index, 0, &positions[i]};
    }
    for (Query* q = queries; q != end; ++q) {
      q->block = SearchSummary<Isa, kZeros>(q->page->sums, q->index, kBlockShift);
      __builtin_prefetch(&q->page->sums.keys[q->block]);
    }
    for (Query* q = queries; q != end; ++q) {
      q->block = SearchSegment<Isa, kZeros>(q->page->sums, q->block, q->index, kBlockShift);
      __builtin_prefetch(q->page->block(q->block));
    }
    for (Query* q = queries; q != end; ++q) {
      *q->position += (uint64_t{q->block} << kBlockShift) +
                      Isa::template SelectInBlock<kZeros>(q->page->block(q->block), q->index);
    }
  }
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_SELECT_H_
