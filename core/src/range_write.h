// Writes to ranges. Each returns a new subtree that shares what it can with the
// old one and leaves that as it is, so a write that throws changes nothing.

#ifndef NTHBIT_CORE_RANGE_WRITE_H_
#define NTHBIT_CORE_RANGE_WRITE_H_

#include <cstddef>
#include <cstdint>
#include <span>

#include "layout.h"
#include "nthbit/bitmap.h"

namespace nthbit::internal {

Subtree Filled(const Subtree& tree, int shift, Range range, FillMode mode, const Context& context);

// `tree` with the ones of `bytes` set, from `begin`, a multiple of 8.
Subtree WithBytes(const Subtree& tree, int shift, uint64_t begin, std::span<const std::byte> bytes,
                  const Context& context);

// `tree` cut, or extended with zeros, to span 2^new_shift bits.
Subtree Reshifted(Subtree tree, int shift, int new_shift, const Context& context);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_RANGE_WRITE_H_
