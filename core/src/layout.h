// The objects of the tree, as they lie in memory. A subtree's *shift* is the
// log2 of the bits that it spans.
//
//   shift        dense form   fanout   counters (summary, keys)
//   10 to 18     page         512      32 and 16 bits
//   26           LowNode      256      32 and 32 bits
//   33           MidNode      128      64 and 32 bits
//   39, 45...63  HighNode      64      64 and 64 bits
//
// Only a root can be a page with a shift under 18.

#ifndef NTHBIT_CORE_LAYOUT_H_
#define NTHBIT_CORE_LAYOUT_H_

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>

#include "nthbit/internal/tree.h"
#include "prefix_sums.h"

namespace nthbit::internal {

static_assert(std::endian::native == std::endian::little, "words are also read as bytes");

inline constexpr int kBlockShift = 9;
inline constexpr int kMinShift = 10;
inline constexpr int kPageShift = 18;
inline constexpr int kLowShift = 26;
inline constexpr int kMidShift = 33;
inline constexpr int kHighStep = 6;
inline constexpr size_t kBlockWords = 8;

constexpr uint64_t Span(int shift) { return uint64_t{1} << shift; }
constexpr uint64_t LowBits(uint64_t value, int shift) { return value & (Span(shift) - 1); }
constexpr bool IsPageShift(int shift) { return shift <= kPageShift; }

// Requires a node's shift.
constexpr int ChildShift(int shift) {
  if (shift == kLowShift) return kPageShift;
  return shift == kMidShift ? kLowShift : shift - kHighStep;
}

// Requires the shift of a node or of a whole page.
constexpr int ParentShift(int shift) {
  if (shift == kPageShift) return kLowShift;
  return shift == kLowShift ? kMidShift : shift + kHighStep;
}

// The smallest shift of a root that spans `size` bits.
constexpr int RootShift(uint64_t size) {
  int shift = kMinShift;
  while (Span(shift) < size) shift = shift < kPageShift ? shift + 1 : ParentShift(shift);
  return shift;
}

// A list bursts when it outgrows MaxListLength. A dense subtree folds when its
// rarer bit is down to FoldLength; the gap keeps one bit from converting it back
// and forth. A page's list takes at most about half of the page, and a node's at
// most 4 KiB, which bounds what an insertion moves. No child has a lower limit
// than its parent.
constexpr uint64_t MaxListLength(int shift) {
  if (IsPageShift(shift)) return Span(shift) / 32 + 128;
  return shift == kLowShift ? 1024 : 512;
}
constexpr uint64_t FoldLength(int shift) { return MaxListLength(shift) / 2; }

// Whether at most `limit` of 2^shift bits differ from the others.
constexpr bool NearlyUniform(uint64_t ones, int shift, uint64_t limit) {
  return ones - limit - 1 >= Span(shift) - 2 * limit - 1;
}

// Every object starts with this. An object may be written only while it, and
// each object above it, has one reference.
struct Header {
  bool shared() const { return references.load(std::memory_order_acquire) != 1; }

  MemoryBudget* budget;  // What it is charged to. May be null.
  std::atomic<uint32_t> references;
  int32_t shift;
};

// A page or a node.
struct Dense : Header {
  uint64_t ones;
  uint64_t bytes;  // Of itself and all below it.
};

// Blocks of 512 bits, which follow it in memory, and the sums of their ones.
struct Page : Dense {
  using Sums = PrefixSums<uint32_t, uint16_t>;

  uint64_t* block(size_t i) { return reinterpret_cast<uint64_t*>(this + 1) + i * kBlockWords; }
  const uint64_t* block(size_t i) const {
    return reinterpret_cast<const uint64_t*>(this + 1) + i * kBlockWords;
  }
  std::span<uint64_t> words() { return {block(0), Span(shift) / 64}; }
  std::span<const uint64_t> words() const { return {block(0), Span(shift) / 64}; }
  bool Get(uint64_t offset) const { return ((block(0)[offset / 64] >> (offset % 64)) & 1) != 0; }

  Sums sums;
};

constexpr size_t PageBytes(int shift) { return sizeof(Page) + Span(shift) / 8; }

// Whether one more write could make a page fold.
inline bool MayFold(const Page& page, int shift) {
  return NearlyUniform(page.ones, shift, FoldLength(shift) + 1);
}

template <class Summary, class Key>
struct Node : Dense {
  using Sums = PrefixSums<Summary, Key>;

  Sums sums;
  Subtree children[Sums::kFanout];
};

using LowNode = Node<uint32_t, uint32_t>;
using MidNode = Node<uint64_t, uint32_t>;
using HighNode = Node<uint64_t, uint64_t>;

static_assert(Page::Sums::kFanout == Span(kPageShift - kBlockShift));
static_assert(LowNode::Sums::kFanout == Span(kLowShift - kPageShift));
static_assert(MidNode::Sums::kFanout == Span(kMidShift - kLowShift));
static_assert(HighNode::Sums::kFanout == Span(kHighStep));

// Calls `visit` with a node as its own type.
template <class Visit>
decltype(auto) VisitNode(Header& node, Visit visit) {
  if (node.shift == kLowShift) return visit(static_cast<LowNode&>(node));
  if (node.shift == kMidShift) return visit(static_cast<MidNode&>(node));
  return visit(static_cast<HighNode&>(node));
}

inline std::span<Subtree> Children(const Subtree& node) {
  return VisitNode(*node.header(), [](auto& typed) { return std::span<Subtree>(typed.children); });
}

// Ascending offsets, which follow it in memory: 64 bits each, 32 under a
// LowNode's shift, and 16 under a page's. A page has four quarters of 2^16
// bits, and its list keeps where each one's offsets start.
struct List : Header {
  template <class T>
  T* entries() {
    return reinterpret_cast<T*>(this + 1);
  }
  template <class T>
  const T* entries() const {
    return reinterpret_cast<const T*>(this + 1);
  }

  uint16_t capacity;
  uint16_t length;
  uint16_t quarter_start[5];  // The last is `length`.
};

constexpr size_t EntryBytes(int shift) {
  if (IsPageShift(shift)) return 2;
  return shift == kLowShift ? 4 : 8;
}

inline size_t ListBytes(const List& list) {
  return sizeof(List) + list.capacity * EntryBytes(list.shift);
}

// Null for a uniform subtree. Requires is_list().
inline List* ListOf(const Subtree& tree) { return static_cast<List*>(tree.header()); }

inline size_t ListLength(const Subtree& tree) {
  return tree.is_uniform() ? 0 : ListOf(tree)->length;
}

// Whether a subtree is a page or node that may be written in place.
inline bool OwnedDense(const Subtree& tree) {
  return !tree.is_list() && !tree.as<Dense>().shared();
}

inline uint64_t Ones(const Subtree& tree, int shift) {
  if (!tree.is_list()) return tree.as<Dense>().ones;
  return tree.background() ? Span(shift) - ListLength(tree) : ListLength(tree);
}

inline uint64_t Bytes(const Subtree& tree) {
  if (!tree.is_list()) return tree.as<Dense>().bytes;
  return tree.is_uniform() ? 0 : ListBytes(*ListOf(tree));
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_LAYOUT_H_
