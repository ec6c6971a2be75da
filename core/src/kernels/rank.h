// Get and rank. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_RANK_H_
#define NTHBIT_CORE_KERNELS_RANK_H_

#include "kernels/marks_read.h"
#include "kernels/walk.h"

namespace nthbit::internal {

template <class Isa>
NTHBIT_INLINE uint64_t RankInPage(const Page& page, uint64_t offset) {
  const size_t block = offset >> kBlockShift;
  return page.sums.Sum(block) + Isa::RankInBlock(page.block(block), LowBits(offset, kBlockShift));
}

// The two questions about a position. Each is answered outside the root's window, in a page or
// in a sparse subtree, where `step` tells the way there.

template <class Isa>
struct GetQuery {
  using Answer = bool;

  NTHBIT_INLINE static bool Outside(const Tree& /*tree*/, uint64_t /*position*/) { return false; }
  NTHBIT_INLINE static void Prefetch(const Page& page, size_t block) { PrefetchBlock(page, block); }
  NTHBIT_INLINE static bool InPage(const Page& page, uint64_t /*position*/,
                                   PositionStep<Isa> step) {
    return page.Get(step.offset);
  }
  NTHBIT_INLINE static bool InSparse(View leaf, uint64_t position, PositionStep<Isa> /*step*/) {
    return GetInSparse<Isa>(leaf, position);
  }
};

template <class Isa, bool kZeros>
struct RankQuery {
  using Answer = uint64_t;

  NTHBIT_INLINE static uint64_t Outside(const Tree& tree, uint64_t position) {
    return Of(position, position < tree.window.begin ? 0 : tree.ones);
  }
  NTHBIT_INLINE static void Prefetch(const Page& page, size_t block) {
    PrefetchBlock(page, block);
    __builtin_prefetch(&page.sums.keys[block]);
    __builtin_prefetch(page.sums.summary);
  }
  NTHBIT_INLINE static uint64_t InPage(const Page& page, uint64_t position,
                                       PositionStep<Isa> step) {
    return Of(position, step.ones_before + RankInPage<Isa>(page, step.offset));
  }
  NTHBIT_INLINE static uint64_t InSparse(View leaf, uint64_t position, PositionStep<Isa> step) {
    return Of(position, step.ones_before + RankInSparse<Isa>(leaf, position, step.offset));
  }

 private:
  NTHBIT_INLINE static uint64_t Of(uint64_t position, uint64_t ones) {
    return kZeros ? position + 1 - ones : ones;
  }
};

// Out of line, so that a question that ends in a page needs no stack frame.
template <class Isa, class Query>
[[gnu::noinline]] auto AskSparse(View leaf, uint64_t position, PositionStep<Isa> step) {
  return Query::InSparse(leaf, position, step);
}

template <class Isa, class Query>
NTHBIT_INLINE auto AskLeaf(View leaf, uint64_t position, PositionStep<Isa> step) {
  if (leaf.is_sparse()) [[unlikely]] {
    return AskSparse<Isa, Query>(leaf, position, step);
  }
  return Query::InPage(leaf.as<Page>(), position, step);
}

template <class Isa, Height kHeight, class Query>
NTHBIT_INLINE auto Ask(const Tree& tree, uint64_t position) {
  PositionStep<Isa> step = {position - tree.window.begin};
  if (IsOutside<kHeight>(tree.window, position)) [[unlikely]] {
    return Query::Outside(tree, position);
  }
  const View leaf = Walk<kHeight>(tree.root, tree.window.shift, step);
  return AskLeaf<Isa, Query>(leaf, position, step);
}

template <class Isa, Height kHeight>
bool Get(const Tree& tree, uint64_t position) {
  return Ask<Isa, kHeight, GetQuery<Isa>>(tree, position);
}

template <class Isa, Height kHeight>
uint64_t Rank(const Tree& tree, uint64_t position) {
  return Ask<Isa, kHeight, RankQuery<Isa, false>>(tree, position);
}

// A question of a batch that has reached its list or runs.
template <class Isa, class Query>
struct AskInMarks {
  NTHBIT_INLINE void PrefetchHeader() const { internal::PrefetchHeader(leaf); }
  NTHBIT_INLINE void PrefetchDirectory() {
    const Marks& marks = MarksOf(leaf);
    slice = std::min<size_t>(marks.SliceAt(position), marks.slices - 1U);
    internal::PrefetchDirectory(marks, slice);
  }
  NTHBIT_INLINE void PrefetchEntries() const { PrefetchSlice(MarksOf(leaf), slice); }
  NTHBIT_INLINE void Answer() const { *answer = Query::InSparse(leaf, position, step); }

  View leaf;
  uint64_t position;
  PositionStep<Isa> step;
  typename Query::Answer* answer;
  size_t slice;
};

// Walks the nodes, which stay in the cache, and comes back to each leaf once it has arrived.
template <class Isa, Height kHeight, class Query>
class AskStages {
 public:
  using Answer = typename Query::Answer;

  AskStages(const Tree& tree, const uint64_t* positions, Answer* answers)
      : tree_(tree), positions_(positions), answers_(answers) {}

  NTHBIT_INLINE void Run(size_t count) {
    const size_t lead = std::min(count, kAhead);
    for (size_t i = 0; i < lead; ++i) Start(i);
    for (size_t i = lead; i < count; ++i) {
      FinishPage(i - kAhead);
      Start(i);
    }
    for (size_t i = count - lead; i < count; ++i) FinishPage(i);
    in_marks_.Drain();
  }

 private:
  NTHBIT_INLINE void Start(size_t i) {
    const uint64_t position = positions_[i];
    PositionStep<Isa> step = {position - tree_.window.begin};
    if (IsOutside<kHeight>(tree_.window, position)) [[unlikely]] {
      pages_[i % kAhead] = nullptr;
      answers_[i] = Query::Outside(tree_, position);
      return;
    }
    const View leaf = Walk<kHeight>(tree_.root, tree_.window.shift, step);
    if (leaf.is_sparse()) [[unlikely]] {
      pages_[i % kAhead] = nullptr;
      if (!leaf.is_uniform()) return in_marks_.Add({leaf, position, step, &answers_[i]});
      answers_[i] = Query::InSparse(leaf, position, step);
      return;
    }
    Query::Prefetch(leaf.as<Page>(), step.offset >> kBlockShift);
    pages_[i % kAhead] = &leaf.as<Page>();
    ones_[i % kAhead] = step.ones_before;
  }

  NTHBIT_INLINE void FinishPage(size_t i) {
    if (const Page* page = pages_[i % kAhead]) [[likely]] {
      const uint64_t position = positions_[i];
      answers_[i] =
          Query::InPage(*page, position, {LowBits(position, kPageShift), ones_[i % kAhead]});
    }
  }

  const Tree& tree_;
  const uint64_t* const positions_;
  Answer* const answers_;
  const Page* pages_[kAhead];  // Null where the leaf is no page.
  uint64_t ones_[kAhead];
  MarksQueue<Isa, AskInMarks<Isa, Query>> in_marks_;
};

template <class Isa, Height kHeight, class Query>
void AskMany(const Tree& tree, const uint64_t* positions, size_t count,
             typename Query::Answer* answers) {
  if (!FitsCache(tree)) return AskStages<Isa, kHeight, Query>(tree, positions, answers).Run(count);
  for (size_t i = 0; i < count; ++i) answers[i] = Ask<Isa, kHeight, Query>(tree, positions[i]);
}

// A question about a position in the window of any subtree.
template <class Isa, class Query>
NTHBIT_INLINE auto AskOperand(Operand operand, uint64_t position) {
  PositionStep<Isa> step = {position - operand.window.begin};
  const View leaf = WalkFrom(operand, step);
  if (leaf.is_sparse()) return Query::InSparse(leaf, position, step);
  return Query::InPage(leaf.as<Page>(), position, step);
}

// Takes any position, also one that a short page does not reach.
template <class Isa>
NTHBIT_INLINE bool GetInOperand(Operand operand, uint64_t position) {
  const Range reach = Reach(operand);
  return position - reach.begin < Length(reach) &&
         AskOperand<Isa, GetQuery<Isa>>(operand, position);
}

template <class Isa>
size_t KeepWhere(Operand operand, bool bit, std::span<uint64_t> positions) {
  size_t kept = 0;
  for (const uint64_t position : positions) {
    positions[kept] = position;
    kept += static_cast<size_t>(GetInOperand<Isa>(operand, position) == bit);
  }
  return kept;
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_RANK_H_
