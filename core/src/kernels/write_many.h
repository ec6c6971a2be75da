// Flip, set and clear of many positions. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_WRITE_MANY_H_
#define NTHBIT_CORE_KERNELS_WRITE_MANY_H_

#include "kernels/rank.h"
#include "kernels/write_one.h"

namespace nthbit::internal {

// Half of a write's work is in the nodes, where writes also wait for each other. So a long batch
// collects what changes in each page's window, and then updates each node once.
template <class Isa, Height kHeight>
class DeferredCounts {
 public:
  DeferredCounts(Tree& tree, size_t writes) : tree_(tree) {
    constexpr size_t kWritesPerNode = 128;  // Fewer would not pay for its update.
    if (kHeight == Height::kPage || kHeight == Height::kHigh) return;
    if (writes < kWritesPerNode || !tree.root.is_node()) return;
    const std::span<const Subtree> nodes = Nodes();
    size_t end = nodes.size();
    while (first_ < end && !nodes[first_].is_node()) ++first_;
    while (first_ < end && !nodes[end - 1].is_node()) --end;
    if (writes < (end - first_) * kWritesPerNode) return;
    deltas_.resize((end - first_) * kFanout);
  }

  ~DeferredCounts() {
    for (size_t i = 0; i < deltas_.size() / kFanout; ++i) {
      const View node = Nodes()[first_ + i];
      // What is shared has had no write, and others may be reading it.
      if (!node.is_node() || node.header()->shared() || tree_.root.header()->shared()) continue;
      const int64_t delta = node.as<LowNode>().sums.Add(&deltas_[i * kFanout]);
      if (kHeight == Height::kMid) Update<Isa>(tree_.root.as<MidNode>().sums, first_ + i, delta);
    }
  }

  // By the number of the page, from the one at begin().
  std::span<int32_t> deltas() { return deltas_; }
  uint64_t begin() const { return tree_.window.begin + (uint64_t{first_} << kLowShift); }

 private:
  static constexpr size_t kFanout = LowNode::Sums::kFanout;

  std::span<const Subtree> Nodes() const {
    if (kHeight == Height::kLow) return {&tree_.root, 1};
    return tree_.root.as<MidNode>().children;
  }

  Tree& tree_;
  size_t first_ = 0;
  std::vector<int32_t> deltas_;
};

// Prefetches for the writes ahead: a page at once, and a list or runs in three steps.
template <class Isa, Height kHeight>
class WritePrefetcher {
 public:
  WritePrefetcher(const Tree& tree, const uint64_t* positions, size_t count)
      : tree_(tree), positions_(positions), count_(FitsCache(tree) ? 0 : count) {}

  // For before write `next`, when no step has been taken, or when nodes have been replaced.
  [[gnu::noinline]] void Restart(size_t next) {
    for (size_t i = next; i < next + kAhead; ++i) FindLeaf(i);
    for (size_t i = next; i < next + 2 * kApart; ++i) Step<false>(i);
    for (size_t i = next; i < next + kApart; ++i) Step<true>(i);
  }

  NTHBIT_INLINE void Before(size_t next) {
    if (next < sparse_until_) [[unlikely]] {
      Step<true>(next + kApart);
      Step<false>(next + 2 * kApart);
    }
    FindLeaf(next + kAhead);
  }

 private:
  static constexpr size_t kApart = 10;

  NTHBIT_INLINE void FindLeaf(size_t i) {
    if (i >= count_) return;
    // A position outside the window leads to some leaf within it, which does no harm.
    PositionStep<Isa> step = {LowBits(positions_[i], ShiftOf<kHeight>(tree_.window))};
    const View& leaf = Walk<kHeight>(tree_.root, tree_.window.shift, step);
    leaves_[i % kAhead] = &leaf;
    if (leaf.is_sparse()) [[unlikely]] {
      sparse_until_ = i;
      PrefetchHeader(leaf);
      return;
    }
    const Page& page = leaf.as<Page>();
    RankQuery<Isa, false>::Prefetch(page, step.offset >> kBlockShift);
    __builtin_prefetch(&page);
  }

  template <bool kEntries>
  NTHBIT_INLINE void Step(size_t i) const {
    if (i >= count_) return;
    const View leaf = *leaves_[i % kAhead];
    if (!leaf.is_sparse() || leaf.is_uniform()) return;
    const Marks& marks = MarksOf(leaf);
    const size_t slice = std::min<size_t>(marks.SliceAt(positions_[i]), marks.slices - 1U);
    if (kEntries) return PrefetchSlice(marks, slice);
    __builtin_prefetch(marks.start());  // The write changes all of the array before it.
    __builtin_prefetch(marks.start() + slice);
  }

  const Tree& tree_;
  const uint64_t* const positions_;
  const size_t count_;
  size_t sparse_until_ = 0;
  const View* leaves_[kAhead];  // Their places in the nodes, which outlive a rebuilt leaf.
};

// Writes until one position needs a new root, or until many leaves have shrunk.
template <class Isa, Height kHeight, Write kWrite>
class BatchWriter {
 public:
  BatchWriter(Tree& tree, const uint64_t* positions, size_t count, bool* previous)
      : tree_(tree), positions_(positions), count_(count), previous_(previous) {}

  ~BatchWriter() {
    for (size_t i = 0; i < untidy_count_; ++i) Tidy(tree_, untidy_[i]);
  }

  NTHBIT_INLINE void Run(size_t& written) {
    DeferredCounts<Isa, kHeight> deferred(tree_, count_ - written);
    const std::span<int32_t> deltas = deferred.deltas();
    const uint64_t deltas_begin = deferred.begin();
    const Window window = tree_.window;
    WritePrefetcher<Isa, kHeight> prefetcher(tree_, positions_, count_);
    prefetcher.Restart(written);
    uint64_t ones = tree_.ones;
    size_t i = written;
    for (; i < count_; ++i) {
      prefetcher.Before(i);
      const uint64_t position = positions_[i];
      if (IsOutside<kHeight>(window, position)) [[unlikely]] {
        if (kWrite != Write::kClear) break;
        Report(i, false);
        continue;
      }
      WritePath<Isa, kHeight> path(position);
      const View leaf = Walk<kHeight>(tree_.root, window.shift, path);
      const Outcome outcome = path.shared() ? Outcome::kNoRoom : WriteInLeaf(leaf, position);
      if (outcome == Outcome::kNoRoom) [[unlikely]] {
        tree_.ones = ones;
        written = i;
        Report(i, WriteWithMemory(position));
        if (path.shared() && tree_.ones != ones) prefetcher.Restart(i + 1);
        if (untidy_count_ == std::size(untidy_)) count_ = i + 1;
        ones = tree_.ones;
        continue;
      }
      const bool previous = outcome == Outcome::kWasOne;
      const int64_t delta = Delta(kWrite, previous);
      const size_t page = (position - deltas_begin) >> kPageShift;
      if (page < deltas.size() && path.reaches_page_level()) {
        deltas[page] += static_cast<int32_t>(delta);
      } else {
        path.template Add<false>(delta, window.shift);
      }
      ones += static_cast<uint64_t>(delta);
      Report(i, previous);
    }
    tree_.ones = ones;
    written = i;
  }

 private:
  NTHBIT_INLINE static Outcome WriteInLeaf(View leaf, uint64_t position) {
    if (leaf.is_sparse()) [[unlikely]] {
      return WriteInSparse<Isa>(leaf, position, kWrite);
    }
    if (!MayWriteInPlace(leaf.as<Page>())) [[unlikely]] {
      return Outcome::kNoRoom;
    }
    return static_cast<Outcome>(
        WriteInPage<Isa>(leaf.as<Page>(), LowBits(position, kPageShift), kWrite));
  }

  // Nodes may not fold while their counts are deferred, so that waits for the end.
  [[gnu::noinline]] bool WriteWithMemory(uint64_t position) {
    const bool previous = Get<Isa, kHeight>(tree_, position);
    const int64_t delta = Delta(kWrite, previous);
    if (delta != 0 && FlipInWindow(tree_, position, delta)) untidy_[untidy_count_++] = position;
    return previous;
  }

  NTHBIT_INLINE void Report(size_t i, bool previous) const {
    if (previous_ != nullptr) previous_[i] = previous;
  }

  Tree& tree_;
  const uint64_t* const positions_;
  size_t count_;
  bool* const previous_;
  size_t untidy_count_ = 0;
  uint64_t untidy_[256];
};

template <class Isa, Height kHeight, Write kWrite>
void WriteSome(Tree& tree, const uint64_t* positions, size_t count, bool* previous,
               size_t& written) {
  if (kWrite == Write::kClear || tree.window.Holds(positions[written])) {
    return BatchWriter<Isa, kHeight, kWrite>(tree, positions, count, previous).Run(written);
  }
  WriteAnywhere(tree, positions[written], kWrite);
  if (previous != nullptr) previous[written] = false;
  ++written;
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_WRITE_MANY_H_
