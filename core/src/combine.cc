// Goes down the windows that can hold ones of the result, and chooses in each between sharing
// an operand, merging, filtering and painting. Only one window's result is in work at a time.

#include "combine.h"

#include <algorithm>
#include <bit>
#include <memory_resource>
#include <vector>

#include "allocate.h"
#include "part.h"
#include "shape.h"

namespace nthbit::internal {
namespace {

// What to make of each window's result: a subtree.
struct Builder {
  using Result = Subtree;

  static Subtree Uniform(bool bit, Window /*window*/) { return Subtree::Uniform(bit); }

  // The result, if these few parts give it without more work.
  std::optional<Subtree> Shortcut(SetOperation /*operation*/, std::span<const Part> parts,
                                  Window window) const {
    if (parts.size() > 1) return std::nullopt;
    const auto& [operand, sparse, cut] = parts.front();
    const View tree = operand.tree;
    const bool fits =
        sparse ? cut.size() == MarkCount(tree) &&
                     MarksOf(tree).capacity <= MaxMarks(window.shift, context.size)
               : operand.window.shift == window.shift &&
                     (tree.is_node() || Bytes(tree) == PageBytes(PageWords(context.size)));
    return fits ? std::optional(Subtree(tree)) : std::nullopt;
  }

  template <class W>
  Subtree OfMarks(const Sequence<W>& sequence, Window window) const {
    return Build(sequence, window, context);
  }

  Subtree OfPage(SetOperation operation, std::span<const Part> parts, Window window) const {
    Subtree page = NewPage(PageWords(context.size), context.budget);
    PaintParts(operation, parts, window, page.as<Page>().words(), *context.kernel);
    return Settle(std::move(page), window, context);
  }

  template <class Child>
  Subtree OfChildren(Window window, size_t first, size_t last, Child child) const {
    Subtree node = NewNode(window.shift, context.budget);
    const std::span<Subtree> children = Children(node);
    for (size_t i = first; i <= last; ++i) children[i] = child(i);
    return Settle(std::move(node), window, context);
  }

  const Context& context;
};

// Or just its number of ones.
struct Counter {
  using Result = uint64_t;

  static uint64_t Uniform(bool bit, Window window) { return bit ? Span(window.shift) : 0; }

  std::optional<uint64_t> Shortcut(SetOperation operation, std::span<const Part> parts,
                                   Window window) const {
    if (parts.size() > 2) return std::nullopt;
    const auto common = [&](Operand a, Operand b) {
      return context.kernel->count_common(a, b, RangeOf(window));
    };
    const Operand all = {View::Uniform(true), window};
    const Operand left = parts.front().operand;
    const Operand right = parts.back().operand;
    if (parts.size() == 1) return common(left, all);
    return OnesOfPair(operation, common(left, all), common(right, all), common(left, right));
  }

  template <class W>
  uint64_t OfMarks(const Sequence<W>& sequence, Window window) const {
    const uint64_t covered = context.kernel->on<W>().covered(sequence, window.end());
    return sequence.background ? Span(window.shift) - covered : covered;
  }

  [[gnu::noinline]] uint64_t OfPage(SetOperation operation, std::span<const Part> parts,
                                    Window window) const {
    alignas(kLineBytes) uint64_t page[kPageWords];
    const std::span words(page, PageWords(context.size));
    PaintParts(operation, parts, window, words, *context.kernel);
    return context.kernel->count_words(words);
  }

  template <class Child>
  static uint64_t OfChildren(Window /*window*/, size_t first, size_t last, Child child) {
    uint64_t ones = 0;
    for (size_t i = first; i <= last; ++i) ones += child(i);
    return ones;
  }

  const Context& context;
};

// Extent, but for a node without the empty children at its ends.
Range TightExtent(Operand operand, uint64_t size) {
  if (!operand.tree.is_node()) return Extent(operand);
  const std::span<const Subtree> children = Children(operand.tree);
  const uint64_t end = std::clamp(size, operand.window.begin + 1, operand.window.end());
  size_t first = 0;
  size_t last = ChildAt(operand.window, end - 1);
  while (first < last && children[first].is_all(false)) ++first;
  while (first < last && children[last].is_all(false)) --last;
  return {ChildWindow(operand.window, first).begin, ChildWindow(operand.window, last).end()};
}

template <class Output>
class Combiner {
 public:
  using Result = typename Output::Result;

  Combiner(SetOperation operation, const Context& context)
      : operation_(operation), context_(context), output_{context} {}

  // Also gives the window of the result.
  Result Run(std::span<const Operand> operands, Window& window) {
    const Range extent = ExtentOfResult(operands, [](Operand operand) { return operand; });
    window = WindowAround(IsEmpty(extent) ? Range{0, 1} : extent);
    if (IsEmpty(extent)) return Output::Uniform(false, window);
    const auto depth = 2 + static_cast<size_t>(window.shift - kPageShift) / kHighStep;
    std::pmr::monotonic_buffer_resource memory(few_parts_, sizeof(few_parts_));
    Part* parts = std::pmr::polymorphic_allocator<Part>(&memory).allocate(depth * operands.size());
    for (size_t i = 0; i < operands.size(); ++i) {
      std::construct_at(parts + i, PartIn(operands[i], window, *context_.kernel));
    }
    return In(window, {parts, operands.size()});
  }

 private:
  // The memory after `parts` is free for those of the windows below.
  Result In(Window window, std::span<Part> parts) {
    if (const std::optional<bool> bit = Simplify(parts)) return Output::Uniform(*bit, window);
    if (auto result = output_.Shortcut(operation_, parts, window)) return *std::move(result);
    if (LeadWithShortList(parts)) return Filtered(parts, window);
    const Range extent = Intersection(
        RangeOf(window), ExtentOfResult(parts, [](const Part& part) { return part.operand; }));
    if (IsEmpty(extent)) return Output::Uniform(false, window);
    if (MergingIsQuickest(parts, extent, window)) return Merged(parts, window);
    if (window.shift == kPageShift) return output_.OfPage(operation_, parts, window);
    const std::span<Part> below(parts.data() + parts.size(), parts.size());
    return output_.OfChildren(
        window, ChildAt(window, extent.begin), ChildAt(window, extent.end - 1), [&](size_t child) {
          const Window inner = ChildWindow(window, child);
          for (size_t i = 0; i < parts.size(); ++i) {
            std::construct_at(&below[i], PartIn(parts[i].operand, inner, *context_.kernel));
          }
          return In(inner, below);
        });
  }

  template <class Items, class OperandOf>
  Range ExtentOfResult(const Items& items, OperandOf operand_of) const {
    Range extent = TightExtent(operand_of(items.front()), context_.size);
    for (size_t i = 1; i < items.size() && operation_ != SetOperation::kAndNot; ++i) {
      const Range next = TightExtent(operand_of(items[i]), context_.size);
      extent = operation_ == SetOperation::kAnd ? Intersection(extent, next) : Hull(extent, next);
    }
    return Intersection(extent, {0, context_.size});
  }

  // Drops the parts that change nothing. Gives the result if it is uniform.
  std::optional<bool> Simplify(std::span<Part>& parts) const {
    // The first part of kAndNot is only ever reduced by the others.
    const bool and_not = operation_ == SetOperation::kAndNot;
    if (and_not && parts.front().is_all(false)) return false;
    const bool neutral = operation_ == SetOperation::kAnd;
    size_t kept = and_not ? 1 : 0;
    for (const Part& part : parts.subspan(kept)) {
      if (part.is_all(neutral)) continue;
      if (part.is_all(!neutral) && operation_ != SetOperation::kXor) {
        return operation_ == SetOperation::kOr;
      }
      if (&part != &parts[kept]) parts[kept] = part;
      ++kept;
    }
    parts = parts.first(kept);
    if (kept == 0) return neutral;
    if (kept == 1 && parts.front().is_all(true)) return true;
    return std::nullopt;
  }

  // Whether the result lies within one list, which is so short that looking its ones up beats
  // reading the other parts. Puts that list first.
  bool LeadWithShortList(std::span<Part> parts) const {
    constexpr uint64_t kMarksInALookup = 8;
    const bool is_and = operation_ == SetOperation::kAnd;
    if (!is_and && operation_ != SetOperation::kAndNot) return false;
    Part* lead = nullptr;
    uint64_t weight = 0;
    for (Part& part : parts) {
      weight += part.weight();
      const bool leads = part.sparse && !part.cut.background && !part.operand.tree.is_runs() &&
                         (is_and || &part == parts.data());
      if (leads && (lead == nullptr || part.weight() < lead->weight())) lead = &part;
    }
    if (lead == nullptr || lead->weight() * kMarksInALookup > weight) return false;
    std::swap(*lead, parts.front());
    return true;
  }

  // Each halving of the number of parts merges all marks once. Painting reads them once, but
  // also clears and counts each page.
  bool MergingIsQuickest(std::span<const Part> parts, Range extent, Window window) const {
    constexpr uint64_t kMarksInAPage = 1024;
    constexpr uint64_t kMarksInAMerge = 32;
    constexpr uint64_t kMostMarks = 65'536;  // Bounds the scratch memory.
    uint64_t marks = 0;
    for (const Part& part : parts) {
      if (!part.sparse) return false;
      marks += part.cut.size();
    }
    if (marks > (window.shift == kPageShift ? MaxMarks(kPageShift, context_.size) : kMostMarks)) {
      return false;
    }
    if (parts.size() <= 2) return true;
    const uint64_t pages = 1 + (Length(extent) - 1) / Span(kPageShift);
    const auto halvings = static_cast<uint64_t>(std::bit_width(parts.size() - 1));
    return marks * (halvings - 1) + parts.size() * kMarksInAMerge < pages * kMarksInAPage;
  }

  // These two are out of line, as a Scratch is large and In is recursive.

  [[gnu::noinline]] Result Filtered(std::span<const Part> parts, Window window) const {
    Scratch scratch;
    return output_.OfMarks(FilterParts(operation_, parts, *context_.kernel, scratch), window);
  }

  [[gnu::noinline]] Result Merged(std::span<const Part> parts, Window window) const {
    Scratch scratch;
    Range range;
    for (const Part& part : parts) {
      if (part.cut.size() == 0) continue;
      const Marks& marks = MarksOf(part.operand.tree);
      range = Hull(range, Intersection({marks.lowest, marks.highest + 1}, RangeOf(window)));
    }
    if (IsEmpty(range)) range = RangeOf(window);
    return WithNarrowestMarks(range, window, [&]<class W>(W, uint64_t origin) {
      return output_.OfMarks(MergeParts<W>(operation_, parts, origin, *context_.kernel, scratch),
                             window);
    });
  }

  const SetOperation operation_;
  const Context& context_;
  const Output output_;
  alignas(Part) std::byte few_parts_[64 * sizeof(Part)];
};

}  // namespace

Root Combined(SetOperation operation, std::span<const Operand> operands, const Context& context) {
  Root root;
  root.tree = Combiner<Builder>(operation, context).Run(operands, root.window);
  return root;
}

uint64_t CombinedOnes(SetOperation operation, std::span<const Operand> operands,
                      const Context& context) {
  Window window;
  return Combiner<Counter>(operation, context).Run(operands, window);
}

}  // namespace nthbit::internal
