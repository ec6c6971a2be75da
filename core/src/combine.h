// Set algebra on any number of operands, whatever their forms and windows.

#ifndef NTHBIT_CORE_COMBINE_H_
#define NTHBIT_CORE_COMBINE_H_

#include <cstdint>
#include <span>

#include "layout.h"
#include "operand.h"

namespace nthbit::internal {

struct Root {
  Subtree tree;
  Window window;
};

// The result shares what it can with the operands, and leaves them as they are. It must have
// no ones from the context's size on.
Root Combined(SetOperation operation, std::span<const Operand> operands, const Context& context);

// The ones of Combined's result. It builds no subtree.
uint64_t CombinedOnes(SetOperation operation, std::span<const Operand> operands,
                      const Context& context);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_COMBINE_H_
