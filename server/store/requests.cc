#include "store/requests.h"

#include "base/errors.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

absl::Status CheckCombinedNames(const v1::CombineRequest& request) {
  if (request.sources().empty()) {
    return Error(kMalformedRequest, "sources is empty, but needs 1 to ", kMaxSources, " names");
  }
  NTHBIT_RETURN_IF_ERROR(CheckLimit("the number of sources", request.sources_size(), kMaxSources));
  for (int i = 0; i < request.sources_size(); ++i) {
    if (const absl::Status valid = CheckName(request.sources(i)); !valid.ok()) {
      return Prefixed(absl::StrCat("sources[", i, "] ", Quoted(request.sources(i)), ": "), valid);
    }
  }
  if (!request.destination().empty()) return CheckName(request.destination());
  if (!request.has_if_version()) return absl::OkStatus();
  return Error(kMalformedRequest, "if_version is set, but there is no destination");
}

}  // namespace

Names NamesOf(const v1::CombineRequest& request) {
  Names names = {.malformed = CheckCombinedNames(request)};
  for (int i = 0; i < request.sources_size(); ++i) {
    names.list.push_back({&request.sources(i), Access::kRead, "sources", i});
  }
  if (request.destination().empty()) return names;
  names.list.push_back({&request.destination(), Access::kWrite, "destination"});
  names.malformed = AboutBitmap(request.destination(), names.malformed);
  return names;
}

OperationRow OperationRowOf(const v1::Operation& operation) {
  if (operation.kind_case() == v1::Operation::KIND_NOT_SET) return {Access::kRead, 0, ""};
  return VisitOperation(operation, [](const auto& request) { return OperationRowOf(request); });
}

Row RowOf(const v1::BatchRequest& batch) {
  constexpr uint64_t kResultBytes = 128;
  bool writes = false;
  uint64_t values = 0;
  for (const v1::Operation& operation : batch.operations()) {
    const OperationRow row = OperationRowOf(operation);
    writes = writes || row.access == Access::kWrite;
    values = std::min(values + std::min(row.values, kMaxValues), kMaxValues);
  }
  return {writes ? Writes(batch.name()) : Reads(batch.name()), StaleIf(batch.allow_stale()),
          Cost::kByOperations,
          values * 8 + std::min<uint64_t>(batch.operations_size(), kMaxOperations) * kResultBytes};
}

Row RowOf(const v1::MultiplexBatchesRequest& request) {
  constexpr uint64_t kBatchBytes = 512;  // Its job, and a usual error.
  uint64_t bytes = 0;
  for (const v1::BatchRequest& batch : request.batches()) {
    bytes += kBatchBytes + RowOf(batch).reply_bytes;
  }
  return {{}, Staleness::kFresh, Cost::kShort, bytes};
}

}  // namespace nthbit::server
