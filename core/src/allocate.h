// Makes the objects of the tree and charges them to a budget, which may be
// null. The last Subtree that refers to an object frees it.

#ifndef NTHBIT_CORE_ALLOCATE_H_
#define NTHBIT_CORE_ALLOCATE_H_

#include <cstddef>

#include "layout.h"

namespace nthbit::internal {

// Its words and counters are not set.
Subtree NewPage(size_t words, MemoryBudget* budget);

// Its children are all zeros, and its counters are not set.
Subtree NewNode(int shift, MemoryBudget* budget);

// A list or runs of at least `bytes`. Only its Header is set.
Subtree NewMarks(Form form, bool background, size_t bytes, MemoryBudget* budget);

// Replaces the top object of `tree` with a copy, if something else refers to it.
void MakeOwned(Subtree& tree, MemoryBudget* budget);

// The same for every object of `tree`.
void Unshare(Subtree& tree, MemoryBudget* budget);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_ALLOCATE_H_
