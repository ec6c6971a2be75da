// Passes over whole pages and arrays. The compiler vectorizes the plain loops
// for each target. Include it inside a target region.

#ifndef NTHBIT_CORE_KERNELS_BULK_H_
#define NTHBIT_CORE_KERNELS_BULK_H_

#include "kernels/target.h"

namespace nthbit::internal {

template <class Isa>
void CountPage(Page& page) {
  uint16_t counts[Page::Sums::kFanout] = {};
  const size_t blocks = Span(page.shift - kBlockShift);
  for (size_t i = 0; i < blocks; ++i) {
    counts[i] = static_cast<uint16_t>(Isa::RankInBlock(page.block(i), Span(kBlockShift) - 1));
  }
  page.ones = page.sums.Build(counts);
}

template <class Isa, SetOperation kOperation>
NTHBIT_INLINE void CombineWordsWith(const uint64_t* left, const uint64_t* right, size_t count,
                                    uint64_t* result) {
  for (size_t i = 0; i < count; ++i) result[i] = CombineWord(kOperation, left[i], right[i]);
}

template <class Isa>
void CombineWords(SetOperation operation, const uint64_t* left, const uint64_t* right, size_t count,
                  uint64_t* result) {
  switch (operation) {
    case SetOperation::kAnd:
      return CombineWordsWith<Isa, SetOperation::kAnd>(left, right, count, result);
    case SetOperation::kOr:
      return CombineWordsWith<Isa, SetOperation::kOr>(left, right, count, result);
    case SetOperation::kXor:
      return CombineWordsWith<Isa, SetOperation::kXor>(left, right, count, result);
    case SetOperation::kAndNot:
      return CombineWordsWith<Isa, SetOperation::kAndNot>(left, right, count, result);
  }
}

// A value at or past the bound either has its top bit set, or makes the
// subtraction borrow.
template <class Isa>
bool AllBelow(std::span<const uint64_t> values, uint64_t bound) {
  uint64_t top_bits = 0;
  for (const uint64_t value : values) top_bits |= value | (bound - 1 - value);
  return top_bits >> 63 == 0;
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_KERNELS_BULK_H_
