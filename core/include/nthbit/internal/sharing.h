// Private to the project. It may change in any release.

#ifndef NTHBIT_INTERNAL_SHARING_H_
#define NTHBIT_INTERNAL_SHARING_H_

#include <cstdint>

#include "nthbit/bitmap.h"

namespace nthbit::internal {

struct Sharing {
  static Tree& TreeOf(Bitmap& bitmap) { return bitmap.tree_; }
  static const Tree& TreeOf(const Bitmap& bitmap) { return bitmap.tree_; }

  // The bytes of the page, list or runs that a write at `position` would have to copy, as
  // another bitmap shares them. Takes any position.
  static uint64_t BytesToCopy(const Bitmap& bitmap, uint64_t position);
};

}  // namespace nthbit::internal

#endif  // NTHBIT_INTERNAL_SHARING_H_
