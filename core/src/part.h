// The three ways to combine operands within one window, without going further down.

#ifndef NTHBIT_CORE_PART_H_
#define NTHBIT_CORE_PART_H_

#include <cstdint>
#include <span>

#include "kernels/kernel_ops.h"
#include "operand.h"
#include "sequence.h"

namespace nthbit::internal {

// An operand as it is seen from the window that is being combined.
struct Part {
  bool is_all(bool bit) const { return sparse && cut.size() == 0 && cut.background == bit; }

  // About the time that it takes to read, in marks.
  uint64_t weight() const { return sparse ? cut.size() : Bytes(operand.tree) / 2; }

  Operand operand;
  // Whether `cut` tells all its bits in the window. If not, it is a page or node of the window,
  // or lies further down.
  bool sparse = true;
  Cut cut;
};

Part PartIn(Operand operand, Window window, const KernelOps& kernel);

// Merges sparse parts, two at a time.
template <class W>
Sequence<W> MergeParts(SetOperation operation, std::span<const Part> parts, uint64_t origin,
                       const KernelOps& kernel, Scratch& scratch);

// For kAnd and kAndNot, where the first part is a list of ones: looks each of those up in the
// other parts.
Sequence<uint64_t> FilterParts(SetOperation operation, std::span<const Part> parts,
                               const KernelOps& kernel, Scratch& scratch);

// Combines the parts of a page's window into `words`, one after the other.
void PaintParts(SetOperation operation, std::span<const Part> parts, Window window,
                std::span<uint64_t> words, const KernelOps& kernel);

// The bits of `operand` in a page's window: its own, or a copy in `spare`, which is as long.
std::span<const uint64_t> WordsOfPage(Operand operand, Window window, std::span<uint64_t> spare,
                                      const KernelOps& kernel);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_PART_H_
