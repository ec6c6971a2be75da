// The table of requests. The dispatcher authorizes, routes and reserves memory by a request's row,
// and the store locks and schedules by the same row. An RPC without a row does not compile.
//
// A row is made before the request is validated, and points into the request.

#ifndef NTHBIT_SERVER_STORE_REQUESTS_H_
#define NTHBIT_SERVER_STORE_REQUESTS_H_

#include <absl/status/status.h>

#include <algorithm>
#include <string>
#include <vector>

#include "nthbit/bitmap.h"
#include "nthbit/v1/bitmap_service.pb.h"
#include "store/fair_lock.h"
#include "store/formats.h"
#include "store/limits.h"

namespace nthbit::server {

// A bitmap that a request touches.
struct Name {
  const std::string* text;
  Access access;
  const char* field = "name";  // With `index`, where an error says that the name stands.
  int index = -1;

  // As the subject of an error, such as `sources[1], bitmap "b",`.
  std::string Describe() const;
};

// All the bitmaps that a request touches.
struct Names {
  bool writes() const { return std::ranges::count(list, Access::kWrite, &Name::access) > 0; }

  std::vector<Name> list;
  absl::Status malformed;  // Why a request of several names cannot run. `list` may be cut short.
  std::string* prefix = nullptr;  // It also reads every name that starts with this.
  bool on_every_shard = false;    // Otherwise the prefix must hold a tag.
};

inline Names Reads(const std::string& name) { return {{{&name, Access::kRead}}}; }
inline Names Writes(const std::string& name) { return {{{&name, Access::kWrite}}}; }
inline Names Lists(std::string* prefix) { return {.prefix = prefix, .on_every_shard = true}; }
Names NamesOf(const v1::CombineRequest& request);
Names NamesOf(const v1::QueryRequest& request);
Names NamesOf(v1::CountEachRequest& request);  // Its `names` come first.

// Whether only a shard's leader may answer, or any of its replicas. A request that writes a name
// always goes to the leader.
enum class Staleness { kFresh, kMayBeStale };

// Work of more than about a millisecond is long, and runs in a pool where it holds up no other
// call.
enum class Cost {
  kShort,
  kLong,
  kLongIfLarge,   // It may free the bitmap's memory.
  kByOperations,  // See cost.h.
};

struct Row {
  Row(Names touched, Staleness allowed, Cost work, uint64_t most_reply_bytes, uint32_t since)
      : names(std::move(touched)),
        staleness(allowed),
        cost(work),
        reply_bytes(most_reply_bytes),
        format(since) {}

  Names names;
  Staleness staleness;
  Cost cost;
  uint64_t reply_bytes;  // About the most that the reply takes, apart from a few small fields.
  // A server that reads only older formats would ignore some of its fields, or refuse it.
  uint32_t format;
};

// An operation of a batch. It is also an RPC, which runs as a batch of one.
struct OperationRow {
  OperationRow(Access touch, uint64_t count, const char* counted, uint32_t since = kFirstFormat)
      : access(touch), values(count), values_field(counted), format(since) {}

  Access access;
  uint64_t values;           // They count towards kMaxValues, and each may take 8 bytes of reply.
  const char* values_field;  // How an error names their number.
  uint32_t format;
};

using Operations = google::protobuf::RepeatedPtrField<v1::Operation>;

// Their most access and newest format, and their values up to kMaxValues.
OperationRow TotalOf(const Operations& operations);
uint64_t ReplyBytesOf(const Operations& operations);

inline uint32_t SecondIf(bool is_new) { return is_new ? kSecondFormat : kFirstFormat; }

inline Staleness StaleIf(bool allowed) {
  return allowed ? Staleness::kMayBeStale : Staleness::kFresh;
}

inline uint64_t LimitOf(const v1::ScanRequest& scan) {
  return scan.limit() == 0 ? kDefaultScanLimit : scan.limit();
}

inline uint64_t LimitOf(const v1::CountEachRequest& request) {
  return request.limit() == 0 ? kDefaultCountsLimit : request.limit();
}

inline uint64_t ReplyBytesOf(const v1::CountEachRequest& request) {
  const uint64_t counts = std::min<uint64_t>(
      LimitOf(request), request.has_prefix() ? kMaxCounted : request.names_size());
  return std::min(counts * (kCountBytes + kMaxNameBytes), kMaxCountsBytes);
}

inline uint64_t SizeOf(const v1::CreateIfMissing& create) {
  return create.size() == 0 ? Bitmap::kMaxSize : std::min(create.size(), Bitmap::kMaxSize);
}

// The most bitmaps that a reply to `request` lists.
inline uint32_t PageSizeOf(const v1::ListBitmapsRequest& request) {
  return request.page_size() == 0 ? kDefaultPageSize : std::min(request.page_size(), kMaxPageSize);
}

// clang-format off
inline OperationRow OperationRowOf(const v1::FlipRequest& r)   { return {Access::kWrite, uint64_t(r.positions_size()), "positions' length"}; }
inline OperationRow OperationRowOf(const v1::SetRequest& r)    { return {Access::kWrite, uint64_t(r.positions_size()), "positions' length"}; }
inline OperationRow OperationRowOf(const v1::ClearRequest& r)  { return {Access::kWrite, uint64_t(r.positions_size()), "positions' length"}; }
inline OperationRow OperationRowOf(const v1::GetRequest& r)    { return {Access::kRead,  uint64_t(r.positions_size()), "positions' length"}; }
inline OperationRow OperationRowOf(const v1::RankRequest& r)   { return {Access::kRead,  uint64_t(r.positions_size()), "positions' length"}; }
inline OperationRow OperationRowOf(const v1::SelectRequest& r) { return {Access::kRead,  uint64_t(r.indexes_size()),   "indexes' length"}; }
inline OperationRow OperationRowOf(const v1::CountRequest&)    { return {Access::kRead,  0,                            ""}; }
inline OperationRow OperationRowOf(const v1::ScanRequest& r)   { return {Access::kRead,  LimitOf(r),                   "limit"}; }
inline OperationRow OperationRowOf(const v1::SampleRequest& r) { return {Access::kRead,  r.count(),                    "count"}; }
inline OperationRow OperationRowOf(const v1::ClaimRequest& r)  { return {Access::kWrite, r.count(),                    "count", SecondIf(r.contiguous())}; }
inline OperationRow OperationRowOf(const v1::FillRequest&)     { return {Access::kWrite, 0,                            ""}; }

inline Row RowOf(const v1::CreateBitmapRequest& r)         { return {Writes(r.name()),          Staleness::kFresh,        Cost::kShort,        0,                             SecondIf(r.ttl_ms() != 0)}; }
inline Row RowOf(const v1::GetBitmapRequest& r)            { return {Reads(r.name()),           StaleIf(r.allow_stale()), Cost::kShort,        0,                             kFirstFormat}; }
inline Row RowOf(v1::ListBitmapsRequest& r)                { return {Lists(r.mutable_prefix()), StaleIf(r.allow_stale()), Cost::kShort,        uint64_t{PageSizeOf(r)} * 512, kFirstFormat}; }
inline Row RowOf(const v1::ResizeBitmapRequest& r)         { return {Writes(r.name()),          Staleness::kFresh,        Cost::kLongIfLarge,  0,                             kFirstFormat}; }
inline Row RowOf(const v1::DeleteBitmapRequest& r)         { return {Writes(r.name()),          Staleness::kFresh,        Cost::kLongIfLarge,  0,                             kFirstFormat}; }
inline Row RowOf(const v1::ExpireBitmapRequest& r)         { return {Writes(r.name()),          Staleness::kFresh,        Cost::kShort,        0,                             kSecondFormat}; }
inline Row RowOf(const v1::QueryRequest& r)                { return {NamesOf(r),                StaleIf(r.allow_stale()), Cost::kByOperations, ReplyBytesOf(r.operations()),  kSecondFormat}; }
inline Row RowOf(const v1::CombineRequest& r)              { return {NamesOf(r),                StaleIf(r.allow_stale()), Cost::kLong,         0,                             SecondIf(r.has_expression() || r.missing_is_empty() || r.ttl_ms() != 0 || r.sources_size() > 64)}; }
inline Row RowOf(v1::CountEachRequest& r)                  { return {NamesOf(r),                StaleIf(r.allow_stale()), Cost::kLong,         ReplyBytesOf(r),               kSecondFormat}; }
inline Row RowOf(const v1::ImportBitmapRequest::Header& r) { return {Writes(r.name()),          Staleness::kFresh,        Cost::kLong,         0,                             SecondIf(r.ttl_ms() != 0 || r.expire_time_ms() != 0)}; }
inline Row RowOf(const v1::ExportBitmapRequest& r)         { return {Reads(r.name()),           StaleIf(r.allow_stale()), Cost::kShort,        3 * kMaxChunkBytes,            kFirstFormat}; }
// clang-format on

// The other rows follow from those above.

template <class Request>
concept IsOperation = requires(const Request& request) { OperationRowOf(request); };

template <IsOperation Request>
Row RowOf(const Request& request) {
  const OperationRow operation = OperationRowOf(request);
  bool stale = false;
  if constexpr (requires { request.allow_stale(); }) stale = request.allow_stale();
  bool creates = false;
  if constexpr (requires { request.has_create(); }) creates = request.has_create();
  return {{{{&request.name(), operation.access}}},
          StaleIf(stale),
          Cost::kByOperations,
          std::min(operation.values, kMaxValues) * 8,
          std::max(operation.format, SecondIf(creates))};
}

// An operation of an unknown kind, which fails validation, reads no values.
OperationRow OperationRowOf(const v1::Operation& operation);

Row RowOf(const v1::BatchRequest& batch);
Row RowOf(const v1::TransactRequest& request);  // It has a name for each batch.
inline Row RowOf(const v1::StreamBatchesRequest& request) { return RowOf(request.batch()); }

// It names no bitmap itself: each of its batches is authorized and routed by its own row.
Row RowOf(const v1::MultiplexBatchesRequest& request);

// Only the header names a bitmap. An import checks the header's row again at each later part.
inline Row RowOf(const v1::ImportBitmapRequest& part) {
  return part.has_header() ? RowOf(part.header())
                           : Row({}, Staleness::kFresh, Cost::kShort, 0, kFirstFormat);
}

// Sets and returns the field of an Operation or OperationResult that has the type Part.
template <class Part, class Holder>
Part& PartOf(Holder& holder) {
  static const google::protobuf::FieldDescriptor* const field = [] {
    int i = 0;
    while (Holder::descriptor()->field(i)->message_type() != Part::descriptor()) ++i;
    return Holder::descriptor()->field(i);
  }();
  return static_cast<Part&>(*Holder::GetReflection()->MutableMessage(&holder, field));
}

// Calls `visit` with the request inside an operation. Requires that there is one.
template <class Visit>
decltype(auto) VisitOperation(const v1::Operation& operation, Visit visit) {
  // clang-format off
  switch (operation.kind_case()) {
    case v1::Operation::kFlip:   return visit(operation.flip());
    case v1::Operation::kSet:    return visit(operation.set());
    case v1::Operation::kClear:  return visit(operation.clear());
    case v1::Operation::kGet:    return visit(operation.get());
    case v1::Operation::kRank:   return visit(operation.rank());
    case v1::Operation::kSelect: return visit(operation.select());
    case v1::Operation::kCount:  return visit(operation.count());
    case v1::Operation::kScan:   return visit(operation.scan());
    case v1::Operation::kSample: return visit(operation.sample());
    case v1::Operation::kClaim:  return visit(operation.claim());
    case v1::Operation::kFill:   return visit(operation.fill());
    case v1::Operation::KIND_NOT_SET: break;
  }
  // clang-format on
  std::abort();
}

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_REQUESTS_H_
