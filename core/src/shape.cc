#include "shape.h"

#include <array>
#include <new>

#include "allocate.h"
#include "kernels/kernel_ops.h"
#include "marks.h"
#include "operand.h"

namespace nthbit::internal {
namespace {

// The bounds on a page's patience. A review reads up to the whole page.
constexpr uint64_t kLeastPatience = 32;
constexpr uint64_t kMostPatience = 8192;

// The marks that some bits need in each sparse form.
struct Needs {
  // Runs have a larger directory and slower queries, so they must save an eighth.
  bool prefers_runs() const { return as_runs + as_runs / 7 < as_list; }
  uint64_t marks() const { return prefers_runs() ? as_runs : as_list; }

  uint64_t as_list;
  uint64_t as_runs;
};

// Sequences

// Drops the marks of runs at the ends of the window.
template <class W>
void DropEndMarks(Sequence<W>& runs, Window window) {
  if (!runs.marks.empty() && runs.origin + runs.marks.front() == window.begin) {
    runs.marks = runs.marks.subspan(1);
    runs.background = !runs.background;
  }
  if (!runs.marks.empty() && runs.origin + runs.marks.back() == window.end()) {
    runs.marks = runs.marks.first(runs.marks.size() - 1);
  }
}

// Out of line, as a Scratch is large and Build is recursive.
template <class W>
[[gnu::noinline]] Subtree BuildOtherForm(const Sequence<W>& sequence, uint64_t covered,
                                         size_t marks, Window window, const Context& context,
                                         std::optional<uint64_t> written) {
  Scratch scratch;
  if (!sequence.runs) return Build(ToRuns(sequence, marks, scratch), window, context, written);
  const bool background = sequence.background == (covered == marks);
  return PackMarks(ToList(sequence, background, marks, RangeOf(window), scratch), window, context,
                   written);
}

void CountNode(Operand node) {
  VisitNode(node.tree, [&]<class AnyNode>(AnyNode& typed) {
    std::array<uint64_t, AnyNode::Sums::kFanout> counts = {};
    typed.bytes = sizeof(typed);
    for (size_t i = 0; i < counts.size(); ++i) {
      if (typed.children[i].is_all(false)) continue;
      counts[i] = Ones({typed.children[i], ChildWindow(node.window, i)});
      typed.bytes += Bytes(typed.children[i]);
    }
    typed.sums.Build(counts.data());
  });
}

template <class W>
Subtree BuildNode(Sequence<W> rest, Window window, const Context& context) {
  Subtree node = NewNode(window.shift, context.budget);
  const std::span<Subtree> children = Children(node);
  for (size_t i = 0; i < children.size() && (rest.background || !rest.marks.empty()); ++i) {
    const Window child = ChildWindow(window, i);
    const auto is_inside = [&](W mark) { return rest.origin + mark < child.end(); };
    Sequence<W> part = rest;
    part.marks = {rest.marks.begin(), rest.marks.empty() || !is_inside(rest.marks.front())
                                          ? rest.marks.begin()
                                          : std::ranges::partition_point(rest.marks, is_inside)};
    children[i] = Build(part, child, context);
    rest.marks = rest.marks.subspan(part.marks.size());
    if (rest.runs && part.marks.size() % 2 == 1) rest.background = !rest.background;
  }
  CountNode({node, window});
  return node;
}

// Pages

// Its marks as runs are an upper bound, unless they are many.
Needs NeedsOf(const Page& page, const Context& context) {
  const uint64_t many = MaxMarks(kPageShift, context.size) + 2 * kMostPatience;
  return {std::min(page.ones(), Span(kPageShift) - page.ones()),
          context.kernel->count_edges(page, many) + 2};
}

// No fewer writes can make the page fit half of MaxMarks.
void RenewPatience(Page& page, Needs needs, const Context& context) {
  const uint64_t half = MaxMarks(kPageShift, context.size) / 2;
  const uint64_t writes = std::min(needs.as_list - std::min(needs.as_list, half),
                                   (needs.as_runs - std::min(needs.as_runs, half)) / 2);
  page.SetTally(page.ones(), std::clamp(writes, kLeastPatience, kMostPatience));
}

// It is not settled: marks that only lack room for writes must not turn back into a list.
template <class W>
Subtree BuildPage(const Sequence<W>& sequence, Window window, const Context& context) {
  Subtree page = NewPage(PageWords(context.size), context.budget);
  const std::span<uint64_t> words = page.as<Page>().words();
  std::ranges::fill(words, sequence.background ? ~uint64_t{0} : 0);
  context.kernel->on<W>().paint[static_cast<int>(FillMode::kFlip)](sequence, window.begin, words);
  context.kernel->count_page(page.as<Page>());
  RenewPatience(page.as<Page>(), NeedsOf(page.as<Page>(), context), context);
  return page;
}

[[gnu::noinline]] Subtree SparseOfPage(const Page& page, Needs needs, Window window,
                                       const Context& context) {
  Scratch scratch;
  const bool runs = needs.prefers_runs();
  const bool background = runs ? page.Get(0) : page.ones() > Span(kPageShift) / 2;
  if (needs.marks() == 0) return Subtree::Uniform(background);
  auto* marks = scratch.Take<uint32_t>(needs.marks());
  const size_t count = context.kernel->extract_marks(page, runs, background, marks);
  return PackMarks<uint32_t>({{marks, count}, window.begin, runs, background}, window, context, {});
}

// Nodes

// At least the marks that a node would need, or nothing if that is over `limit`.
std::optional<size_t> MarksToFold(std::span<const Subtree> children, size_t limit) {
  size_t in_lists = 0;
  size_t as_runs = 0;  // Besides two for each of those.
  View previous = children.front();
  for (const View child : children) {
    if (child.is_all(false) && previous.is_all(false)) continue;
    if (!child.is_sparse()) return std::nullopt;
    (child.is_runs() ? as_runs : in_lists) += MarkCount(child);
    if (child.background() != (previous.is_sparse() && EndsInOnes(previous))) ++as_runs;
    if (in_lists + as_runs > limit) return std::nullopt;
    previous = child;
  }
  const size_t marks = as_runs == 0 ? in_lists : as_runs + 2 * in_lists;
  return marks <= limit ? std::optional(marks) : std::nullopt;
}

// Requires what MarksToFold gave.
[[gnu::noinline]] Subtree SparseOfNode(Operand node, size_t most, const Context& context) {
  Scratch scratch;
  const std::span<const Subtree> children = Children(node.tree);
  auto* const marks = scratch.Take<uint64_t>(most);
  auto* const edges = scratch.Take<uint64_t>(2 * most + 2);
  size_t count = 0;
  const auto toggle = [&](uint64_t edge) {
    if (count > 0 && edges[count - 1] == edge) return void(--count);
    edges[count++] = edge;
  };
  for (size_t i = 0; i < children.size(); ++i) {
    const View child = children[i];
    if (child.background() != (i > 0 && EndsInOnes(children[i - 1]))) {
      toggle(ChildWindow(node.window, i).begin);
    }
    if (child.is_uniform()) continue;
    context.kernel->wide.read(MarksOf(child), {0, MarkCount(child)}, 0, marks);
    for (const uint64_t mark : std::span(marks, MarkCount(child))) {
      toggle(mark);
      if (!child.is_runs()) toggle(mark + 1);
    }
  }
  return Build<uint64_t>({{edges, count}, 0, true, false}, node.window, context);
}

// The sparse form of a page or node, if it has at most `limit` marks.
std::optional<Subtree> Folded(View dense, Window window, size_t limit, const Context& context) {
  if (dense.is_node()) {
    const std::optional<size_t> marks = MarksToFold(Children(dense), limit);
    if (!marks) return std::nullopt;
    return SparseOfNode({dense, window}, *marks, context);
  }
  Page& page = dense.as<Page>();
  const Needs needs = NeedsOf(page, context);
  RenewPatience(page, needs, context);
  if (needs.marks() > limit) return std::nullopt;
  return SparseOfPage(page, needs, window, context);
}

}  // namespace

template <class W>
Subtree Build(Sequence<W> sequence, Window window, const Context& context,
              std::optional<uint64_t> written) {
  if (sequence.runs) DropEndMarks(sequence, window);
  if (sequence.marks.empty()) return Subtree::Uniform(sequence.background);
  const SequenceOps<W>& ops = context.kernel->on<W>();
  const uint64_t count = sequence.marks.size();
  const uint64_t covered = ops.covered(sequence, window.end());
  const Needs needs = sequence.runs ? Needs{std::min(covered, Span(window.shift) - covered), count}
                                    : Needs{count, 2 * ops.count_runs(sequence.marks)};
  if (needs.marks() + (written ? RoomForWrites(needs.marks()) : 0) >
      MaxMarks(window.shift, context.size)) {
    return window.shift == kPageShift ? BuildPage(sequence, window, context)
                                      : BuildNode(sequence, window, context);
  }
  if (needs.prefers_runs() == sequence.runs) return PackMarks(sequence, window, context, written);
  return BuildOtherForm(sequence, covered, needs.marks(), window, context, written);
}

template Subtree Build(Sequence<uint32_t>, Window, const Context&, std::optional<uint64_t>);
template Subtree Build(Sequence<uint64_t>, Window, const Context&, std::optional<uint64_t>);

Subtree BuildFromBytes(uint64_t begin, std::span<const std::byte> bytes, Window window,
                       const Context& context) {
  const Range range = Intersection({begin, begin + bytes.size() * 8}, RangeOf(window));
  if (window.shift == kPageShift) {
    Subtree page = NewPage(PageWords(context.size), context.budget);
    const std::span<std::byte> to = std::as_writable_bytes(page.as<Page>().words());
    const auto from = bytes.subspan((range.begin - begin) / 8, Length(range) / 8);
    if (from.size() < to.size()) std::ranges::fill(to, std::byte{0});
    std::ranges::copy(from, &to[(range.begin - window.begin) / 8]);
    return Settle(std::move(page), window, context);
  }
  Subtree node = NewNode(window.shift, context.budget);
  for (size_t i = ChildAt(window, range.begin); i <= ChildAt(window, range.end - 1); ++i) {
    Children(node)[i] = BuildFromBytes(begin, bytes, ChildWindow(window, i), context);
  }
  return Settle(std::move(node), window, context);
}

Subtree Settle(Subtree draft, Window window, const Context& context) {
  if (draft.is_page()) context.kernel->count_page(draft.as<Page>());
  if (auto sparse = Folded(draft, window, MaxMarks(window.shift, context.size), context)) {
    return *std::move(sparse);
  }
  if (draft.is_node()) CountNode({draft, window});
  return draft;
}

void Review(Subtree& dense, Window window, const Context& context) noexcept {
  try {
    const MemoryBudget::ScopedAllowance frees_memory(MemoryBudget::Allowance::kReserve);
    if (auto sparse = Folded(dense, window, MaxMarks(window.shift, context.size) / 2, context)) {
      dense = *std::move(sparse);
    }
  } catch (const std::bad_alloc&) {
    // The dense form holds the same bits, and a later write tries again.
  }
}

}  // namespace nthbit::internal
