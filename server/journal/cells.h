// A bitmap as it is stored: in cells of 2^18 bits, numbered from 0. A cell is
// left out if it only repeats the bit before it (0, for the first), so long runs
// of either bit take no room. None of this depends on the tree in memory.

#ifndef NTHBIT_SERVER_JOURNAL_CELLS_H_
#define NTHBIT_SERVER_JOURNAL_CELLS_H_

#include <absl/functional/function_ref.h>
#include <absl/status/status.h>

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "nthbit/bitmap.h"

namespace nthbit::server {

inline constexpr int kCellShift = 18;

// The cells that hold the positions below `size`.
constexpr uint64_t CellCount(uint64_t size) { return ((size - 1) >> kCellShift) + 1; }

// Whether a cell holds both zeros and ones. Then it is stored, whatever precedes it.
bool CellIsMixed(const Bitmap& bits, uint64_t cell);

// Visits the stored cells among `cells`, in order, until `visit` returns false.
void ForEachCell(const Bitmap& bits, Range cells,
                 absl::FunctionRef<bool(uint64_t cell, std::string_view content)> visit);

// Builds a bitmap from its stored cells. It may throw std::bad_alloc.
class CellLoader {
 public:
  // Requires a valid size.
  CellLoader(uint64_t size, const BitmapOptions& options)
      : options_(options), bits_(size, options) {}

  // Cells must ascend. Content that breaks the format gives DATA_LOSS.
  absl::Status Add(uint64_t cell, std::string_view content);

  // Takes over a loader of the same size, whose cells all come after this one's.
  void Append(CellLoader&& later);

  Bitmap Finish() &&;

 private:
  absl::Status AddList(Range range, bool bit, std::string_view gaps);
  absl::Status AddBits(Range range, std::string_view bytes);
  void RepeatLastBit(uint64_t end);
  void SetOnes();
  void Unite(Bitmap other);

  BitmapOptions options_;
  Bitmap bits_;
  uint64_t first_ = 0;   // Where the first cell starts.
  uint64_t loaded_ = 0;  // The positions below this are done.
  bool last_bit_ = false;
  std::vector<uint64_t> ones_;  // Of sparse cells, which are set many at a time.
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_CELLS_H_
