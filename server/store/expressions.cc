#include "store/expressions.h"

#include "store/validate.h"

namespace nthbit::server {
namespace {

const google::protobuf::RepeatedPtrField<v1::Expression>& OperandsOf(
    const v1::Expression& expression) {
  return expression.has_at_least() ? expression.at_least().operands()
                                   : expression.combination().operands();
}

// Each error starts with the path from the expression that it is about.
class ExpressionChecker {
 public:
  ExpressionChecker(const char* field, Names& names) : field_(field), names_(names) {}

  absl::Status Check(const v1::Expression& expression, int depth) {
    if (depth > Expression::kMaxDepth) {
      return Stop(absl::StrCat("is over ", Expression::kMaxDepth, " levels deep"));
    }
    if ((expression.has_name() || expression.has_range()) && ++leaves_ > kMaxSources) {
      return Stop(absl::StrCat("has over ", kMaxSources, " names and ranges"));
    }
    switch (expression.kind_case()) {
      case v1::Expression::kName:
        names_.list.push_back({&expression.name(), Access::kRead, field_});
        return Prefixed(".", CheckName(expression.name()));
      case v1::Expression::kRange:
        return Prefixed(".range.", CheckLeaf(expression.range()));
      case v1::Expression::kCombination:
      case v1::Expression::kAtLeast:
        return Prefixed(expression.has_at_least() ? ".at_least." : ".combination.",
                        CheckGroup(expression, depth));
      case v1::Expression::KIND_NOT_SET:
        break;
    }
    return Error(kMalformedRequest, " has no kind that this server knows");
  }

  // A limit is about the whole expression, and not about the place at which it was passed.
  const absl::Status& past_limit() const { return past_limit_; }

 private:
  absl::Status Stop(const std::string& why) {
    return past_limit_ = Error(kLimitExceeded, field_, " ", why, ", which is the limit");
  }

  static absl::Status CheckLeaf(const v1::Expression::Range& range) {
    if (!range.has_end()) return Error(kMalformedRequest, "end is missing");
    NTHBIT_RETURN_IF_ERROR(CheckLimit("end", range.end(), Bitmap::kMaxSize));
    return CheckRange(range, Bitmap::kMaxSize);
  }

  absl::Status CheckGroup(const v1::Expression& group, int depth) {
    if (group.has_combination()) {
      NTHBIT_RETURN_IF_ERROR(SetOperationOf(group.combination().operation()).status());
    } else if (group.at_least().count() == 0) {
      return Error(kMalformedRequest, "count is 0, but must be at least 1");
    }
    const auto& operands = OperandsOf(group);
    if (operands.empty()) return Error(kMalformedRequest, "operands is empty, but needs 1 or more");
    for (int i = 0; i < operands.size(); ++i) {
      const absl::Status checked = Check(operands[i], depth + 1);
      if (!checked.ok()) return Prefixed(absl::StrCat("operands[", i, "]"), checked);
    }
    return absl::OkStatus();
  }

  const char* const field_;
  Names& names_;
  uint64_t leaves_ = 0;
  absl::Status past_limit_;
};

}  // namespace

absl::Status AddNames(const v1::Expression& expression, const char* field, Names& names) {
  ExpressionChecker checker(field, names);
  const absl::Status checked = checker.Check(expression, 1);
  return checker.past_limit().ok() ? Prefixed(field, checked) : checker.past_limit();
}

absl::StatusOr<SetOperation> SetOperationOf(v1::SetOperation operation) {
  // clang-format off
  switch (operation) {
    case v1::SET_OPERATION_AND:     return SetOperation::kAnd;
    case v1::SET_OPERATION_OR:      return SetOperation::kOr;
    case v1::SET_OPERATION_XOR:     return SetOperation::kXor;
    case v1::SET_OPERATION_AND_NOT: return SetOperation::kAndNot;
    default:                        break;
  }
  // clang-format on
  return Error(kMalformedRequest, "operation is ", operation,
               ", but must be SET_OPERATION_AND, _OR, _XOR or _AND_NOT");
}

absl::StatusOr<Expression> Binder::Bind(const Name& name) {
  Entry& entry = EntryOf(locks_, *name.text);
  if (entry.exists()) {
    bytes_ += entry.bits().memory_bytes();
    return Expression(entry.bits());
  }
  if (missing_is_empty_) return Expression(Range{}, kernel_);
  return Error(kBitmapNotFound, name.Describe(), " is not found");
}

absl::StatusOr<Expression> Binder::Bind(const v1::Expression& expression, const char* field) {
  if (expression.has_name()) return Bind({&expression.name(), Access::kRead, field});
  if (expression.has_range()) return Expression(RangeOf(expression.range(), 0), kernel_);
  std::vector<Expression> operands;
  operands.reserve(OperandsOf(expression).size());
  for (const v1::Expression& operand : OperandsOf(expression)) {
    absl::StatusOr<Expression> bound = Bind(operand, field);
    if (!bound.ok()) return bound;
    operands.push_back(*std::move(bound));
  }
  if (expression.has_at_least()) {
    return Expression::AtLeast(expression.at_least().count(), std::move(operands));
  }
  return Expression::Combination(*SetOperationOf(expression.combination().operation()),
                                 std::move(operands));
}

}  // namespace nthbit::server
