#include "nthbit/filter.h"

#include <algorithm>

#include "allocate.h"
#include "combine.h"
#include "nthbit/internal/sharing.h"
#include "shape.h"
#include "write.h"

namespace nthbit {
namespace {

using internal::Context;
using internal::kPageShift;
using internal::Operand;
using internal::Part;
using internal::Sharing;
using internal::Subtree;
using internal::Tree;
using internal::Window;

// A list with this many ones in the span of a page is worth a page: a bit is several times
// quicker to read than a list is to search.
constexpr uint64_t kOnesInAPage = 64;

// Whether some pages of `extent` probably have that many.
bool IsLong(uint64_t marks, Range extent) {
  return marks / kOnesInAPage > (internal::Length(extent) >> kPageShift) / 4;
}

// Out of line, as a Scratch is large and InPages is recursive.
[[gnu::noinline]] Subtree AsItIs(const Part& sparse, Window window, const Context& context) {
  if (sparse.operand.window.shift == window.shift) return Subtree(sparse.operand.tree);
  internal::Scratch scratch;
  return Build(internal::MergePart<uint64_t>(sparse, 0, *context.kernel, scratch), window, context);
}

// The bits of an operand within a window of its own, with pages in place of long lists.
Subtree InPages(Operand operand, Window window, const Context& context) {
  const Part part = PartIn(operand, window, *context.kernel);
  const internal::View tree = part.operand.tree;
  if (part.is_uniform()) return Subtree::Uniform(part.cut.background);
  if (tree.is_page()) return Subtree(tree);
  if (part.sparse &&
      (tree.is_runs() ||
       !IsLong(part.weight, internal::Intersection(Extent(part.operand), RangeOf(window))))) {
    return AsItIs(part, window, context);
  }
  if (window.shift == kPageShift) {
    Subtree page = internal::NewPage(internal::PageWords(context.size), context.budget);
    PaintPart(part, window, page.as<internal::Page>().words(), *context.kernel);
    context.kernel->count_page(page.as<internal::Page>());
    return page;
  }
  Subtree node = internal::NewNode(window.shift, context.budget);
  const std::span<Subtree> children = Children(node);
  for (size_t i = 0; i < children.size(); ++i) {
    children[i] = InPages(part.operand, ChildWindow(window, i), context);
  }
  return Settle(std::move(node), window, context);
}

std::optional<Bitmap> Paged(Bitmap bits) try {
  Tree& tree = Sharing::TreeOf(bits);
  SetRoot(tree, {InPages(RootOf(tree), tree.window, tree.context), tree.window});
  return bits;
} catch (const MemoryBudgetExceeded&) {
  return std::nullopt;
}

}  // namespace

Filter::Filter(Expression expression, MemoryBudget* budget, Deadline deadline)
    : expression_(std::move(expression)), deadline_(deadline) {
  const BitmapOptions options = {expression_.kernel(), budget};
  try {
    result_ =
        expression_.size() == 0 ? Bitmap(1, options) : expression_.Evaluate(options, deadline);
  } catch (const MemoryBudgetExceeded&) {
    return;
  }
  const Operand root = RootOf(Sharing::TreeOf(*result_));
  if (root.tree.is_sparse() && !IsLong(MarkCount(root.tree), Extent(root))) return;
  // The pages are built once the lookups so far have taken about as long as that will.
  const uint64_t pages = std::min(result_->ones() / kOnesInAPage, result_->size() >> kPageShift);
  bytes_until_paged_ = pages * 2 * internal::kMarksInAPage + result_->memory_bytes();
}

uint64_t Filter::CountIn(const Bitmap& bitmap) {
  const Tree& tree = Sharing::TreeOf(bitmap);
  if (!result_) {
    const internal::Formula own(expression_, deadline_);
    const uint64_t size = std::max(expression_.size(), bitmap.size());
    return CombinedOnes(internal::Formula(RootOf(tree), own), {tree.context.kernel, nullptr, size});
  }
  const Tree* filter = &Sharing::TreeOf(*result_);
  const uint64_t bytes = Bytes(tree.root);
  bytes_read_ += bytes + 64;
  if (bytes_read_ > uint64_t{1} << 16) {
    bytes_read_ = 0;
    deadline_.Check();
  }
  // In a much larger bitmap, it is quicker to look the filter's own positions up.
  if (bytes < Bytes(filter->root) * internal::kMarksInAProbe && !tree.root.is_runs()) {
    if (bytes < bytes_until_paged_) {
      bytes_until_paged_ -= bytes;
    } else {
      bytes_until_paged_ = UINT64_MAX;
      paged_ = Paged(*result_);
    }
    if (paged_) filter = &Sharing::TreeOf(*paged_);
  }
  return filter->context.kernel->count_common_of_trees(*filter, tree);
}

}  // namespace nthbit
