// A request's expression: its checks, and its bitmaps.

#ifndef NTHBIT_SERVER_STORE_EXPRESSIONS_H_
#define NTHBIT_SERVER_STORE_EXPRESSIONS_H_

#include <absl/status/statusor.h>

#include "nthbit/expression.h"
#include "store/locker.h"

namespace nthbit::server {

// Checks the expression in the request's `field`, and adds its names to `names`. It stops at the
// first fault or limit.
absl::Status AddNames(const v1::Expression& expression, const char* field, Names& names);

// Checks a field named `operation`.
absl::StatusOr<SetOperation> SetOperationOf(v1::SetOperation operation);

// Takes snapshots of locked bitmaps.
class Binder {
 public:
  Binder(const Locks& locks, bool missing_is_empty, Kernel kernel)
      : locks_(locks), missing_is_empty_(missing_is_empty), kernel_(kernel) {}

  // These fail only with BITMAP_NOT_FOUND.
  absl::StatusOr<Expression> Bind(const Name& name);
  // Requires that AddNames has passed it.
  absl::StatusOr<Expression> Bind(const v1::Expression& expression, const char* field);

  // The memory of the bitmaps so far, each as often as it was bound.
  uint64_t bytes() const { return bytes_; }

 private:
  const Locks& locks_;
  const bool missing_is_empty_;
  const Kernel kernel_;
  uint64_t bytes_ = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_EXPRESSIONS_H_
