// Everything that is compiled once for each instruction set, as the rest of the core sees it.

#ifndef NTHBIT_CORE_KERNELS_KERNEL_OPS_H_
#define NTHBIT_CORE_KERNELS_KERNEL_OPS_H_

#include <cstddef>
#include <cstdint>
#include <span>

#include "layout.h"
#include "marks.h"
#include "nthbit/bitmap.h"
#include "operand.h"
#include "sequence.h"

namespace nthbit::internal {

// The level of a tree's root. The walks are compiled for each, without loops below kHigh.
enum class Height { kPage, kLow, kMid, kHigh };

constexpr uint64_t CombineWord(SetOperation operation, uint64_t left, uint64_t right) {
  if (operation == SetOperation::kAnd) return left & right;
  if (operation == SetOperation::kOr) return left | right;
  return operation == SetOperation::kXor ? left ^ right : left & ~right;
}

constexpr bool Apply(SetOperation operation, bool left, bool right) {
  return CombineWord(operation, uint64_t{left}, uint64_t{right}) != 0;
}

// The ones of an operation on two sets, from those of each and those that they have in common.
constexpr uint64_t OnesOfPair(SetOperation operation, uint64_t left, uint64_t right,
                              uint64_t common) {
  if (operation == SetOperation::kAnd) return common;
  if (operation == SetOperation::kAndNot) return left - common;
  return left + right - (operation == SetOperation::kOr ? common : 2 * common);
}

// Whether a tree is so small that prefetching would cost more than it saves.
inline bool FitsCache(const Tree& tree) { return Bytes(tree.root) <= uint64_t{512} << 10; }

// How a write changes the number of ones.
constexpr int64_t Delta(Write write, bool previous) {
  const int64_t one = previous ? 1 : 0;
  if (write == Write::kFlip) return 1 - 2 * one;
  return write == Write::kSet ? 1 - one : -one;
}

// A sequence *covers* the positions whose bits differ from its background. Where these write to
// an array, it has kSlack values to spare.
template <class W>
struct SequenceOps {
  void (*read)(const Marks& marks, const Cut& cut, uint64_t origin, W* out);

  // Fills the directory and the entries of `marks`, with all its room at the end.
  void (*pack)(const Sequence<W>& sequence, Marks& marks);

  // Counts the positions that it covers before `end`, which is past its marks.
  uint64_t (*covered)(const Sequence<W>& sequence, uint64_t end);

  // Counts the runs in a list.
  size_t (*count_runs)(std::span<const W> list);

  // Takes two Terminated sequences of one form and origin. Returns how many marks it wrote.
  size_t (*merge)(SetOperation operation, const Sequence<W>& left, const Sequence<W>& right,
                  W* out);

  // A *sieve* is a power of two of words, with a one at each mark modulo its number of bits. `sift`
  // moves the marks that have a one in it to the front, and returns how many they are.
  void (*make_sieve)(std::span<const W> marks, std::span<uint64_t> sieve);
  size_t (*sift)(std::span<const uint64_t> sieve, std::span<W> marks);

  // By FillMode. Sets, clears or flips what it covers of `words`, which start at position `begin`.
  void (*paint[3])(const Sequence<W>& sequence, uint64_t begin, std::span<uint64_t> words);
};

struct KernelOps {
  const TreeOps& ForRoot(int shift) const {
    return by_height[int{shift > kPageShift} + int{shift > kLowShift} + int{shift > kMidShift}];
  }

  template <class W>
  const SequenceOps<W>& on() const {
    if constexpr (sizeof(W) == 4) {
      return narrow;
    } else {
      return wide;
    }
  }

  Kernel kernel;
  TreeOps by_height[4];
  SequenceOps<uint32_t> narrow;
  SequenceOps<uint64_t> wide;

  // Reads

  // Takes a list or runs, and a range that is not empty.
  Cut (*cut)(View tree, Range range);

  // Writes the positions of the bits in `range` that equal `bit`. `out` has space for them all.
  void (*scan)(Operand operand, Range range, bool bit, std::span<uint64_t> out);

  // Moves the positions whose bit equals `bit` to the front, and returns how many they are.
  size_t (*keep_where)(Operand operand, bool bit, std::span<uint64_t> positions);

  // The same, for positions in the page whose bits are `words`.
  size_t (*keep_in_words)(const uint64_t* words, bool bit, std::span<uint64_t> positions);

  // The ones that two sets have in common.
  uint64_t (*count_common)(const Operand& left, const Operand& right, Range range);
  uint64_t (*count_common_of_trees)(const Tree& left, const Tree& right);

  // Writes in place, to objects that are not shared

  // Returns false, and changes no bit, if the list or runs has no room for it. For runs, the
  // position is not at either end of the window.
  bool (*flip_in_marks)(View tree, uint64_t position);

  void (*flip_in_page)(Page& page, uint64_t offset);

  // Adds `delta` to the ones of a child.
  void (*add_to_node)(View node, size_t child, int64_t delta);

  // Passes over words, in whole aligned blocks

  // Sets a page's counters from its words. That leaves it no patience.
  void (*count_page)(Page& page);

  uint64_t (*count_words)(std::span<const uint64_t> words);

  // Counts the bits that differ from the one before, give or take the first. It may stop once
  // they are `enough`.
  uint64_t (*count_edges)(const Page& page, uint64_t enough);

  // Writes the marks of a page as a list or runs, and returns their number.
  size_t (*extract_marks)(const Page& page, bool runs, bool background, uint32_t* out);

  // `result` may be either side.
  void (*combine_words)(SetOperation operation, const uint64_t* left, const uint64_t* right,
                        size_t count, uint64_t* result);

  // Adds each bit of `added` to a binary counter, and sets that bit of `overflows` if the counter
  // wraps. `counters` has, for each block, one block for each of `digits`, the lowest first.
  void (*tally_words)(const uint64_t* added, uint64_t* counters, size_t digits,
                      std::span<uint64_t> overflows);

  // Takes any array. Requires a bound below 2^63.
  bool (*all_below)(std::span<const uint64_t> values, uint64_t bound);
};

// Throws std::invalid_argument unless KernelSupported(kernel).
const KernelOps& OpsOf(Kernel kernel);

// What runs as Kernel::kAvx512 on a CPU without it. Only tests set it, to an emulation.
inline const KernelOps* avx512_stand_in = nullptr;

extern const KernelOps kPortableOps;
#ifdef __x86_64__
extern const KernelOps kAvx2Ops;
extern const KernelOps kAvx2WithoutPdepOps;
extern const KernelOps kAvx512Ops;
#endif

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_KERNEL_OPS_H_
