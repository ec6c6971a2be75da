#include "shape.h"

#include <array>
#include <new>
#include <type_traits>
#include <vector>

#include "allocate.h"
#include "kernels/kernel_ops.h"
#include "list.h"
#include "scan.h"

namespace nthbit::internal {
namespace {

void Recount(const Subtree& dense, const Context& context) {
  const int shift = dense.header()->shift;
  if (IsPageShift(shift)) {
    context.kernel->count_page(dense.as<Page>());
    return;
  }
  VisitNode(*dense.header(), [&]<class AnyNode>(AnyNode& node) {
    std::array<uint64_t, AnyNode::Sums::kFanout> counts;
    node.bytes = sizeof(node);
    for (size_t i = 0; i < counts.size(); ++i) {
      counts[i] = Ones(node.children[i], ChildShift(shift));
      node.bytes += Bytes(node.children[i]);
    }
    node.ones = node.sums.Build(counts.data());
  });
}

void PaintWords(std::span<const uint64_t> offsets, bool background, std::span<uint64_t> words) {
  std::ranges::fill(words, background ? ~uint64_t{0} : 0);
  for (const uint64_t offset : offsets) {
    words[(offset / 64) & (words.size() - 1)] ^= uint64_t{1} << (offset % 64);
  }
}

Subtree DraftFromOffsets(std::span<const uint64_t> offsets, int shift, bool background,
                         const Context& context) {
  if (IsPageShift(shift)) {
    Subtree page = NewPage(shift, context.budget);
    PaintWords(offsets, background, page.as<Page>().words());
    return page;
  }
  Subtree node = NewNode(shift, context.budget);
  const std::span<Subtree> children = Children(node);
  const int child_shift = ChildShift(shift);
  for (size_t child = 0; child < children.size(); ++child) {
    size_t length = 0;
    while (length < offsets.size() && LowBits(offsets[length], shift) >> child_shift == child) {
      ++length;
    }
    children[child] = FromOffsets(offsets.first(length), child_shift, background, context);
    offsets = offsets.subspan(length);
  }
  return node;
}

Subtree ToList(const Subtree& dense, const Context& context) {
  const int shift = dense.header()->shift;
  const uint64_t ones = dense.as<Dense>().ones;
  const bool background = ones > Span(shift) / 2;
  std::vector<uint64_t> offsets(background ? Span(shift) - ones : ones);
  ScanSubtree(dense, shift, 0, !background, offsets);
  return MakeList(offsets, shift, background, context.budget);
}

}  // namespace

Subtree FromOffsets(std::span<const uint64_t> offsets, int shift, bool background,
                    const Context& context) {
  if (offsets.size() <= MaxListLength(shift)) {
    return MakeList(offsets, shift, background, context.budget);
  }
  return Settle(DraftFromOffsets(offsets, shift, background, context), context);
}

void ToWords(const Subtree& tree, std::span<uint64_t> words) {
  if (tree.is_list()) {
    PaintWords(ListOffsets(tree), tree.background(), words);
  } else {
    std::ranges::copy(tree.as<Page>().words(), words.begin());
  }
}

Subtree Draft(const Subtree& tree, int shift, const Context& context) {
  if (tree.is_list()) return DraftFromOffsets(ListOffsets(tree), shift, tree.background(), context);
  if (IsPageShift(shift)) {
    Subtree page = NewPage(shift, context.budget);
    ToWords(tree, page.as<Page>().words());
    return page;
  }
  Subtree node = NewNode(shift, context.budget);
  std::ranges::copy(Children(tree), Children(node).begin());
  return node;
}

Subtree Settle(Subtree draft, const Context& context) {
  Recount(draft, context);
  const Dense& dense = draft.as<Dense>();
  if (!NearlyUniform(dense.ones, dense.shift, MaxListLength(dense.shift))) return draft;
  return ToList(draft, context);
}

void MakeDenseAndOwned(Subtree& tree, int shift, const Context& context) {
  Subtree draft = Draft(tree, shift, context);
  Recount(draft, context);
  tree = std::move(draft);
}

void Unshare(Subtree& tree, int shift, const Context& context) {
  if (tree.is_uniform()) return;
  if (tree.is_list()) {
    if (!tree.header()->shared()) return;
    tree = MakeList(ListOffsets(tree), shift, tree.background(), context.budget);
    return;
  }
  if (tree.header()->shared()) MakeDenseAndOwned(tree, shift, context);
  if (IsPageShift(shift)) return;
  try {
    for (Subtree& child : Children(tree)) Unshare(child, ChildShift(shift), context);
  } catch (...) {
    Recount(tree, context);
    throw;
  }
  Recount(tree, context);  // A copied list may be smaller.
}

void Fold(Subtree& dense, const Context& context) noexcept {
  try {
    const MemoryBudget::ScopedAllowance frees_memory(MemoryBudget::Allowance::kReserve);
    dense = ToList(dense, context);
  } catch (const std::bad_alloc&) {
    // The dense form holds the same bits, and the next write to it tries again.
  }
}

}  // namespace nthbit::internal
