#include "nthbit/expression.h"

#include <algorithm>
#include <string>

#include "combine.h"
#include "nthbit/internal/sharing.h"
#include "write.h"

namespace nthbit {
namespace {

Bitmap BitmapOfRange(Range range, Kernel kernel) {
  Bitmap bitmap(std::max<uint64_t>(range.end, 1), {kernel});
  bitmap.Fill(range, FillMode::kSet);
  return bitmap;
}

}  // namespace

Expression::Expression(Bitmap bitmap)
    : kernel_(bitmap.kernel()), size_(bitmap.size()), most_ones_(bitmap.ones()) {
  bitmap_ = std::move(bitmap);
}

Expression::Expression(Range range, Kernel kernel) : Expression(BitmapOfRange(range, kernel)) {
  size_ = range.end;
}

Expression::Expression(SetOperation operation, uint32_t at_least, std::vector<Expression> operands)
    : operands_(std::move(operands)), operation_(operation), at_least_(at_least) {
  if (operands_.empty()) throw std::invalid_argument("an expression needs at least one operand");
  kernel_ = operands_.front().kernel_;
  for (const Expression& operand : operands_) {
    size_ = std::max(size_, operand.size_);
    most_ones_ = std::min(most_ones_ + operand.most_ones_, size_);
    members_ += 1 + operand.members_;
    depth_ = std::max(depth_, operand.depth_ + 1);
  }
  if (depth_ > kMaxDepth) {
    throw std::invalid_argument("an expression is at most " + std::to_string(kMaxDepth) +
                                " levels deep");
  }
  // The smallest operand leads, as it rules out the most.
  if (operation == SetOperation::kAnd) std::ranges::sort(operands_, {}, &Expression::most_ones_);
  if (operation == SetOperation::kAnd || operation == SetOperation::kAndNot) {
    most_ones_ = operands_.front().most_ones_;
  }
}

Expression Expression::Combination(SetOperation operation, std::vector<Expression> operands) {
  return {operation, 0, std::move(operands)};
}

Expression Expression::AtLeast(uint32_t count, std::vector<Expression> operands) {
  if (count == 0) throw std::invalid_argument("count is 0, but must be at least 1");
  return {SetOperation::kOr, count, std::move(operands)};
}

uint64_t Expression::Count(Deadline deadline) const {
  return CombinedOnes(internal::Formula(*this, deadline),
                      {&internal::OpsOf(kernel_), nullptr, size_});
}

Bitmap Expression::Evaluate(BitmapOptions options, Deadline deadline) const {
  Bitmap result(size_, options);
  internal::Tree& tree = internal::Sharing::TreeOf(result);
  SetRoot(tree, Combined(internal::Formula(*this, deadline), tree.context));
  return result;
}

internal::Formula::Formula(const Expression& expression, Deadline deadline) : deadline_(deadline) {
  members_.reserve(expression.members_);
  Compile(expression, root_);
}

void internal::Formula::Compile(const Expression& expression, Part& part) {
  if (expression.bitmap_) {
    part.operand = RootOf(Sharing::TreeOf(*expression.bitmap_));
    return;
  }
  const std::span<const Expression> operands = expression.operands_;
  Part* const members = members_.data() + members_.size();
  for (size_t i = 0; i < operands.size(); ++i) members_.emplace_back();
  for (size_t i = 0; i < operands.size(); ++i) Compile(operands[i], members[i]);
  part.member_count = static_cast<uint32_t>(operands.size());
  part.first_member = members;
  part.rule = {expression.operation_, expression.at_least_};
}

}  // namespace nthbit
