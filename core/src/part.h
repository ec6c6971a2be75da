// An expression as it is seen from one window, and the three ways to evaluate it there without
// going further down.

#ifndef NTHBIT_CORE_PART_H_
#define NTHBIT_CORE_PART_H_

#include <cstdint>
#include <span>

#include "kernels/kernel_ops.h"
#include "operand.h"
#include "sequence.h"

namespace nthbit::internal {

// The time to look a position up in an operand, and to clear and count a page, in marks read.
inline constexpr uint64_t kMarksInAProbe = 8;
inline constexpr uint64_t kMarksInAPage = 1024;

// How a group joins its members.
struct Rule {
  SetOperation operation = SetOperation::kOr;
  uint32_t at_least = 0;  // Only with kOr: a position must be in this many. 0 means as kOr.
};

// An operand, or a *group* of parts.
struct Part {
  bool is_group() const { return member_count > 0; }
  std::span<const Part> members() const { return {first_member, member_count}; }
  bool is_uniform() const { return sparse && weight == 0 && !is_group(); }
  bool is_all(bool bit) const { return is_uniform() && cut.background == bit; }

  Operand operand;
  [[no_unique_address]] Cut cut;  // Past 80 bytes, a part takes GCC several times as long to make.
  // Whether cuts tell all its bits in the window. If not, it has a page or node of the window, or
  // an operand that lies further down.
  bool sparse = true;
  uint64_t weight = 0;  // About the time that it takes to read, in marks. Exact if `sparse`.
  uint32_t operands = 1;

  uint32_t member_count = 0;
  const Part* first_member = nullptr;
  Rule rule;
};

Part PartIn(Operand operand, Window window, const KernelOps& kernel);

// `part` within `window`, less the members that change nothing there. Of `part`, it reads only the
// operands, members and rules. The new members are put at `free`, which has space for as many as
// `part` has at all depths, and is moved past them.
Part Narrow(const Part& part, Window window, const KernelOps& kernel, Part*& free);

// A range that holds all the ones of `part` below `size`.
Range ExtentOf(const Part& part, uint64_t size);

// The lightest part that merges into a list of ones and holds all the ones of `part`, or null.
const Part* LeadOf(const Part& part);

// Requires a sparse part. Merges its operands' marks, two sequences at a time. It is quicker with
// `extent`, from ExtentOf, and `lead`, from LeadOf, as it drops the marks that those rule out.
template <class W>
Sequence<W> MergePart(const Part& part, uint64_t origin, const KernelOps& kernel, Scratch& scratch,
                      Range extent = {0, UINT64_MAX}, const Part* lead = nullptr);

// Looks each one of `lead`, which is from LeadOf(part), up in the rest of `part`.
Sequence<uint64_t> FilterPart(const Part& part, const Part& lead, Window window,
                              const KernelOps& kernel, Scratch& scratch);

// The bits of a part in a page's window: an operand's own, or else `spare`, into which it paints
// them. They are as many as `spare` has.
std::span<const uint64_t> PaintPart(const Part& part, Window window, std::span<uint64_t> spare,
                                    const KernelOps& kernel);

// The marks of a sparse operand. `marks` has space for them.
template <class W>
Sequence<W> ReadMarks(const Part& part, uint64_t origin, const KernelOps& kernel, W* marks) {
  const View tree = part.operand.tree;
  if (part.cut.size() > 0) kernel.on<W>().read(MarksOf(tree), part.cut, origin, marks);
  return {Terminated(marks, part.cut.size()), origin, tree.is_runs(), part.cut.background};
}

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_PART_H_
