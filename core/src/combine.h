// Set algebra on any tree of operands, whatever their forms and windows.

#ifndef NTHBIT_CORE_COMBINE_H_
#define NTHBIT_CORE_COMBINE_H_

#include <cstdint>
#include <functional>
#include <memory_resource>
#include <span>
#include <vector>

#include "layout.h"
#include "nthbit/expression.h"
#include "part.h"

namespace nthbit::internal {

struct Root {
  Subtree tree;
  Window window;
};

// What to evaluate: a part whose operands are whole trees. Those must outlive it.
class Formula {
 public:
  Formula(SetOperation operation, std::span<const Operand> operands);
  Formula(const Expression& expression, Deadline deadline);
  // The AND of the two. `other` must outlive it.
  Formula(Operand mask, const Formula& other);
  Formula(const Formula&) = delete;

  const Part& root() const { return root_; }

  // The number of its members, at all depths.
  size_t members() const { return members_.size() + borrowed_members_; }

  const Deadline& deadline() const { return deadline_; }

 private:
  // `part` is as it is made by default.
  void Compile(const Expression& expression, Part& part);

  alignas(Part) std::byte few_[8 * sizeof(Part)];
  std::pmr::monotonic_buffer_resource memory_{few_, sizeof(few_)};
  std::pmr::vector<Part> members_{&memory_};
  size_t borrowed_members_ = 0;
  Part root_;
  Deadline deadline_;
};

// The result shares what it can with the operands, and leaves them as they are. It must have
// no ones from the context's size on.
Root Combined(const Formula& formula, const Context& context);

// The ones of Combined's result. It builds no subtree.
uint64_t CombinedOnes(const Formula& formula, const Context& context);

// Cuts Combined's result into *pieces*, and builds one at a time: those whose windows meet
// `range`. It may leave out one without ones, unless that took work and reaches past the range. The
// cuts are the same for any range. Returns false once `visit` does.
bool ForEachPiece(const Formula& formula, const Context& context, Range range, bool reverse,
                  const std::function<bool(Root)>& visit);

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_COMBINE_H_
