// The stored form of a bitmap: cells of 2^18 bits, numbered from 0. A cell is omitted if all its
// bits equal the bit before it (taken as 0 for the first cell), so long runs of either bit take no
// space. The format does not depend on the tree in memory.

#ifndef NTHBIT_SERVER_JOURNAL_CELLS_H_
#define NTHBIT_SERVER_JOURNAL_CELLS_H_

#include <absl/functional/function_ref.h>
#include <absl/status/status.h>

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "nthbit/bitmap.h"

namespace nthbit::server {

inline constexpr int kCellShift = 18;

// The number of cells in a bitmap of `size` bits.
constexpr uint64_t CellCount(uint64_t size) { return ((size - 1) >> kCellShift) + 1; }

// Whether a cell holds both zeros and ones. Such a cell is always stored.
bool CellIsMixed(const Bitmap& bits, uint64_t cell);

// The first position from `from` on that holds `bit`, or the size.
uint64_t NextBit(const Bitmap& bits, uint64_t from, bool bit);

// Visits the stored cells among `cells`, in order and in `format`, until `visit` returns false.
void ForEachCell(const Bitmap& bits, Range cells, uint32_t format,
                 absl::FunctionRef<bool(uint64_t cell, std::string_view content)> visit);

// Builds a bitmap from its stored cells. Not thread-safe. Its methods may throw std::bad_alloc.
class CellLoader {
 public:
  // Requires a valid size.
  CellLoader(uint64_t size, const BitmapOptions& options)
      : options_(options), bits_(size, options) {}

  // Cells must be added in ascending order. Returns DATA_LOSS for malformed content.
  absl::Status Add(uint64_t cell, std::string_view content);

  // Adds the cells of `later`, a loader of the same size whose cells all follow this loader's.
  void Append(CellLoader&& later);

  Bitmap Finish() &&;

 private:
  void AddOnes(Range range, std::span<const uint64_t> ones);
  absl::Status AddRuns(Range range, std::vector<uint64_t> edges);
  absl::Status AddBits(Range range, std::string_view bytes);
  void RepeatLastBit(uint64_t end);
  void SetOnes();
  void Unite(Bitmap other);

  BitmapOptions options_;
  Bitmap bits_;
  uint64_t first_ = 0;   // Where the first cell starts.
  uint64_t loaded_ = 0;  // All positions below this are loaded.
  bool last_bit_ = false;
  std::vector<uint64_t> ones_;  // The ones of sparse cells, buffered to be set in bulk.
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_CELLS_H_
