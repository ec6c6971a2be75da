// Lists the positions of the ones, or zeros, of any form. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_SCAN_H_
#define NTHBIT_CORE_KERNELS_SCAN_H_

#include "kernels/bulk.h"
#include "kernels/sequences.h"

namespace nthbit::internal {

// Where there is space, it writes whole vectors, and overwrites their spare values later.
template <class Isa>
class Scanner {
 public:
  Scanner(bool bit, std::span<uint64_t> out)
      : bit_(bit), next_(out.data()), limit_(out.data() + out.size()) {}

  // Takes any range.
  NTHBIT_INLINE void VisitRoot(Operand root, Range range) {
    const Range inside = Intersection(range, Reach(root));
    if (IsEmpty(inside)) return bit_ ? void() : AddRun(range.begin, range.end, next_);
    if (!bit_) AddRun(range.begin, inside.begin, next_);
    Visit(root, inside);
    if (!bit_) AddRun(inside.end, range.end, next_);
  }

 private:
  void Visit(Operand operand, Range range) {
    const View tree = operand.tree;
    switch (tree.form()) {
      case Form::kUniform:
        return tree.background() == bit_ ? AddRun(range.begin, range.end, next_) : void();
      case Form::kList:
      case Form::kRuns:
        return VisitMarks(tree, range);
      case Form::kPage:
        return VisitPage(tree.as<Page>(), operand.window.begin, range);
      case Form::kNode:
        return VisitChildren(operand, range);
    }
  }

  NTHBIT_INLINE void VisitChildren(Operand node, Range range) {
    const Subtree* children = Children(node.tree).data();
    for (size_t i = ChildAt(node.window, range.begin), last = ChildAt(node.window, range.end - 1);
         i <= last; ++i) {
      if (children[i].is_all(!bit_)) continue;
      const Window window = ChildWindow(node.window, i);
      Visit({children[i], window}, Intersection(range, RangeOf(window)));
    }
  }

  NTHBIT_INLINE void VisitMarks(View tree, Range range) {
    const Cut cut = CutOf<Isa>(tree, range);
    if (tree.is_runs() || cut.background == bit_) return VisitGaps(tree, cut, range);
    ReadUpTo<Isa>(MarksOf(tree), cut, 0, next_, limit_);
    next_ += cut.size();
  }

  // Lists what lies between the marks of a list, or between every other two marks of runs.
  [[gnu::noinline]] void VisitGaps(View tree, Cut cut, Range range) {
    constexpr size_t kPart = 512;
    uint64_t marks[kPart + kSlack];
    uint64_t* next = next_;
    uint64_t from = range.begin;
    bool is_open = cut.background == bit_;
    for (size_t first = cut.begin; first < cut.end; first += kPart) {
      const size_t count = std::min(kPart, cut.end - first);
      ReadCut<Isa>(MarksOf(tree), {first, first + count}, 0, marks);
      if (!tree.is_runs()) {
        for (size_t i = 0; i < count; from = marks[i++] + 1) AddRun(from, marks[i], next);
        continue;
      }
      size_t i = 0;
      if (is_open) AddRun(from, marks[i++], next);
      for (; i + 1 < count; i += 2) AddRun(marks[i], marks[i + 1], next);
      is_open = i < count;
      from = marks[count - 1];
    }
    if (is_open) AddRun(from, range.end, next);
    next_ = next;
  }

  [[gnu::noinline]] void VisitPage(const Page& page, uint64_t begin, Range range) {
    const uint64_t* words = page.block(0);
    const uint64_t invert = bit_ ? 0 : ~uint64_t{0};
    const size_t first = (range.begin - begin) / 64;
    const size_t last = (range.end - 1 - begin) / 64;
    const uint64_t bits = page.words().size() * 64;
    const bool is_dense = IsDense(bit_ ? page.ones() : bits - page.ones(), bits);
    uint64_t* next = next_;
    uint64_t mask = ~uint64_t{0} << (range.begin % 64);
    for (size_t i = first; i <= last; ++i, mask = ~uint64_t{0}) {
      if (i == last) mask &= ~uint64_t{0} >> (-range.end % 64);
      uint64_t word = (words[i] ^ invert) & mask;
      if (limit_ - next >= 64 + 8) [[likely]] {
        next = AddOnesOfWord<Isa>(word, begin + i * 64, is_dense, next);
        continue;
      }
      for (; word != 0; word &= word - 1) {
        *next++ = begin + i * 64 + static_cast<uint64_t>(std::countr_zero(word));
      }
    }
    next_ = next;
  }

  NTHBIT_INLINE void AddRun(uint64_t begin, uint64_t end, uint64_t*& next) const {
    const uint64_t count = end - begin;
    uint64_t* const out = std::exchange(next, next + count);
    uint64_t i = 0;
    if (limit_ - next >= 8) [[likely]] {
      do {
        Isa::Widen(kLaneNumbers<uint64_t>.lanes, begin + i, out + i);
      } while ((i += 8) < count);
      return;
    }
    for (; i + 8 <= count; i += 8) Isa::Widen(kLaneNumbers<uint64_t>.lanes, begin + i, out + i);
    for (; i < count; ++i) out[i] = begin + i;
  }

  const bool bit_;
  uint64_t* next_;
  const uint64_t* const limit_;
};

template <class Isa>
void Scan(Operand operand, Range range, bool bit, std::span<uint64_t> out) {
  Scanner<Isa>(bit, out).VisitRoot(operand, range);
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_SCAN_H_
