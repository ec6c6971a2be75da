#ifndef NTHBIT_BITMAP_H_
#define NTHBIT_BITMAP_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "nthbit/internal/tree.h"
#include "nthbit/kernel.h"
#include "nthbit/memory_budget.h"

namespace nthbit {

// The positions from `begin` up to, and without, `end`.
struct Range {
  uint64_t begin = 0;
  uint64_t end = 0;
};

enum class FillMode { kSet, kClear, kFlip };

enum class SetOperation {
  kAnd,
  kOr,
  kXor,
  kAndNot,  // The first source less all the others.
};

struct BitmapOptions {
  Kernel kernel = BestKernel();
  MemoryBudget* budget = nullptr;  // Not owned. Null means no limit.
};

struct ScanOptions {
  uint64_t skip = 0;  // How many to leave out first, in the order of the scan.
  uint64_t limit = UINT64_MAX;
  bool zeros = false;
  bool reverse = false;
};

// A range of a bitmap, in the form in which it is held. How a bitmap divides
// into stretches may change between releases.
struct Stretch {
  Range range;
  // If not empty, the bits from range.begin on, least significant first. Bits
  // past range.end are unspecified. Valid until the bitmap is written.
  std::span<const uint64_t> words;
  // Otherwise every bit is `background` but for these positions, ascending.
  bool background = false;
  std::vector<uint64_t> exceptions;
};

// A mutable bitmap with rank and select, whose memory follows its content.
// Positions and indexes count from 0.
//
// A position, index or range outside the bitmap throws std::out_of_range, any
// other bad argument std::invalid_argument, and a lack of memory std::bad_alloc
// (MemoryBudgetExceeded, for the budget). A call that throws changes no bit.
//
// A copy is a snapshot: it takes O(1) time, and shares memory with the original
// until either is written. Threads may call const methods of one Bitmap side by
// side, and may use different Bitmaps freely, copies of each other too.
//
// The methods named ...Many prefetch, and are several times faster than a loop
// once a bitmap outgrows the cache. Their output must be as long as their input.
class Bitmap {
 public:
  static constexpr uint64_t kMaxSize = (uint64_t{1} << 63) - 1;

  // All zeros. Requires 1 <= size <= kMaxSize, and a supported kernel.
  explicit Bitmap(uint64_t size, BitmapOptions options = {});

  // Position i is bit i % 64 of words[i / 64]. `words` must hold at least
  // `size` bits; the rest are ignored.
  static Bitmap FromWords(std::span<const uint64_t> words, uint64_t size,
                          BitmapOptions options = {});

  // Applies `operation` to one or more sources, extended with zeros to the
  // largest size. The result shares memory with them where it can.
  static Bitmap Combine(SetOperation operation, std::span<const Bitmap> sources,
                        BitmapOptions options = {});

  // The ones of Combine's result, without building it or charging a budget.
  static uint64_t CombineCount(SetOperation operation, std::span<const Bitmap> sources);

  Bitmap(const Bitmap&) = default;
  Bitmap& operator=(const Bitmap&) = default;
  // These leave `other` all zeros.
  Bitmap(Bitmap&& other) noexcept;
  Bitmap& operator=(Bitmap&& other) noexcept;
  ~Bitmap() = default;

  uint64_t size() const { return tree_.context.size; }
  uint64_t ones() const { return tree_.ones; }
  uint64_t zeros() const { return size() - ones(); }
  Kernel kernel() const;

  // The memory that the bitmap refers to, shared or not, besides sizeof(Bitmap).
  uint64_t memory_bytes() const;

  bool Get(uint64_t position) const {
    CheckPosition(position);
    return tree_.ops->get(tree_, position);
  }

  // The number of ones, or zeros, from 0 to `position`, included.
  uint64_t Rank(uint64_t position) const {
    CheckPosition(position);
    return tree_.ops->rank(tree_, position);
  }
  uint64_t RankZeros(uint64_t position) const { return position + 1 - Rank(position); }

  // The position of the one, or zero, with `index`: Rank(Select(k)) == k + 1.
  uint64_t Select(uint64_t index) const {
    if (index >= ones()) ThrowBadIndex(index, false);
    return tree_.ops->select(tree_, index);
  }
  uint64_t SelectZero(uint64_t index) const {
    if (index >= zeros()) ThrowBadIndex(index, true);
    return tree_.ops->select_zero(tree_, index);
  }

  // Returns the bit after the flip.
  bool Flip(uint64_t position) { return !WriteOne(internal::Write::kFlip, position); }

  // These return the bit as it was before.
  bool Set(uint64_t position) { return WriteOne(internal::Write::kSet, position); }
  bool Clear(uint64_t position) { return WriteOne(internal::Write::kClear, position); }

  // The output of a rank or select may be the very span that is its input.
  void GetMany(std::span<const uint64_t> positions, std::span<bool> values) const;
  void RankMany(std::span<const uint64_t> positions, std::span<uint64_t> ranks) const;
  void RankZerosMany(std::span<const uint64_t> positions, std::span<uint64_t> ranks) const;
  void SelectMany(std::span<const uint64_t> indexes, std::span<uint64_t> positions) const;
  void SelectZeroMany(std::span<const uint64_t> indexes, std::span<uint64_t> positions) const;

  // These write in order. The output is optional, and holds what the single
  // calls would have returned. SetMany is quickest, and leaves the bitmap
  // smallest, when the positions ascend.
  void FlipMany(std::span<const uint64_t> positions, std::span<bool> values = {});
  void SetMany(std::span<const uint64_t> positions, std::span<bool> previous = {});
  void ClearMany(std::span<const uint64_t> positions, std::span<bool> previous = {});

  // The number of ones, or zeros, in `range`. O(log size).
  uint64_t Count(Range range) const;
  uint64_t CountZeros(Range range) const { return range.end - range.begin - Count(range); }

  // The positions of the ones in `range`. Any skip is O(log size).
  std::vector<uint64_t> Scan(Range range, const ScanOptions& options = {}) const;

  // The same, into memory of the caller's, whose length is one more limit. Returns how many
  // positions it wrote. The values after those are unspecified.
  size_t ScanInto(Range range, std::span<uint64_t> positions,
                  const ScanOptions& options = {}) const;

  // `count` distinct positions of ones (or `zeros`) in `range`, or all if there
  // are fewer: uniform, and in random order. O(log size) each. The same bits and
  // seed give the same result within a release. Not cryptographic.
  std::vector<uint64_t> Sample(Range range, uint64_t count, uint64_t seed,
                               bool zeros = false) const;

  // Where the lowest `count` adjacent zeros of `range` begin, if it has that many. Time follows
  // the content before them.
  std::optional<uint64_t> FindAdjacentZeros(Range range, uint64_t count) const;

  // Returns how many bits changed. Time follows the content in `range`, not its
  // length. The new content is built before the old is freed.
  uint64_t Fill(Range range, FillMode mode);

  // Sets the positions, from `begin` on, of the ones in `bytes`, least
  // significant bit first. `begin` is a multiple of 8. Only zeros may lie past size().
  void SetBytes(uint64_t begin, std::span<const std::byte> bytes);

  // The inverse: copies bits from `begin` on. Those past size() read as zeros.
  void GetBytes(uint64_t begin, std::span<std::byte> bytes) const;

  // Adds zeros at the end, or drops the bits past `size`.
  void Resize(uint64_t size);

  // Copies all that is shared with other bitmaps, so that no later write has to.
  void Unshare();

  // The stretch that holds `position`. The next one starts at its range.end.
  Stretch StretchAt(uint64_t position) const;

 private:
  friend struct internal::Sharing;

  void CheckPosition(uint64_t position) const {
    if (position >= size()) ThrowBadPosition(position);
  }

  bool WriteOne(internal::Write write, uint64_t position) {
    CheckPosition(position);
    return tree_.ops->write[static_cast<int>(write)](tree_, position);
  }

  [[noreturn]] void ThrowBadPosition(uint64_t position) const;
  [[noreturn]] void ThrowBadIndex(uint64_t index, bool of_zeros) const;
  void CheckPositions(std::span<const uint64_t> positions) const;
  void CheckIndexes(std::span<const uint64_t> indexes, bool of_zeros) const;
  static void CheckSize(uint64_t size);
  void CheckFirstByte(uint64_t begin) const;
  void WriteMany(internal::Write write, std::span<const uint64_t> positions, bool* previous);
  uint64_t CountBefore(uint64_t position, bool of_zeros) const;
  bool SetAscending(std::span<const uint64_t> positions, bool* previous);
  uint64_t NarrowToScanned(Range& range, ScanOptions options) const;

  internal::Tree tree_;
};

}  // namespace nthbit

#endif  // NTHBIT_BITMAP_H_
