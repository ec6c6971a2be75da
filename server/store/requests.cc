#include "store/requests.h"

#include "base/errors.h"
#include "store/expressions.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

using Texts = google::protobuf::RepeatedPtrField<std::string>;

absl::Status AddName(const Name& name, Names& names) {
  names.list.push_back(name);
  const absl::Status valid = CheckName(*name.text);
  if (valid.ok()) return absl::OkStatus();
  return Prefixed(absl::StrCat(name.field, "[", name.index, "] ", Quoted(*name.text), ": "), valid);
}

absl::Status AddNames(const Texts& texts, const char* field, uint64_t most, Names& names) {
  NTHBIT_RETURN_IF_ERROR(
      CheckLimit(absl::StrCat("the number of ", field).c_str(), texts.size(), most));
  for (int i = 0; i < texts.size(); ++i) {
    NTHBIT_RETURN_IF_ERROR(AddName({&texts[i], Access::kRead, field, i}, names));
  }
  return absl::OkStatus();
}

absl::Status AddSources(const v1::CombineRequest& request, Names& names) {
  if (request.has_expression()) {
    if (request.sources().empty() && request.operation() == v1::SET_OPERATION_UNSPECIFIED) {
      return AddNames(request.expression(), "expression", names);
    }
    return Error(kMalformedRequest, "expression is set, but so is ",
                 request.sources().empty() ? "operation" : "sources");
  }
  absl::Status valid = SetOperationOf(request.operation()).status();
  if (request.sources().empty()) {
    valid.Update(
        Error(kMalformedRequest, "sources is empty, but needs 1 to ", kMaxSources, " names"));
  }
  valid.Update(AddNames(request.sources(), "sources", kMaxSources, names));
  return valid;
}

absl::Status CheckDestination(const v1::CombineRequest& request) {
  if (!request.destination().empty()) {
    NTHBIT_RETURN_IF_ERROR(CheckName(request.destination()));
    return CheckLimit("ttl_ms", request.ttl_ms(), kMaxTtlMs);
  }
  if (!request.has_if_version() && request.ttl_ms() == 0) return absl::OkStatus();
  return Error(kMalformedRequest, request.has_if_version() ? "if_version" : "ttl_ms",
               " is set, but there is no destination");
}

absl::Status AddCounted(const v1::CountEachRequest& request, Names& names) {
  if (request.has_prefix() != request.names().empty()) {
    return Error(kMalformedRequest, "it needs either names or a prefix, but has ",
                 request.has_prefix() ? "both" : "neither");
  }
  NTHBIT_RETURN_IF_ERROR(CheckLimit("limit", request.limit(), kMaxValues));
  NTHBIT_RETURN_IF_ERROR(AddNames(request.names(), "names", kMaxCounted, names));
  return request.has_filter() ? AddNames(request.filter(), "filter", names) : absl::OkStatus();
}

}  // namespace

std::string Name::Describe() const {
  return absl::StrCat(field, index < 0 ? "" : absl::StrCat("[", index, "]"),
                      index < 0 ? ": " : ", ", "bitmap ", Quoted(*text), index < 0 ? "" : ",");
}

Names NamesOf(const v1::CombineRequest& request) {
  Names names;
  names.malformed = AddSources(request, names);
  names.malformed.Update(CheckDestination(request));
  if (request.destination().empty()) return names;
  names.list.push_back({&request.destination(), Access::kWrite, "destination"});
  names.malformed = AboutBitmap(request.destination(), names.malformed);
  return names;
}

Names NamesOf(const v1::QueryRequest& request) {
  Names names;
  names.malformed = AddNames(request.expression(), "expression", names);
  return names;
}

Names NamesOf(v1::CountEachRequest& request) {
  Names names = {.prefix = request.has_prefix() ? request.mutable_prefix() : nullptr};
  names.malformed = AddCounted(request, names);
  return names;
}

OperationRow OperationRowOf(const v1::Operation& operation) {
  if (operation.kind_case() == v1::Operation::KIND_NOT_SET) return {Access::kRead, 0, ""};
  return VisitOperation(operation, [](const auto& request) { return OperationRowOf(request); });
}

OperationRow TotalOf(const Operations& operations) {
  OperationRow total = {Access::kRead, 0, ""};
  for (const v1::Operation& operation : operations) {
    const OperationRow row = OperationRowOf(operation);
    total.access = std::max(total.access, row.access);
    total.values = std::min(total.values + std::min(row.values, kMaxValues), kMaxValues);
    total.format = std::max(total.format, row.format);
  }
  return total;
}

uint64_t ReplyBytesOf(const Operations& operations) {
  constexpr uint64_t kResultBytes = 128;
  return TotalOf(operations).values * 8 +
         std::min<uint64_t>(operations.size(), kMaxOperations) * kResultBytes;
}

Row RowOf(const v1::BatchRequest& batch) {
  const OperationRow total = TotalOf(batch.operations());
  return {{{{&batch.name(), batch.has_create() ? Access::kWrite : total.access}}},
          StaleIf(batch.allow_stale()),
          Cost::kByOperations,
          ReplyBytesOf(batch.operations()),
          std::max(total.format, SecondIf(batch.has_create()))};
}

Row RowOf(const v1::TransactRequest& request) {
  constexpr uint64_t kBatchBytes = 128;
  constexpr uint64_t kMostReplyBytes = uint64_t{5} << 20;  // Within the limits on the whole.
  Row row = {{}, Staleness::kFresh, Cost::kByOperations, 0, kSecondFormat};
  absl::Status& malformed = row.names.malformed;
  malformed = request.batches().empty()
                  ? Error(kMalformedRequest, "batches is empty, but needs 1 to ", kMaxTransacted)
                  : CheckLimit("the number of batches", request.batches_size(), kMaxTransacted);
  for (int i = 0; i < request.batches_size() && malformed.ok(); ++i) {
    const Row batch = RowOf(request.batches(i));
    const Name& name = batch.names.list.front();
    malformed = AddName({name.text, name.access, "batches", i}, row.names);
    row.reply_bytes = std::min(row.reply_bytes + kBatchBytes + batch.reply_bytes, kMostReplyBytes);
  }
  return row;
}

Row RowOf(const v1::MultiplexBatchesRequest& request) {
  constexpr uint64_t kBatchBytes = 512;  // Its job, and a usual error.
  uint64_t bytes = 0;
  for (const v1::BatchRequest& batch : request.batches()) {
    bytes += kBatchBytes + ReplyBytesOf(batch.operations());
  }
  return {{}, Staleness::kFresh, Cost::kShort, bytes, kFirstFormat};
}

}  // namespace nthbit::server
