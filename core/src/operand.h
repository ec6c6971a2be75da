// A subtree together with its window, and what can be told of it without a kernel.

#ifndef NTHBIT_CORE_OPERAND_H_
#define NTHBIT_CORE_OPERAND_H_

#include "layout.h"
#include "marks.h"

namespace nthbit::internal {

// A set of positions: the ones of `tree` in `window`, and none outside it.
struct Operand {
  View tree;
  Window window;
};

inline Operand RootOf(const Tree& tree) { return {tree.root, tree.window}; }

inline Operand ChildOf(Operand node, size_t child) {
  return {Children(node.tree)[child], ChildWindow(node.window, child)};
}

// Goes down towards `position`, which is in the window, as far as a leaf or `shift`.
inline Operand Descend(Operand at, uint64_t position, int shift = kPageShift) {
  while (at.tree.is_node() && at.window.shift > shift) {
    at = ChildOf(at, ChildAt(at.window, position));
  }
  return at;
}

// Requires a sparse subtree. Whether the bits after its last mark are ones.
inline bool EndsInOnes(View tree) {
  return tree.background() != (tree.is_runs() && MarksOf(tree).length % 2 == 1);
}

// The positions that it can be asked about: its window, or the bits of a short page.
NTHBIT_INLINE Range Reach(Operand operand) {
  if (!operand.tree.is_page()) return RangeOf(operand.window);
  return {operand.window.begin, operand.window.begin + operand.tree.as<Page>().words().size() * 64};
}

// A range that holds all the ones. For a page or node, it is just the reach.
NTHBIT_INLINE Range Extent(Operand operand) {
  const auto [tree, window] = operand;
  if (!tree.is_sparse()) return Reach(operand);
  if (tree.is_uniform()) return tree.background() ? RangeOf(window) : Range{};
  const Marks& marks = MarksOf(tree);
  const uint64_t end = marks.highest + (tree.is_runs() ? 0 : 1);
  if (!tree.background() && !EndsInOnes(tree)) [[likely]] {
    return {marks.lowest, end};
  }
  return Intersection(RangeOf(window),
                      {tree.background() ? 0 : marks.lowest, EndsInOnes(tree) ? UINT64_MAX : end});
}

inline uint64_t Ones(Operand operand) {
  const auto [tree, window] = operand;
  if (tree.is_page()) return tree.as<Page>().ones();
  if (tree.is_node()) {
    // A node keeps no total, which would cost each write one more store.
    const size_t last = Children(tree).size() - 1;
    return VisitNode(tree, [&](const auto& node) { return node.sums.Sum(last); }) +
           Ones(ChildOf(operand, last));
  }
  const uint64_t covered =
      tree.is_runs() ? CoveredByRuns(MarksOf(tree), window.end()) : MarkCount(tree);
  return tree.background() ? Span(window.shift) - covered : covered;
}

// The marks of a sparse subtree that matter within some range: those with indexes from
// `begin` up to `end`. `background` is what a subtree of just that range would have.
struct Cut {
  size_t size() const { return end - begin; }

  size_t begin = 0;
  size_t end = 0;
  bool background = false;
};

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_OPERAND_H_
