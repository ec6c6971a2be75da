// Changes to a tree that take or free memory. The kernels make all other writes in place.

#ifndef NTHBIT_CORE_WRITE_H_
#define NTHBIT_CORE_WRITE_H_

#include <cstdint>
#include <span>

#include "combine.h"
#include "layout.h"

namespace nthbit::internal {

// Gives the tree a new root, less any nodes at its top that have only one child.
void SetRoot(Tree& tree, Root root);

// Flips a position in the root's window, which changes the ones by `delta`. It copies what is
// shared and rebuilds the leaf as needed, but moves no node. Returns whether that calls for
// Tidy: the leaf shrank, or the root became a node. If it throws, no bit has changed.
bool FlipInWindow(Tree& tree, uint64_t position, int64_t delta);

// Folds the nodes above `position` that are no longer needed. The height may change.
void Tidy(Tree& tree, uint64_t position) noexcept;

// Any write at all. Returns the bit as it was.
bool WriteAnywhere(Tree& tree, uint64_t position, Write write);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_WRITE_H_
