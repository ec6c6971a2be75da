// Evaluates a sparse part by merging marks.

#include <algorithm>
#include <bit>
#include <limits>
#include <memory>

#include "part.h"

namespace nthbit::internal {
namespace {

template <class W>
class Merger {
 public:
  Merger(uint64_t origin, Range extent, const KernelOps& kernel, Scratch& scratch)
      : origin_(origin), extent_(extent), kernel_(kernel), scratch_(scratch) {}

  // Makes a small table of the low bits of the lead's ones. Looking a mark up there is quicker than
  // merging it, and most marks of the other lists then need no merge.
  void SiftBy(const Part& lead) {
    constexpr size_t kBitsForAOne = 64;
    const size_t words = std::min(std::bit_ceil(lead.weight * kBitsForAOne / 64), kPageWords);
    led_ = Read(lead);
    lead_ = &lead;
    sieve_ = {scratch_.Take<uint64_t>(words), words};
    kernel_.on<W>().make_sieve(led_.marks, sieve_);
  }

  Sequence<W> Of(const Part& part) {
    if (!part.is_group()) return &part == lead_ ? led_ : Read(part);
    const SetOperation operation = part.rule.operation;
    if (operation == SetOperation::kAndNot) {
      const Sequence<W> first = Of(*part.first_member);
      if (first.marks.empty() && !first.background) return first;
      return Two(operation, first, All(SetOperation::kOr, Each(part.members().subspan(1))));
    }
    const std::span<Sequence<W>> members = Each(part.members());
    return part.rule.at_least > 0 ? AtLeast(part.rule.at_least, members) : All(operation, members);
  }

 private:
  // Any ones that lie outside the extent, or that the lead lacks, may be left out.
  Sequence<W> Read(const Part& part) {
    W* const all = scratch_.Take<W>(part.cut.size());
    Sequence<W> sequence = ReadMarks(part, origin_, kernel_, all);
    std::span<W> marks(all, part.cut.size());
    if (marks.empty() || sequence.background) return sequence;
    const size_t in_a_run = sequence.runs ? 2 : 1;
    const auto count_below = [&](uint64_t position) {
      const auto is_below = [&](W mark) { return origin_ + mark < position; };
      return static_cast<size_t>(std::ranges::partition_point(marks, is_below) - marks.begin());
    };
    if (origin_ + marks.back() > extent_.end) {
      marks = marks.first((count_below(extent_.end) + in_a_run - 1) / in_a_run * in_a_run);
    }
    if (!marks.empty() && origin_ + marks.front() < extent_.begin) {
      marks = marks.subspan(count_below(extent_.begin) / in_a_run * in_a_run);
    }
    if (lead_ != nullptr && !sequence.runs)
      marks = marks.first(kernel_.on<W>().sift(sieve_, marks));
    if (marks.size() < sequence.marks.size())
      sequence.marks = Terminated(marks.data(), marks.size());
    return sequence;
  }

  std::span<Sequence<W>> Each(std::span<const Part> parts) {
    const std::span sequences(scratch_.Take<Sequence<W>>(parts.size()), parts.size());
    for (size_t i = 0; i < parts.size(); ++i) std::construct_at(&sequences[i], Of(parts[i]));
    return sequences;
  }

  // Turns one into the form of the other, whichever adds fewer marks.
  void MatchForms(Sequence<W>& list, Sequence<W>& runs) {
    if (runs.marks.size() % 2 == 0) {
      const uint64_t covered = kernel_.on<W>().covered(runs, 0);
      if (covered <= runs.marks.size() + list.marks.size()) {
        runs = ToList(runs, runs.background, covered, {}, scratch_);
        return;
      }
    }
    list = ToRuns(list, 2 * list.marks.size(), scratch_);
  }

  Sequence<W> Two(SetOperation operation, Sequence<W> left, Sequence<W> right) {
    if (left.runs && !right.runs) MatchForms(right, left);
    if (right.runs && !left.runs) MatchForms(left, right);
    W* marks = scratch_.Take<W>(left.marks.size() + right.marks.size());
    const size_t count = kernel_.on<W>().merge(operation, left, right, marks);
    return {Terminated(marks, count), origin_, left.runs,
            Apply(operation, left.background, right.background)};
  }

  // Always merges the two shortest, so that a long sequence is not read again and again.
  Sequence<W> All(SetOperation operation, std::span<Sequence<W>> heap) {
    const auto longer = [](const Sequence<W>& a, const Sequence<W>& b) {
      return a.marks.size() > b.marks.size();
    };
    if (heap.size() > 2) std::ranges::make_heap(heap, longer);
    for (; heap.size() > 2; std::ranges::push_heap(heap, longer)) {
      std::ranges::pop_heap(heap, longer);
      const Sequence<W> shortest = heap.back();
      heap = heap.first(heap.size() - 1);
      std::ranges::pop_heap(heap, longer);
      heap.back() = Two(operation, heap.back(), shortest);
    }
    return heap.size() == 1 ? heap[0] : Two(operation, heap[0], heap[1]);
  }

  // Writes all the values that `add(sequence, out)` gives for each sequence, ascending. Returns
  // their end.
  template <class Add>
  static W* Sorted(std::span<const Sequence<W>> sequences, W* out, Add add) {
    if (sequences.size() == 1) return add(sequences.front(), out);
    W* const middle = Sorted(sequences.first(sequences.size() / 2), out, add);
    W* const end = Sorted(sequences.subspan(sequences.size() / 2), middle, add);
    std::inplace_merge(out, middle, end);
    return end;
  }

  Sequence<W> AtLeast(size_t least, std::span<Sequence<W>> members) {
    size_t total = 0;
    bool all_lists = true;
    for (const Sequence<W>& member : members) {
      total += member.marks.size();
      all_lists = all_lists && !member.runs && !member.background;
    }
    if (!all_lists) return AtLeastAsRuns(least, members, total + members.size());
    W* const marks = scratch_.Take<W>(total);
    Sorted(members, marks,
           [](const Sequence<W>& list, W* out) { return std::ranges::copy(list.marks, out).out; });
    size_t count = 0;
    for (size_t i = 0; i + least <= total; ++i) {
      if (marks[i] == marks[i + least - 1] && (count == 0 || marks[count - 1] != marks[i])) {
        marks[count++] = marks[i];
      }
    }
    return {Terminated(marks, count), origin_};
  }

  // With the begins and the ends of all runs sorted apart, `least` runs overlap from begin number
  // i + least - 1 up to end number i. Each is held as one more than its mark, so that 0 is free to
  // stand for a begin before the window.
  Sequence<W> AtLeastAsRuns(size_t least, std::span<Sequence<W>> members, size_t most_runs) {
    constexpr W kOpen = std::numeric_limits<W>::max();
    for (Sequence<W>& member : members) {
      if (!member.runs) member = ToRuns(member, 2 * member.marks.size(), scratch_);
    }
    W* const begins = scratch_.Take<W>(most_runs);
    W* const ends = scratch_.Take<W>(most_runs);
    const W* const last = Sorted(members, begins, [](const Sequence<W>& runs, W* out) {
      if (runs.background) *out++ = 0;
      for (size_t i = runs.background; i < runs.marks.size(); i += 2) *out++ = runs.marks[i] + 1;
      return out;
    });
    Sorted(members, ends, [](const Sequence<W>& runs, W* out) {
      for (size_t i = !runs.background; i < runs.marks.size(); i += 2) *out++ = runs.marks[i] + 1;
      if (runs.background == (runs.marks.size() % 2 == 0)) *out++ = kOpen;
      return out;
    });
    W* marks = scratch_.Take<W>(2 * most_runs);
    size_t count = 0;
    for (size_t i = 0; i + least <= static_cast<size_t>(last - begins); ++i) {
      const W begin = begins[i + least - 1];
      if (begin >= ends[i]) continue;
      if (count == 0 || begin > marks[count - 1]) {
        marks[count] = begin;
        count += 2;
      }
      marks[count - 1] = ends[i];
    }
    if (count > 0 && marks[count - 1] == kOpen) --count;
    const bool background = count > 0 && marks[0] == 0;
    for (size_t i = background; i < count; ++i) marks[i - background] = marks[i] - 1;
    return {Terminated(marks, count - background), origin_, true, background};
  }

  const uint64_t origin_;
  const Range extent_;
  const KernelOps& kernel_;
  Scratch& scratch_;

  // Set by SiftBy.
  const Part* lead_ = nullptr;
  Sequence<W> led_;
  std::span<uint64_t> sieve_;
};

}  // namespace

template <class W>
Sequence<W> MergePart(const Part& part, uint64_t origin, const KernelOps& kernel, Scratch& scratch,
                      Range extent, const Part* lead) {
  constexpr uint64_t kFewMarks = 64;
  Merger<W> merger(origin, extent, kernel, scratch);
  if (lead != nullptr && !lead->is_group() && part.weight > kFewMarks) merger.SiftBy(*lead);
  return merger.Of(part);
}

template Sequence<uint32_t> MergePart(const Part&, uint64_t, const KernelOps&, Scratch&, Range,
                                      const Part*);
template Sequence<uint64_t> MergePart(const Part&, uint64_t, const KernelOps&, Scratch&, Range,
                                      const Part*);

}  // namespace nthbit::internal
