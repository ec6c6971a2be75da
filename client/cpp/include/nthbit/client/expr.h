// Sets of positions that are made of bitmaps. Include nthbit/client.h, not this.

#ifndef NTHBIT_CLIENT_EXPR_H_
#define NTHBIT_CLIENT_EXPR_H_

#include <absl/status/status.h>

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "nthbit/client/options.h"
#include "nthbit/v1/bitmap_service.pb.h"

namespace nthbit::client {

class RemoteBitmap;

// An expression, such as `(monday | "tuesday") & Expr::Range(0, 1000)`. It is a plain value:
// nothing is read until it is given to a call.
//
// A chain of one operator is one level deep, however long. An expression of more than 16 levels,
// or of more than 1,024 names and ranges, makes each call fail with LIMIT_EXCEEDED.
class Expr {
 public:
  // The ones of a bitmap.
  // NOLINTBEGIN(google-explicit-constructor): a name or a handle may stand as an operand.
  Expr(std::string name);
  Expr(const char* name) : Expr(std::string(name)) {}
  Expr(const RemoteBitmap& bitmap);
  Expr(std::nullptr_t) = delete;  // Or the 0 of `a - 0` would be taken for a name.
  // NOLINTEND(google-explicit-constructor)

  // Every position in [begin, end).
  static Expr Range(Integer begin, Integer end);

  // These need one or more operands.
  static Expr Combination(v1::SetOperation operation, std::vector<Expr> operands);
  static Expr AtLeast(Integer count, std::vector<Expr> operands);

  Expr& operator|=(Expr other) { return Join(v1::SET_OPERATION_OR, std::move(other)); }
  Expr& operator&=(Expr other) { return Join(v1::SET_OPERATION_AND, std::move(other)); }
  Expr& operator^=(Expr other) { return Join(v1::SET_OPERATION_XOR, std::move(other)); }
  Expr& operator-=(Expr other) { return Join(v1::SET_OPERATION_AND_NOT, std::move(other)); }

  // Why no call would send it. If that is not OK, proto() is empty.
  const absl::Status& status() const { return status_; }
  const v1::Expression& proto() const { return proto_; }

 private:
  using Operands = google::protobuf::RepeatedPtrField<v1::Expression>;

  Expr() = default;

  bool IsChainOf(v1::SetOperation operation) const;
  Expr& Join(v1::SetOperation operation, Expr other);
  void Adopt(Expr operand, bool flatten, Operands& operands);
  void EnforceLimits();

  v1::Expression proto_;
  size_t levels_ = 1;
  size_t leaves_ = 0;
  absl::Status status_;
};

// C++ binds `-` tightest, then `&`, `^` and `|`. So `a | b - c` is `a | (b - c)`.
inline Expr operator|(Expr left, Expr right) { return std::move(left |= std::move(right)); }
inline Expr operator&(Expr left, Expr right) { return std::move(left &= std::move(right)); }
inline Expr operator^(Expr left, Expr right) { return std::move(left ^= std::move(right)); }
inline Expr operator-(Expr left, Expr right) { return std::move(left -= std::move(right)); }

}  // namespace nthbit::client

#endif  // NTHBIT_CLIENT_EXPR_H_
