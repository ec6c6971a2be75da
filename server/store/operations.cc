#include "store/operations.h"

#include "store/limits.h"
#include "store/merged.h"

namespace nthbit::server {
namespace {

// The first field that is set but has no place in an operation, or null.
template <class Request>
const char* MisplacedField(const Request& request) {
  if (!request.name().empty()) return "name";
  if constexpr (requires { request.request_id(); }) {
    if (request.has_create()) return "create";
    if (request.has_if_version()) return "if_version";
    if (!request.request_id().empty()) return "request_id";
    return request.request_age_ms() != 0 ? "request_age_ms" : nullptr;
  } else {
    return request.allow_stale() ? "allow_stale" : nullptr;
  }
}

template <class Request>
absl::Status Validate(const Request& request) {
  if (const char* field = MisplacedField(request)) {
    return Error(kMalformedRequest, field, " is set, but belongs to the batch");
  }
  if constexpr (requires { request.mode(); }) {
    if (request.mode() == v1::FILL_MODE_UNSPECIFIED || !v1::FillMode_IsValid(request.mode())) {
      return Error(kMalformedRequest, "mode is ", request.mode(),
                   ", but must be FILL_MODE_SET, FILL_MODE_CLEAR or FILL_MODE_FLIP");
    }
  }
  if constexpr (requires { request.contiguous(); }) {
    if (request.contiguous() && request.random()) {
      return Error(kMalformedRequest, "contiguous is set, but so is random");
    }
  }
  const OperationRow row = OperationRowOf(request);
  return CheckLimit(row.values_field, row.values, kMaxValues);
}

}  // namespace

std::mt19937_64& ThreadSeeds() {
  thread_local std::mt19937_64 random = [] {
    std::random_device device;
    std::seed_seq seeds = {device(), device(), device(), device()};
    return std::mt19937_64(seeds);
  }();
  return random;
}

absl::Status AboutOperation(const Operations& operations, int index, const absl::Status& failure) {
  std::string path = absl::StrCat("operations[", index, "]");
  if (const auto* kind =
          v1::Operation::descriptor()->FindFieldByNumber(operations[index].kind_case())) {
    absl::StrAppend(&path, ".", kind->name(), failure.message().front() == ' ' ? "" : ".");
  }
  return Prefixed(path, failure);
}

absl::Status ValidateOperations(const Operations& operations, BatchForm form) {
  NTHBIT_RETURN_IF_ERROR(CheckLimit("the number of operations", operations.size(), kMaxOperations));
  uint64_t values = 0;
  NTHBIT_RETURN_IF_ERROR(ForEachOperation(operations, form, [&](const auto& request, int) {
    values += OperationRowOf(request).values;
    return Validate(request);
  }));
  return CheckLimit("the number of values in the batch", values, kMaxValues);
}

absl::Status ValidateBatch(const v1::BatchRequest& batch, BatchForm form) {
  NTHBIT_RETURN_IF_ERROR(ValidateOperations(batch.operations(), form));
  NTHBIT_RETURN_IF_ERROR(CheckLimit("create.size", batch.create().size(), Bitmap::kMaxSize));
  NTHBIT_RETURN_IF_ERROR(CheckLimit("create.ttl_ms", batch.create().ttl_ms(), kMaxTtlMs));
  return CheckMerged(batch);
}

}  // namespace nthbit::server
