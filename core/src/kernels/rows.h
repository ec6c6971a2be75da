// Update and search of PrefixSums. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_ROWS_H_
#define NTHBIT_CORE_KERNELS_ROWS_H_

#include "kernels/target.h"

namespace nthbit::internal {

// Adds `delta` to count `i`.
template <class Isa, class Sums>
NTHBIT_INLINE void Update(Sums& sums, size_t i, int64_t delta) {
  const size_t segment = i / Sums::kSegmentLength;
  Isa::AddAfter(sums.summary, segment, delta);
  Isa::AddAfter(sums.keys + segment * Sums::kSegmentLength, i % Sums::kSegmentLength, delta);
}

// The searches find where the one (or zero) with `index` is, among children of
// 2^child_shift bits, and take what lies before that place off `index`.

template <class Isa, bool kZeros, class T>
NTHBIT_INLINE size_t SearchRow(const T* row, uint64_t& index, int shift) {
  const size_t lane = Isa::template CountAtMost<kZeros>(row, index, shift) - 1;
  index -= kZeros ? (uint64_t{lane} << shift) - row[lane] : row[lane];
  return lane;
}

// Returns the first child of the segment.
template <class Isa, bool kZeros, class Sums>
NTHBIT_INLINE size_t SearchSummary(const Sums& sums, uint64_t& index, int child_shift) {
  const int segment_shift = child_shift + std::countr_zero(Sums::kSegmentLength);
  return SearchRow<Isa, kZeros>(sums.summary, index, segment_shift) * Sums::kSegmentLength;
}

// Takes what SearchSummary returned, and returns the child.
template <class Isa, bool kZeros, class Sums>
NTHBIT_INLINE size_t SearchSegment(const Sums& sums, size_t first, uint64_t& index,
                                   int child_shift) {
  return first + SearchRow<Isa, kZeros>(sums.keys + first, index, child_shift);
}

template <class Isa, bool kZeros, class Sums>
NTHBIT_INLINE size_t Search(const Sums& sums, uint64_t& index, int child_shift) {
  const size_t first = SearchSummary<Isa, kZeros>(sums, index, child_shift);
  return SearchSegment<Isa, kZeros>(sums, first, index, child_shift);
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_ROWS_H_
