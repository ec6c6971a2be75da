#include "write.h"

#include <array>
#include <new>

#include "allocate.h"
#include "kernels/kernel_ops.h"
#include "shape.h"

namespace nthbit::internal {
namespace {

// Takes `mark` out of the `count` marks if it is there, and otherwise puts it in.
template <class W>
void Toggle(W* marks, size_t& count, W mark) {
  W* const end = marks + count;
  W* const at = std::lower_bound(marks, end, mark);
  if (at != end && *at == mark) {
    std::copy(at + 1, end, at);
    --count;
  } else {
    std::copy_backward(at, end, end + 1);
    *at = mark;
    ++count;
  }
}

// A sparse subtree built anew for writes near `position`, and with that flipped if `flip`.
[[gnu::noinline]] Subtree Rebuilt(View tree, Window window, uint64_t position, bool flip,
                                  const Context& context) {
  Range range = {position, position + 1};
  if (!tree.is_uniform()) range = Hull(range, {MarksOf(tree).lowest, MarksOf(tree).highest + 1});
  range = Intersection(range, RangeOf(window));
  return WithNarrowestMarks(range, window, [&]<class W>(W, uint64_t origin) {
    Scratch scratch;
    size_t count = MarkCount(tree);
    W* marks = scratch.Take<W>(count + 2);
    if (count > 0) context.kernel->on<W>().read(MarksOf(tree), {0, count}, origin, marks);
    if (flip) Toggle(marks, count, static_cast<W>(position - origin));
    if (flip && tree.is_runs()) Toggle(marks, count, static_cast<W>(position + 1 - origin));
    return Build<W>({{marks, count}, origin, tree.is_runs(), tree.background()}, window, context,
                    position);
  });
}

void FlipInSparse(Subtree& tree, Window window, uint64_t position, const Context& context) {
  const bool moves_an_end =
      tree.is_runs() && (position == window.begin || position + 1 == window.end());
  if (tree.is_uniform() || moves_an_end || !context.kernel->flip_in_marks(tree, position)) {
    tree = Rebuilt(tree, window, position, true, context);
  } else if (MarkCount(tree) == 0) {
    tree = Subtree::Uniform(tree.background());
  } else if (MarksOf(tree).IsRoomy()) {
    try {
      const MemoryBudget::ScopedAllowance frees_memory(MemoryBudget::Allowance::kReserve);
      tree = Rebuilt(tree, window, position, false, context);
    } catch (const std::bad_alloc&) {
      // The roomy object holds the same bits.
    }
  }
}

void Flip(Subtree& tree, Window window, uint64_t position, int64_t delta, const Context& context) {
  MakeOwned(tree, context.budget);
  if (tree.is_sparse()) return FlipInSparse(tree, window, position, context);
  if (tree.is_page()) {
    Page& page = tree.as<Page>();
    const bool is_due = page.patience() == 0;
    if (is_due) page.SetTally(page.ones(), 1);
    context.kernel->flip_in_page(page, position - window.begin);
    if (is_due) Review(tree, window, context);
    return;
  }
  const size_t index = ChildAt(window, position);
  Subtree& child = Children(tree)[index];
  const uint64_t bytes = Bytes(child);
  Flip(child, ChildWindow(window, index), position, delta, context);
  tree.as<NodeHeader>().bytes += Bytes(child) - bytes;
  context.kernel->add_to_node(tree, index, delta);
}

// Reviews the nodes above `position`, from the lowest up, for as long as they fold.
void FoldPath(Subtree& tree, Window window, uint64_t position, const Context& context) {
  if (!tree.is_node() || tree.header()->shared()) return;
  const size_t index = ChildAt(window, position);
  Subtree& child = Children(tree)[index];
  const uint64_t bytes = Bytes(child);
  FoldPath(child, ChildWindow(window, index), position, context);
  tree.as<NodeHeader>().bytes += Bytes(child) - bytes;
  if (child.is_sparse()) Review(tree, window, context);
}

}  // namespace

void SetRoot(Tree& tree, Root root) {
  while (root.tree.is_node()) {
    const std::span<Subtree> children = Children(root.tree);
    const auto has_ones = [](View child) { return !child.is_all(false); };
    const auto only = std::ranges::find_if(children, has_ones);
    if (only == children.end() || std::any_of(only + 1, children.end(), has_ones)) break;
    root = {*only, ChildWindow(root.window, static_cast<size_t>(only - children.begin()))};
  }
  tree.root = std::move(root.tree);
  tree.window = root.window;
  tree.ones = Ones(RootOf(tree));
  tree.ops = &tree.context.kernel->ForRoot(tree.window.shift);
}

bool FlipInWindow(Tree& tree, uint64_t position, int64_t delta) {
  const uint64_t bytes = Bytes(tree.root);
  const bool was_node = tree.root.is_node();
  Flip(tree.root, tree.window, position, delta, tree.context);
  tree.ones += static_cast<uint64_t>(delta);
  return Bytes(tree.root) < bytes || tree.root.is_node() != was_node;
}

void Tidy(Tree& tree, uint64_t position) noexcept {
  if (!tree.window.Holds(position)) return;
  FoldPath(tree.root, tree.window, position, tree.context);
  SetRoot(tree, {std::move(tree.root), tree.window});
}

bool WriteAnywhere(Tree& tree, uint64_t position, Write write) {
  const bool previous = tree.ops->get(tree, position);
  const int64_t delta = Delta(write, previous);
  if (delta == 0) return previous;  // A write that changes nothing must copy nothing.
  if (tree.window.Holds(position)) {
    if (FlipInWindow(tree, position, delta)) Tidy(tree, position);
    return previous;
  }
  const Window page = WindowAt(position, kPageShift);
  const Subtree one = Build<uint64_t>({{&position, 1}}, page, tree.context);
  const std::array operands = {RootOf(tree), Operand{one, page}};
  SetRoot(tree, Combined({SetOperation::kOr, operands}, tree.context));
  return previous;
}

}  // namespace nthbit::internal
