#include <absl/strings/str_cat.h>

#include <algorithm>
#include <limits>

#include "nthbit/client.h"
#include "requests.h"
#include "transport.h"

namespace nthbit::client {
namespace {

constexpr size_t kMaxLevels = 16;
constexpr size_t kMaxLeaves = 1024;

}  // namespace

Expr::Expr(std::string name) : leaves_(1) { proto_.set_name(std::move(name)); }

Expr::Expr(const RemoteBitmap& bitmap) : Expr(bitmap.name()) {}

Expr Expr::Range(Integer begin, Integer end) {
  Expr range;
  range.leaves_ = 1;
  *range.proto_.mutable_range() = internal::WithRange<v1::Expression::Range>({begin, end});
  return range;
}

Expr Expr::Combination(v1::SetOperation operation, std::vector<Expr> operands) {
  Expr whole;
  v1::Expression::Combination& combination = *whole.proto_.mutable_combination();
  combination.set_operation(operation);
  for (Expr& operand : operands) {
    // a - (b - c) is not a - b - c.
    const bool associates = operation != v1::SET_OPERATION_AND_NOT || &operand == operands.data();
    const bool flatten = associates && operand.IsChainOf(operation);
    whole.Adopt(std::move(operand), flatten, *combination.mutable_operands());
  }
  whole.EnforceLimits();
  return whole;
}

Expr Expr::AtLeast(Integer count, std::vector<Expr> operands) {
  Expr whole;
  v1::Expression::AtLeast& at_least = *whole.proto_.mutable_at_least();
  if (count > std::numeric_limits<uint32_t>::max()) {
    whole.status_ = internal::Refusal(
        "MALFORMED_REQUEST",
        absl::StrCat("at_least.count is ", uint64_t{count}, ", but must be below 2^32"));
  }
  at_least.set_count(static_cast<uint32_t>(count));
  for (Expr& operand : operands)
    whole.Adopt(std::move(operand), false, *at_least.mutable_operands());
  whole.EnforceLimits();
  return whole;
}

bool Expr::IsChainOf(v1::SetOperation operation) const {
  return proto_.combination().operation() == operation && !proto_.combination().operands().empty();
}

Expr& Expr::Join(v1::SetOperation operation, Expr other) {
  std::vector<Expr> operands;
  operands.reserve(2);
  operands.push_back(std::move(*this));
  operands.push_back(std::move(other));
  return *this = Combination(operation, std::move(operands));
}

// `operands` are this expression's. To flatten is to take the operand's own operands in its place.
void Expr::Adopt(Expr operand, bool flatten, Operands& operands) {
  status_.Update(operand.status_);
  levels_ = std::max(levels_, operand.levels_ + (flatten ? 0 : 1));
  leaves_ += operand.leaves_;
  if (!flatten) return operands.Add(std::move(operand.proto_));
  Operands& chain = *operand.proto_.mutable_combination()->mutable_operands();
  if (operands.empty()) return operands.Swap(&chain);
  for (v1::Expression& link : chain) operands.Add(std::move(link));
}

// A tree past the limits is dropped, since protobuf copies, sends and frees it by recursion.
void Expr::EnforceLimits() {
  const auto limit = [this](const char* what, size_t count, size_t most) {
    if (!status_.ok() || count <= most) return;
    status_ = internal::Refusal("LIMIT_EXCEEDED", absl::StrCat("the expression has ", count, " ",
                                                               what, ", but the limit is ", most));
  };
  // One without operands, which the server refuses, must not multiply without bound either.
  leaves_ = std::max<size_t>(leaves_, 1);
  limit("levels", levels_, kMaxLevels);
  limit("names and ranges", leaves_, kMaxLeaves);
  if (!status_.ok()) proto_.Clear();
}

}  // namespace nthbit::client
