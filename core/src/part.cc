#include "part.h"

#include <algorithm>
#include <memory>

namespace nthbit::internal {
namespace {

// `marks` has space for them.
template <class W>
Sequence<W> Read(const Part& part, uint64_t origin, const KernelOps& kernel, W* marks) {
  const View tree = part.operand.tree;
  if (part.cut.size() > 0) kernel.on<W>().read(MarksOf(tree), part.cut, origin, marks);
  return {Terminated(marks, part.cut.size()), origin, tree.is_runs(), part.cut.background};
}

// Turns one into the form of the other, whichever adds fewer marks.
template <class W>
void MatchForms(Sequence<W>& list, Sequence<W>& runs, const KernelOps& kernel, Scratch& scratch) {
  if (runs.marks.size() % 2 == 0) {
    const uint64_t covered = kernel.on<W>().covered(runs, 0);
    if (covered <= runs.marks.size() + list.marks.size()) {
      runs = ToList(runs, runs.background, covered, {}, scratch);
      return;
    }
  }
  list = ToRuns(list, 2 * list.marks.size(), scratch);
}

template <class W>
Sequence<W> MergeTwo(SetOperation operation, Sequence<W> left, Sequence<W> right,
                     const KernelOps& kernel, Scratch& scratch) {
  if (left.runs && !right.runs) MatchForms(right, left, kernel, scratch);
  if (right.runs && !left.runs) MatchForms(left, right, kernel, scratch);
  W* marks = scratch.Take<W>(left.marks.size() + right.marks.size());
  const size_t count = kernel.on<W>().merge(operation, left, right, marks);
  return {Terminated(marks, count), left.origin, left.runs,
          Apply(operation, left.background, right.background)};
}

// Always merges the two shortest, so that a long sequence is not read again and again.
template <class W>
Sequence<W> MergeAll(SetOperation operation, std::span<Sequence<W>> heap, const KernelOps& kernel,
                     Scratch& scratch) {
  const auto longer = [](const Sequence<W>& a, const Sequence<W>& b) {
    return a.marks.size() > b.marks.size();
  };
  if (heap.size() > 2) std::ranges::make_heap(heap, longer);
  for (; heap.size() > 2; std::ranges::push_heap(heap, longer)) {
    std::ranges::pop_heap(heap, longer);
    const Sequence<W> shortest = heap.back();
    heap = heap.first(heap.size() - 1);
    std::ranges::pop_heap(heap, longer);
    heap.back() = MergeTwo(operation, heap.back(), shortest, kernel, scratch);
  }
  return heap.size() == 1 ? heap[0] : MergeTwo(operation, heap[0], heap[1], kernel, scratch);
}

// Applies parts to the words of one page.
class Painter {
 public:
  Painter(std::span<const Part> parts, Window window, std::span<uint64_t> words,
          const KernelOps& kernel)
      : window_(window), words_(words), kernel_(kernel) {
    size_t most_marks = 0;
    for (const Part& part : parts) most_marks = std::max(most_marks, part.cut.size());
    marks_ = scratch_.Take<uint32_t>(most_marks);
  }

  // The bits of a part: its own, or a copy in `spare`.
  const uint64_t* WordsOf(const Part& part, std::span<uint64_t> spare) {
    if (part.sparse) {
      std::ranges::fill(spare, part.cut.background ? ~uint64_t{0} : 0);
      Paint(part, false, FillMode::kFlip, spare);
      return spare.data();
    }
    const std::span<const uint64_t> own = part.operand.tree.as<Page>().words();
    if (own.size() >= spare.size()) return own.data();
    std::fill(std::ranges::copy(own, spare.begin()).out, spare.end(), 0);
    return spare.data();
  }

  // Sets the words to `left`, which may be themselves, combined with `part`.
  void Combine(SetOperation operation, const uint64_t* left, const Part& part) {
    // Where the background changes nothing, only the other bits need work.
    const bool neutral = operation == SetOperation::kAnd;
    if (part.sparse && (part.cut.background == neutral || part.operand.tree.is_runs())) {
      Keep(left);
      const FillMode mode = operation == SetOperation::kOr    ? FillMode::kSet
                            : operation == SetOperation::kXor ? FillMode::kFlip
                                                              : FillMode::kClear;
      return Paint(part, part.cut.background != neutral, mode, words_);
    }
    if (spare_ == nullptr && (part.sparse || Bytes(part.operand.tree) < PageBytes(words_.size()))) {
      spare_ = scratch_.Take<uint64_t>(words_.size());
    }
    const uint64_t* right =
        WordsOf(part, {spare_ == nullptr ? words_.data() : spare_, words_.size()});
    kernel_.combine_words(operation, left, right, words_.size(), words_.data());
  }

  void Keep(const uint64_t* left) const {
    if (left != words_.data()) std::copy_n(left, words_.size(), words_.data());
  }

 private:
  // With `inverted`, runs get one more mark at the start, and so cover the other bits.
  void Paint(const Part& part, bool inverted, FillMode mode, std::span<uint64_t> words) {
    marks_[0] = 0;
    Sequence<uint32_t> sequence = Read(part, window_.begin, kernel_, marks_ + (inverted ? 1 : 0));
    sequence.marks = {marks_, part.cut.size() + (inverted ? 1 : 0)};
    kernel_.narrow.paint[static_cast<int>(mode)](sequence, window_.begin, words);
  }

  const Window window_;
  const std::span<uint64_t> words_;
  const KernelOps& kernel_;
  Scratch scratch_;
  uint32_t* marks_;
  uint64_t* spare_ = nullptr;
};

}  // namespace

Part PartIn(Operand operand, Window window, const KernelOps& kernel) {
  if (operand.window.shift < window.shift) {
    if (!window.Holds(operand.window.begin)) return {};
    const View tree = operand.tree;
    if (!tree.is_sparse() || tree.background() || EndsInOnes(tree)) return {operand, false};
    return {{tree, window}, true, {0, MarkCount(tree)}};
  }
  if (!operand.window.Holds(window.begin)) return {};
  operand = Descend(operand, window.begin, window.shift);
  const View tree = operand.tree;
  if (!tree.is_sparse()) return {operand, false};
  if (tree.is_uniform() || operand.window.shift == window.shift) {
    return {operand, true, {0, MarkCount(tree), tree.background()}};
  }
  return {operand, true, kernel.cut(tree, RangeOf(window))};
}

template <class W>
Sequence<W> MergeParts(SetOperation operation, std::span<const Part> parts, uint64_t origin,
                       const KernelOps& kernel, Scratch& scratch) {
  const std::span sequences(scratch.Take<Sequence<W>>(parts.size()), parts.size());
  for (size_t i = 0; i < parts.size(); ++i) {
    std::construct_at(&sequences[i],
                      Read(parts[i], origin, kernel, scratch.Take<W>(parts[i].cut.size())));
  }
  if (operation != SetOperation::kAndNot || parts.size() == 1) {
    return MergeAll(operation, sequences, kernel, scratch);
  }
  const Sequence<W> others = MergeAll(SetOperation::kOr, sequences.subspan(1), kernel, scratch);
  return MergeTwo(operation, sequences.front(), others, kernel, scratch);
}

template Sequence<uint32_t> MergeParts(SetOperation, std::span<const Part>, uint64_t,
                                       const KernelOps&, Scratch&);
template Sequence<uint64_t> MergeParts(SetOperation, std::span<const Part>, uint64_t,
                                       const KernelOps&, Scratch&);

Sequence<uint64_t> FilterParts(SetOperation operation, std::span<const Part> parts,
                               const KernelOps& kernel, Scratch& scratch) {
  auto* positions = scratch.Take<uint64_t>(parts.front().cut.size());
  size_t count = Read(parts.front(), 0, kernel, positions).marks.size();
  for (const Part& part : parts.subspan(1)) {
    count = kernel.keep_where(part.operand, operation == SetOperation::kAnd, {positions, count});
  }
  return {{positions, count}};
}

void PaintParts(SetOperation operation, std::span<const Part> parts, Window window,
                std::span<uint64_t> words, const KernelOps& kernel) {
  Painter painter(parts, window, words, kernel);
  const uint64_t* left = painter.WordsOf(parts.front(), words);
  for (const Part& part : parts.subspan(1)) {
    painter.Combine(operation, left, part);
    left = words.data();
  }
  painter.Keep(left);
}

std::span<const uint64_t> WordsOfPage(Operand operand, Window window, std::span<uint64_t> spare,
                                      const KernelOps& kernel) {
  const Part part = PartIn(operand, window, kernel);
  return {Painter({&part, 1}, window, spare, kernel).WordsOf(part, spare), spare.size()};
}

}  // namespace nthbit::internal
