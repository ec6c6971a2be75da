#ifndef NTHBIT_CORE_SCAN_H_
#define NTHBIT_CORE_SCAN_H_

#include <cstdint>
#include <span>

#include "layout.h"

namespace nthbit::internal {

// Fills `offsets` with those of the bits equal to `bit`, ascending from offset
// `from`. The subtree must hold that many.
void ScanSubtree(const Subtree& tree, int shift, uint64_t from, bool bit,
                 std::span<uint64_t> offsets);

// The list or page that holds a position.
struct Leaf {
  const Subtree* tree;
  int shift;
};

Leaf LeafAt(const Subtree& tree, int shift, uint64_t position);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_SCAN_H_
