// What all operations share, whether they are in a batch or a query. A unary call is a batch of
// one.

#ifndef NTHBIT_SERVER_STORE_OPERATIONS_H_
#define NTHBIT_SERVER_STORE_OPERATIONS_H_

#include <absl/status/status.h>

#include <cstdint>
#include <random>
#include <span>

#include "base/errors.h"
#include "store/requests.h"
#include "store/validate.h"

namespace nthbit::server {

// Whether the client sent a batch or one operation. Errors name the field as the
// client wrote it.
enum class BatchForm { kBatch, kUnary };

// Where this thread's unseeded samples and random claims get their seeds.
std::mt19937_64& ThreadSeeds();

// The checks that need no bitmap.
absl::Status ValidateOperations(const Operations& operations, BatchForm form);
absl::Status ValidateBatch(const v1::BatchRequest& batch, BatchForm form);

// Checks an operation's positions or range against a size.
template <class Request>
absl::Status CheckBounds(const Request& request, uint64_t size) {
  if constexpr (requires { request.positions(); }) {
    return CheckPositions(AsSpan(request.positions()), size);
  }
  if constexpr (requires { request.has_end(); }) return CheckRange(request, size);
  return absl::OkStatus();
}

// `failure`, with the path to operation number `index` in front. Its message starts with a field of
// the operation, or with a space if it is about the whole.
absl::Status AboutOperation(const Operations& operations, int index, const absl::Status& failure);

// Calls `step(request, index)` for each operation, up to the first error, whose place it names.
template <class Step>
absl::Status ForEachOperation(const Operations& operations, BatchForm form, Step step) {
  for (int i = 0; i < operations.size(); ++i) {
    absl::Status status =
        operations[i].kind_case() == v1::Operation::KIND_NOT_SET
            ? Error(kMalformedRequest, " has no kind that this server knows")
            : VisitOperation(operations[i], [&](const auto& request) { return step(request, i); });
    if (status.ok()) continue;
    return form == BatchForm::kUnary ? status : AboutOperation(operations, i, status);
  }
  return absl::OkStatus();
}

// Lengthens a field of a reply by `count` values, which are not set.
template <class T>
std::span<T> AddValues(google::protobuf::RepeatedField<T>& field, size_t count) {
  if (count == 0) return {};
  field.Reserve(static_cast<int>(count));
  return {field.AddNAlreadyReserved(static_cast<int>(count)), count};
}

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_OPERATIONS_H_
