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

uint64_t Expression::CountCommon(const Bitmap& bitmap, Deadline deadline) const {
  const internal::Formula own(*this, deadline);
  return CombinedOnes(internal::Formula(RootOf(internal::Sharing::TreeOf(bitmap)), own),
                      {&internal::OpsOf(kernel_), nullptr, std::max(size_, bitmap.size())});
}

Bitmap Expression::Evaluate(BitmapOptions options, Deadline deadline) const {
  Bitmap result(size_, options);
  internal::Tree& tree = internal::Sharing::TreeOf(result);
  SetRoot(tree, Combined(internal::Formula(*this, deadline), tree.context));
  return result;
}

internal::Formula::Formula(const Expression& expression, Deadline deadline) : deadline_(deadline) {
  members_.reserve(expression.members_);
  root_ = Add(expression);
}

internal::Part internal::Formula::Add(const Expression& expression) {
  if (expression.bitmap_) return {RootOf(Sharing::TreeOf(*expression.bitmap_))};
  const size_t first = members_.size();
  const size_t count = expression.operands_.size();
  members_.resize(first + count);
  for (size_t i = 0; i < count; ++i) members_[first + i] = Add(expression.operands_[i]);
  return {.member_count = static_cast<uint32_t>(count),
          .first_member = &members_[first],
          .rule = {expression.operation_, expression.at_least_}};
}

}  // namespace nthbit
