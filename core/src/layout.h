// The levels of the tree, and its pages and nodes as they lie in memory. A subtree's *shift*
// is the log2 of the bits that it spans. Lists and runs, in marks.h, live at any level.
//
//   shift        dense form   fanout   counters (summary, keys)
//   18           Page         512      32 and 16 bits
//   26           LowNode      256      32 and 32 bits
//   33           MidNode      128      64 and 32 bits
//   39, 45...63  HighNode      64      64 and 64 bits

#ifndef NTHBIT_CORE_LAYOUT_H_
#define NTHBIT_CORE_LAYOUT_H_

#include <algorithm>
#include <atomic>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>

#include "nthbit/bitmap.h"
#include "prefix_sums.h"

#define NTHBIT_INLINE [[gnu::always_inline]] inline

namespace nthbit::internal {

static_assert(std::endian::native == std::endian::little, "words are also read as bytes");

inline constexpr int kBlockShift = 9;
inline constexpr int kPageShift = 18;
inline constexpr int kLowShift = 26;
inline constexpr int kMidShift = 33;
inline constexpr int kHighStep = 6;
inline constexpr int kTopShift = 63;
inline constexpr size_t kBlockWords = 8;
inline constexpr size_t kPageWords = 4096;

constexpr uint64_t Span(int shift) { return uint64_t{1} << shift; }
constexpr uint64_t LowBits(uint64_t value, int shift) { return value & (Span(shift) - 1); }

// Requires a node's shift.
constexpr int ChildShift(int shift) {
  if (shift == kLowShift) return kPageShift;
  return shift == kMidShift ? kLowShift : shift - kHighStep;
}

constexpr int ParentShift(int shift) {
  if (shift == kPageShift) return kLowShift;
  return shift == kLowShift ? kMidShift : shift + kHighStep;
}

constexpr bool IsEmpty(Range range) { return range.begin >= range.end; }
constexpr uint64_t Length(Range range) { return range.end - range.begin; }
constexpr Range Intersection(Range a, Range b) {
  return {std::max(a.begin, b.begin), std::min(a.end, b.end)};
}
constexpr Range Hull(Range a, Range b) {
  if (IsEmpty(a) || IsEmpty(b)) return IsEmpty(a) ? b : a;
  return {std::min(a.begin, b.begin), std::max(a.end, b.end)};
}

inline Range RangeOf(Window window) { return {window.begin, window.end()}; }
constexpr Window WindowAt(uint64_t position, int shift) {
  return {position >> shift << shift, shift};
}

// The smallest window of any level that holds `range`, which is not empty.
constexpr Window WindowAround(Range range) {
  int shift = kPageShift;
  while ((range.begin ^ (range.end - 1)) >> shift != 0) shift = ParentShift(shift);
  return WindowAt(range.begin, shift);
}

constexpr Window ChildWindow(Window node, size_t child) {
  const int shift = ChildShift(node.shift);
  return {node.begin + (uint64_t{child} << shift), shift};
}
constexpr size_t ChildAt(Window node, uint64_t position) {
  return (position - node.begin) >> ChildShift(node.shift);
}

// The words in each page of a bitmap. One that is smaller than a page has a short page.
constexpr size_t PageWords(uint64_t size) {
  return std::min<uint64_t>(kPageWords, (size + Span(kBlockShift) - 1) >> kBlockShift << 3);
}

// Every object starts with this. An object may be written only while it, and
// each object above it, has one reference.
struct Header {
  bool shared() const { return references.load(std::memory_order_acquire) != 1; }

  std::atomic<uint32_t> references;
  uint32_t own_bytes;
  MemoryBudget* budget;  // What it is charged to. May be null.
};

// Blocks of 512 bits, which follow it in memory, and the sums of their ones.
struct Page : Header {
  using Sums = PrefixSums<uint32_t, uint16_t>;
  static constexpr Form kForm = Form::kPage;

  uint64_t* block(size_t i) { return reinterpret_cast<uint64_t*>(this + 1) + i * kBlockWords; }
  const uint64_t* block(size_t i) const {
    return reinterpret_cast<const uint64_t*>(this + 1) + i * kBlockWords;
  }
  std::span<uint64_t> words() { return {block(0), (own_bytes - sizeof(Page)) / 8}; }
  std::span<const uint64_t> words() const { return {block(0), (own_bytes - sizeof(Page)) / 8}; }
  bool Get(uint64_t offset) const { return ((block(0)[offset / 64] >> (offset % 64)) & 1) != 0; }

  uint64_t ones() const { return LowBits(tally, 32); }

  // How many bits may still change before the page is checked for a smaller form.
  uint64_t patience() const { return tally >> 32; }

  void SetTally(uint64_t ones, uint64_t patience) { tally = patience << 32 | ones; }

  // Takes a change of the ones by -1, 0 or 1. Requires patience for it.
  void CountWrite(int64_t delta) { tally += static_cast<uint64_t>(delta - ((delta & 1) << 32)); }

  uint64_t tally;  // Both numbers, so that a write updates them with one store.
  Sums sums;
};

constexpr size_t PageBytes(size_t words) { return sizeof(Page) + words * 8; }

struct NodeHeader : Header {
  static constexpr Form kForm = Form::kNode;

  uint64_t bytes;  // Of itself and all below it.
  int shift;
};

template <class Summary, class Key>
struct Node : NodeHeader {
  using Sums = PrefixSums<Summary, Key>;

  Sums sums;
  Subtree children[Sums::kFanout];
};

using LowNode = Node<uint32_t, uint32_t>;
using MidNode = Node<uint64_t, uint32_t>;
using HighNode = Node<uint64_t, uint64_t>;

static_assert(kPageWords * 64 == Span(kPageShift));
static_assert(Page::Sums::kFanout == Span(kPageShift - kBlockShift));
static_assert(LowNode::Sums::kFanout == Span(kLowShift - kPageShift));
static_assert(MidNode::Sums::kFanout == Span(kMidShift - kLowShift));
static_assert(HighNode::Sums::kFanout == Span(kHighStep));

// Calls `visit` with a node as its own type.
template <class Visit>
decltype(auto) VisitNode(View node, Visit visit) {
  const int shift = node.as<NodeHeader>().shift;
  if (shift == kLowShift) return visit(node.as<LowNode>());
  if (shift == kMidShift) return visit(node.as<MidNode>());
  return visit(node.as<HighNode>());
}

inline std::span<Subtree> Children(View node) {
  return VisitNode(node, [](auto& typed) { return std::span<Subtree>(typed.children); });
}

// The memory of a subtree, shared or not.
inline uint64_t Bytes(View tree) {
  if (tree.is_node()) return tree.as<NodeHeader>().bytes;
  return tree.is_uniform() ? 0 : tree.header()->own_bytes;
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_LAYOUT_H_
