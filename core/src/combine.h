// Set algebra on one or more subtrees of one shift.

#ifndef NTHBIT_CORE_COMBINE_H_
#define NTHBIT_CORE_COMBINE_H_

#include <cstdint>
#include <vector>

#include "layout.h"
#include "nthbit/bitmap.h"

namespace nthbit::internal {

Subtree Combined(SetOperation operation, std::vector<Subtree> operands, int shift,
                 const Context& context);

// The ones of Combined's result. Holds one leaf of that at a time.
uint64_t CombinedOnes(SetOperation operation, std::vector<Subtree> operands, int shift,
                      const Context& context);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_COMBINE_H_
