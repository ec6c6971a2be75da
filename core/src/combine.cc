// Goes down the windows that can hold ones of the result, and chooses in each between sharing
// an operand, merging, filtering and painting. Only one window's result is in work at a time.

#include "combine.h"

#include <algorithm>
#include <array>
#include <bit>

#include "allocate.h"
#include "shape.h"

namespace nthbit::internal {
namespace {

// What to make of each window's result: a subtree.
struct Builder {
  using Result = Subtree;

  static Subtree Uniform(bool bit, Window /*window*/) { return Subtree::Uniform(bit); }

  // The result, if the part gives it without more work.
  std::optional<Subtree> Shortcut(const Part& part, Window window) const {
    if (part.is_group()) return std::nullopt;
    const View tree = part.operand.tree;
    const bool fits =
        part.sparse ? part.cut.size() == MarkCount(tree) &&
                          MarksOf(tree).capacity <= MaxMarks(window.shift, context.size)
                    : part.operand.window.shift == window.shift &&
                          (tree.is_node() || Bytes(tree) == PageBytes(PageWords(context.size)));
    return fits ? std::optional(Subtree(tree)) : std::nullopt;
  }

  template <class W>
  Subtree OfMarks(const Sequence<W>& sequence, Window window) const {
    return Build(sequence, window, context);
  }

  Subtree OfPage(const Part& part, Window window) const {
    Subtree page = NewPage(PageWords(context.size), context.budget);
    const std::span<uint64_t> words = page.as<Page>().words();
    const std::span<const uint64_t> painted = PaintPart(part, window, words, *context.kernel);
    if (painted.data() != words.data()) std::ranges::copy(painted, words.begin());
    return Settle(std::move(page), window, context);
  }

  template <class Child>
  Subtree OfChildren(Window window, Range extent, Child child) const {
    Subtree node = NewNode(window.shift, context.budget);
    const std::span<Subtree> children = Children(node);
    for (size_t i = ChildAt(window, extent.begin); i <= ChildAt(window, extent.end - 1); ++i) {
      children[i] = child(i);
    }
    return Settle(std::move(node), window, context);
  }

  const Context& context;
};

// Or just its number of ones.
struct Counter {
  using Result = uint64_t;

  static uint64_t Uniform(bool bit, Window window) { return bit ? Span(window.shift) : 0; }

  std::optional<uint64_t> Shortcut(const Part& part, Window window) const {
    if (part.operands > 2) return std::nullopt;
    const auto common = [&](Operand a, Operand b) {
      return context.kernel->count_common(a, b, RangeOf(window));
    };
    const Operand all = {View::Uniform(true), window};
    if (!part.is_group()) return common(part.operand, all);
    const Operand left = part.members().front().operand;
    const Operand right = part.members().back().operand;
    return OnesOfPair(part.rule.operation, common(left, all), common(right, all),
                      common(left, right));
  }

  template <class W>
  uint64_t OfMarks(const Sequence<W>& sequence, Window window) const {
    const uint64_t covered = context.kernel->on<W>().covered(sequence, window.end());
    return sequence.background ? Span(window.shift) - covered : covered;
  }

  [[gnu::noinline]] uint64_t OfPage(const Part& part, Window window) const {
    alignas(kLineBytes) uint64_t page[kPageWords];
    const KernelOps& kernel = *context.kernel;
    return kernel.count_words(PaintPart(part, window, {page, PageWords(context.size)}, kernel));
  }

  template <class Child>
  static uint64_t OfChildren(Window window, Range extent, Child child) {
    uint64_t ones = 0;
    for (size_t i = ChildAt(window, extent.begin); i <= ChildAt(window, extent.end - 1); ++i) {
      ones += child(i);
    }
    return ones;
  }

  const Context& context;
};

// Or a subtree that is passed to `visit`. The result says whether to go on.
struct Walker {
  using Result = bool;

  bool Uniform(bool bit, Window window) const {
    return !bit || Visit(Subtree::Uniform(true), window);
  }

  std::optional<bool> Shortcut(const Part& part, Window window) const {
    std::optional<Subtree> shared = builder.Shortcut(part, window);
    return shared ? std::optional(Visit(*std::move(shared), window)) : std::nullopt;
  }

  template <class W>
  bool OfMarks(const Sequence<W>& sequence, Window window) const {
    return Visit(builder.OfMarks(sequence, window), window);
  }

  bool OfPage(const Part& part, Window window) const {
    return Visit(builder.OfPage(part, window), window);
  }

  template <class Child>
  bool OfChildren(Window window, Range extent, Child child) const {
    const Range wanted = Intersection(range, RangeOf(window));
    if (IsEmpty(wanted)) return true;
    const size_t first = ChildAt(window, std::max(extent.begin, wanted.begin));
    const size_t last = ChildAt(window, std::min(extent.end, wanted.end) - 1);
    for (size_t i = first; i <= last; ++i) {
      if (!child(reverse ? last - (i - first) : i)) return false;
    }
    return true;
  }

  bool Visit(Subtree tree, Window window) const {
    const Range wanted = Intersection(range, RangeOf(window));
    const bool is_whole = wanted.begin == window.begin && wanted.end == window.end();
    return IsEmpty(wanted) || (is_whole && tree.is_all(false)) || visit({std::move(tree), window});
  }

  Builder builder;
  Range range;
  bool reverse;
  const std::function<bool(Root)>& visit;
};

template <class Output>
class Combiner {
 public:
  using Result = typename Output::Result;

  Combiner(const Formula& formula, const Context& context, Output output)
      : formula_(formula), context_(context), output_(output) {}

  // Also gives the window of the result.
  Result Run(Window& window) {
    const Range extent = ExtentOf(formula_.root(), context_.size);
    window = WindowAround(IsEmpty(extent) ? Range{0, 1} : extent);
    if (IsEmpty(extent)) return output_.Uniform(false, window);
    const auto levels = 2 + static_cast<size_t>(window.shift - kPageShift) / kHighStep;
    std::pmr::monotonic_buffer_resource memory(few_parts_, sizeof(few_parts_));
    std::pmr::polymorphic_allocator<Part> parts(&memory);
    return In(window, formula_.root(), parts.allocate(levels * formula_.members()));
  }

 private:
  // Each level of groups holds the marks once more.
  static bool FitsScratch(const Part& part) {
    constexpr uint64_t kMostMarks = 65'536;
    const uint64_t levels = std::min<uint64_t>(part.operands - part.member_count, 16);
    return part.weight * std::max<uint64_t>(levels, 4) <= 4 * kMostMarks;
  }

  // `free` is memory for the parts of this window and those below.
  Result In(Window window, const Part& above, Part* free) {
    const Part part = Narrow(above, window, *context_.kernel, free);
    if (part.is_uniform()) return output_.Uniform(part.cut.background, window);
    formula_.deadline().Check();
    if (auto result = output_.Shortcut(part, window)) return *std::move(result);
    const Part* lead = LeadOf(part);
    if (lead == &part || (lead != nullptr && !FitsScratch(*lead))) lead = nullptr;
    if (lead != nullptr && lead->weight * kMarksInAProbe <= part.weight) {
      return Filtered(part, *lead, window);
    }
    const Range extent = Intersection(RangeOf(window), ExtentOf(part, context_.size));
    if (IsEmpty(extent)) return output_.Uniform(false, window);
    if (MergingIsQuickest(part, extent, window)) return Merged(part, extent, lead, window);
    if (window.shift > kPageShift) {
      return output_.OfChildren(
          window, extent, [&](size_t child) { return In(ChildWindow(window, child), part, free); });
    }
    if (lead != nullptr && !lead->is_group()) return Filtered(part, *lead, window);
    return output_.OfPage(part, window);
  }

  // Each halving of the number of operands merges all marks once. Painting reads them once, but
  // also clears and counts each page.
  bool MergingIsQuickest(const Part& part, Range extent, Window window) const {
    constexpr uint64_t kMarksInAMerge = 32;
    constexpr uint64_t kMarksInASort = 4;  // kAtLeast merges without vectors.
    if (!part.sparse || !FitsScratch(part)) return false;
    if (window.shift == kPageShift && part.weight > MaxMarks(kPageShift, context_.size))
      return false;
    if (part.operands <= 2) return true;
    const uint64_t pages = 1 + (Length(extent) - 1) / Span(kPageShift);
    const auto halvings = static_cast<uint64_t>(std::bit_width(part.operands - 1));
    if (part.rule.at_least > 0) {
      return part.weight * halvings * kMarksInASort < pages * part.operands * kMarksInAPage;
    }
    // Nested groups are painted in pages of their own, which crowd each other out of the cache.
    const uint64_t painting = pages * kMarksInAPage * (part.operands > part.member_count ? 4 : 1);
    return part.weight * (halvings - 1) + part.operands * kMarksInAMerge < painting;
  }

  // The range in which the operands of a sparse part have marks.
  static Range RangeOfMarks(const Part& part) {
    Range range;
    for (const Part& member : part.members()) range = Hull(range, RangeOfMarks(member));
    if (part.cut.size() == 0) return range;
    return {MarksOf(part.operand.tree).lowest, MarksOf(part.operand.tree).highest + 1};
  }

  // These two are out of line, as a Scratch is large and In is recursive.

  [[gnu::noinline]] Result Filtered(const Part& part, const Part& lead, Window window) const {
    Scratch scratch;
    return output_.OfMarks(FilterPart(part, lead, window, *context_.kernel, scratch), window);
  }

  [[gnu::noinline]] Result Merged(const Part& part, Range extent, const Part* lead,
                                  Window window) const {
    Scratch scratch;
    Range range = Intersection(RangeOfMarks(part), RangeOf(window));
    if (IsEmpty(range)) range = RangeOf(window);
    return WithNarrowestMarks(range, window, [&]<class W>(W, uint64_t origin) {
      return output_.OfMarks(MergePart<W>(part, origin, *context_.kernel, scratch, extent, lead),
                             window);
    });
  }

  const Formula& formula_;
  const Context& context_;
  const Output output_;
  alignas(Part) std::byte few_parts_[64 * sizeof(Part)];
};

}  // namespace

Formula::Formula(SetOperation operation, std::span<const Operand> operands) {
  members_.reserve(operands.size());
  for (const Operand& operand : operands) members_.push_back({operand});
  root_ = {.member_count = static_cast<uint32_t>(operands.size()),
           .first_member = members_.data(),
           .rule = {operation}};
}

Formula::Formula(Operand mask, const Formula& other)
    : Formula(SetOperation::kAnd, std::array{mask, mask}) {
  members_.back() = other.root_;
  borrowed_members_ = other.members();
  deadline_ = other.deadline_;
}

Root Combined(const Formula& formula, const Context& context) {
  Root root;
  root.tree = Combiner(formula, context, Builder{context}).Run(root.window);
  return root;
}

uint64_t CombinedOnes(const Formula& formula, const Context& context) {
  Window window;
  return Combiner(formula, context, Counter{context}).Run(window);
}

bool ForEachPiece(const Formula& formula, const Context& context, Range range, bool reverse,
                  const std::function<bool(Root)>& visit) {
  Window window;
  return Combiner(formula, context, Walker{{context}, range, reverse, visit}).Run(window);
}

}  // namespace nthbit::internal
