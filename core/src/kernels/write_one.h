// Flip, set and clear of one position, in place. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_WRITE_ONE_H_
#define NTHBIT_CORE_KERNELS_WRITE_ONE_H_

#include "kernels/marks_write.h"
#include "kernels/rows.h"
#include "kernels/walk.h"

namespace nthbit::internal {

// Returns the bit as it was. Requires patience.
template <class Isa>
NTHBIT_INLINE bool WriteInPage(Page& page, uint64_t offset, Write write) {
  uint64_t& word = page.block(0)[offset / 64];
  const uint64_t mask = uint64_t{1} << (offset % 64);
  const bool previous = ((word >> (offset % 64)) & 1) != 0;
  if (write == Write::kFlip) word ^= mask;
  if (write == Write::kSet) word |= mask;
  if (write == Write::kClear) word &= ~mask;
  page.CountWrite(Delta(write, previous));
  Update<Isa>(page.sums, offset >> kBlockShift, Delta(write, previous));
  return previous;
}

NTHBIT_INLINE bool MayWriteInPlace(const Page& page) {
  return !page.shared() && page.patience() > 0;
}

template <class Isa>
void FlipInPage(Page& page, uint64_t offset) {
  WriteInPage<Isa>(page, offset, Write::kFlip);
}

template <class Isa>
void AddToNode(View node, size_t child, int64_t delta) {
  const int shift = node.as<NodeHeader>().shift;
  if (shift == kLowShift) return Update<Isa>(node.as<LowNode>().sums, child, delta);
  if (shift == kMidShift) return Update<Isa>(node.as<MidNode>().sums, child, delta);
  Update<Isa>(node.as<HighNode>().sums, child, delta);
}

// Follows a position, and keeps the nodes on the way for when its write is known.
template <class Isa, Height kHeight>
class WritePath {
 public:
  NTHBIT_INLINE explicit WritePath(uint64_t position) : position_(position) {}

  template <class AnyNode>
  NTHBIT_INLINE const View& Down(AnyNode& node, int child_shift) {
    others_ |= node.references.load(std::memory_order_acquire) - 1;
    if constexpr (std::is_same_v<AnyNode, LowNode>) low_ = &node;
    if constexpr (std::is_same_v<AnyNode, MidNode>) mid_ = &node;
    if constexpr (std::is_same_v<AnyNode, HighNode>) high_[highs_++] = &node;
    return node.children[Child<AnyNode>(child_shift)];
  }

  NTHBIT_INLINE bool shared() const { return others_ != 0; }
  NTHBIT_INLINE bool reaches_page_level() const { return low_ != nullptr; }

  // Adds `delta` to the ones on the way. `shift` is the root's.
  template <bool kToPageLevel>
  NTHBIT_INLINE void Add(int64_t delta, int shift) const {
    if (kHeight >= Height::kLow && (kToPageLevel || low_ != nullptr)) {
      Update<Isa>(low_->sums, Child<LowNode>(kPageShift), delta);
    }
    if (kHeight >= Height::kMid && (kToPageLevel || mid_ != nullptr)) {
      Update<Isa>(mid_->sums, Child<MidNode>(kLowShift), delta);
    }
    for (size_t i = 0; kHeight == Height::kHigh && i < highs_; ++i) {
      Update<Isa>(high_[i]->sums, Child<HighNode>(shift -= kHighStep), delta);
    }
  }

 private:
  template <class AnyNode>
  NTHBIT_INLINE size_t Child(int child_shift) const {
    return (position_ >> child_shift) % AnyNode::Sums::kFanout;
  }

  const uint64_t position_;
  uint32_t others_ = 0;
  LowNode* low_ = nullptr;
  MidNode* mid_ = nullptr;
  size_t highs_ = 0;
  HighNode* high_[kHeight == Height::kHigh ? (kTopShift - kMidShift) / kHighStep : 1];
};

// Requires a position in the root's window.
template <class Isa, Height kHeight>
[[gnu::noinline]] bool WriteOneInSparse(Tree& tree, uint64_t position, Write write) {
  WritePath<Isa, kHeight> path(position);
  const View leaf = Walk<kHeight>(tree.root, tree.window.shift, path);
  const Outcome outcome =
      path.shared() ? Outcome::kNoRoom : WriteInSparse<Isa>(leaf, position, write);
  if (outcome == Outcome::kNoRoom) return WriteAnywhere(tree, position, write);
  const bool previous = outcome == Outcome::kWasOne;
  path.template Add<false>(Delta(write, previous), tree.window.shift);
  tree.ones += static_cast<uint64_t>(Delta(write, previous));
  return previous;
}

// A write to a page calls nothing, and so needs no stack frame.
template <class Isa, Height kHeight, Write kWrite>
bool WriteOne(Tree& tree, uint64_t position) {
  const int shift = tree.window.shift;
  if (IsOutside<kHeight>(tree.window, position)) [[unlikely]] {
    return WriteAnywhere(tree, position, kWrite);
  }
  WritePath<Isa, kHeight> path(position);
  const View leaf = Walk<kHeight>(tree.root, shift, path);
  if (leaf.is_sparse()) [[unlikely]] {
    return WriteOneInSparse<Isa, kHeight>(tree, position, kWrite);
  }
  if (path.shared() || !MayWriteInPlace(leaf.as<Page>())) [[unlikely]] {
    return WriteAnywhere(tree, position, kWrite);
  }
  const bool previous = WriteInPage<Isa>(leaf.as<Page>(), LowBits(position, kPageShift), kWrite);
  path.template Add<true>(Delta(kWrite, previous), shift);
  tree.ones += static_cast<uint64_t>(Delta(kWrite, previous));
  return previous;
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_WRITE_ONE_H_
