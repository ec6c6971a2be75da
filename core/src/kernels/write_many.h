// Flip, set and clear of many positions. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_WRITE_MANY_H_
#define NTHBIT_CORE_KERNELS_WRITE_MANY_H_

#include "kernels/rank.h"
#include "kernels/write_one.h"

namespace nthbit::internal {

template <class Isa>
NTHBIT_INLINE void PrefetchPageForWrite(View leaf, uint64_t position) {
  if (leaf.is_sparse()) return;
  RankQuery<Isa, false>::Prefetch(leaf.as<Page>(), LowBits(position, kPageShift) >> kBlockShift);
  __builtin_prefetch(leaf.header());
}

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
    mostly_pages_ =
        !tree.root.header()->shared() && HasMostlyPages(nodes.subspan(first_, end - first_));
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

  // Whether WritePages may be called, and is likely to get far.
  bool mostly_pages() const { return mostly_pages_; }

  // Writes from number `i` on while it is to pages and in place, and returns where it stopped.
  // The loop is short, so that the processor overlaps many of its waits for memory.
  template <Write kWrite, bool kPrefetch>
  [[gnu::noinline]] size_t WritePages(std::span<const uint64_t> positions, size_t i, bool* previous,
                                      uint64_t& ones) {
    const Subtree* const nodes = &Nodes()[first_];
    const std::span<int32_t> deltas = deltas_;
    const uint64_t first_page = begin() >> kPageShift;
    const auto leaf_at = [nodes](size_t page) -> View {
      return nodes[page / kFanout].as<LowNode>().children[page % kFanout];
    };
    int64_t added = 0;
    for (; i < positions.size(); ++i) {
      if (kPrefetch && i + kAhead < positions.size()) {
        const uint64_t later = positions[i + kAhead];
        const size_t page = (later >> kPageShift) - first_page;
        if (page < deltas.size()) PrefetchPageForWrite<Isa>(leaf_at(page), later);
      }
      const size_t page = (positions[i] >> kPageShift) - first_page;
      if (page >= deltas.size()) break;
      const View leaf = leaf_at(page);
      if (leaf.is_sparse() || !MayWriteInPlace(leaf.as<Page>())) break;
      const bool bit = WriteInPage<Isa>(leaf.as<Page>(), LowBits(positions[i], kPageShift), kWrite);
      deltas[page] += static_cast<int32_t>(Delta(kWrite, bit));
      added += Delta(kWrite, bit);
      if (previous != nullptr) previous[i] = bit;
    }
    ones += static_cast<uint64_t>(added);
    return i;
  }

 private:
  static constexpr size_t kFanout = LowNode::Sums::kFanout;

  // Also says no unless each is a node that may be written.
  static bool HasMostlyPages(std::span<const Subtree> nodes) {
    size_t pages = 0;
    size_t others = 0;
    for (const View node : nodes) {
      if (!node.is_node() || node.header()->shared()) return false;
      for (const View leaf : node.as<LowNode>().children) {
        pages += size_t{leaf.is_page()};
        others += size_t{leaf.is_sparse() && !leaf.is_uniform()};
      }
    }
    return pages > 8 * others;
  }

  std::span<const Subtree> Nodes() const {
    if (kHeight == Height::kLow) return {&tree_.root, 1};
    return tree_.root.as<MidNode>().children;
  }

  Tree& tree_;
  size_t first_ = 0;
  bool mostly_pages_ = false;
  std::vector<int32_t> deltas_;
};

// Prefetches for the writes ahead: a page at once, and a list or runs in steps, as MarksQueue does.
template <class Isa, Height kHeight>
class WritePrefetcher {
 public:
  WritePrefetcher(const Tree& tree, const uint64_t* positions, size_t count)
      : tree_(tree), positions_(positions), count_(FitsCache(tree) ? 0 : count) {}

  // For when nodes have been replaced, before write `next`.
  void Restart(size_t next) {
    added_ = 0;
    started_ = next;
  }

  NTHBIT_INLINE void Before(size_t next) {
    if (started_ < std::min(next + kAhead, count_)) StartUpTo(next + kAhead + kGroup - 1);
  }

 private:
  static constexpr size_t kAhead = (3 * kLag + 1) * kGroup;

  struct Write {
    const View* leaf;  // Its place in a node, which outlives a rebuilt leaf.
    uint64_t position;
  };

  [[gnu::noinline]] void StartUpTo(size_t end) {
    end = std::min(end, count_);
    const int shift = ShiftOf<kHeight>(tree_.window);
    for (size_t i = std::exchange(started_, end); i < end; ++i) {
      // A position outside the window leads to some leaf within it, which does no harm.
      PositionStep<Isa> step = {LowBits(positions_[i], shift)};
      const View& leaf = Walk<kHeight>(tree_.root, shift, step);
      PrefetchPageForWrite<Isa>(leaf, step.offset);
      if (!leaf.is_sparse()) continue;
      writes_[added_ % std::size(writes_)] = {&leaf, positions_[i]};
      if (++added_ % kGroup == 0) Turn();
    }
  }

  [[gnu::noinline]] void Turn() const {
    asm volatile("");  // GCC would drop the call of a function that only prefetches.
    for (const Write& write : Group(2 * kLag + 1)) Step<true>(*write.leaf, write.position);
    for (const Write& write : Group(1)) PrefetchHeader(*write.leaf);
    for (const Write& write : Group(kLag + 1)) Step<false>(*write.leaf, write.position);
  }

  NTHBIT_INLINE std::span<const Write> Group(size_t back) const {
    return {&writes_[(added_ - back * kGroup) % std::size(writes_)],
            added_ < back * kGroup ? 0 : kGroup};
  }

  template <bool kEntries>
  NTHBIT_INLINE static void Step(View leaf, uint64_t position) {
    if (!leaf.is_sparse() || leaf.is_uniform()) return;
    const Marks& marks = MarksOf(leaf);
    const size_t slice = std::min<size_t>(marks.SliceAt(position), marks.slices - 1U);
    if (kEntries) return PrefetchSlice(marks, slice);
    __builtin_prefetch(marks.start());  // The write changes all of the array before it.
    __builtin_prefetch(marks.start() + slice);
  }

  const Tree& tree_;
  const uint64_t* const positions_;
  const size_t count_;
  size_t started_ = 0;
  size_t added_ = 0;
  Write writes_[std::bit_ceil((2 * kLag + 1) * kGroup)];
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
      if (deferred.mostly_pages()) {
        i = FitsCache(tree_) ? deferred.template WritePages<kWrite, false>({positions_, count_}, i,
                                                                           previous_, ones)
                             : deferred.template WritePages<kWrite, true>({positions_, count_}, i,
                                                                          previous_, ones);
        if (i == count_) break;
      } else {
        prefetcher.Before(i);
      }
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
