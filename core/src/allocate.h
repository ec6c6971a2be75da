// Makes the objects of the tree and charges them to a budget, which may be
// null. The last Subtree that refers to an object frees it.

#ifndef NTHBIT_CORE_ALLOCATE_H_
#define NTHBIT_CORE_ALLOCATE_H_

#include <cstddef>

#include "layout.h"

namespace nthbit::internal {

// Its words and sums are not set.
Subtree NewPage(int shift, MemoryBudget* budget);

// Its children are all zeros, and its sums are not set.
Subtree NewNode(int shift, MemoryBudget* budget);

// It has no offsets, and room for at least `capacity`.
Subtree NewList(int shift, size_t capacity, bool background, MemoryBudget* budget);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_ALLOCATE_H_
