// The calls on a whole bitmap, and the operations on a range, both alone and in a Batch.
// values.cc has the operations on values.

#include "expiry.h"
#include "merger.h"
#include "nthbit/client.h"
#include "replies.h"
#include "requests.h"
#include "retry.h"

namespace nthbit::client {
namespace {

using internal::OperationOf;

template <class T>
using Or = absl::StatusOr<T>;

v1::CountRequest CountRequest(Range range, bool zeros) {
  auto request = internal::WithRange<v1::CountRequest>(range);
  request.set_zeros(zeros);
  return request;
}

v1::ScanRequest ScanRequest(const ScanQuery& query) {
  auto request = internal::WithRange<v1::ScanRequest>(query.range);
  request.set_skip(query.skip);
  request.set_limit(query.limit);
  request.set_zeros(query.zeros);
  request.set_reverse(query.reverse);
  return request;
}

v1::SampleRequest SampleRequest(const SampleQuery& query) {
  auto request = internal::WithRange<v1::SampleRequest>(query.range);
  request.set_count(query.count);
  request.set_zeros(query.zeros);
  if (query.seed) request.set_seed(*query.seed);
  return request;
}

v1::ClaimRequest ClaimRequest(const ClaimQuery& query) {
  auto request = internal::WithRange<v1::ClaimRequest>(query.range);
  request.set_count(query.count);
  request.set_random(query.random);
  request.set_contiguous(query.contiguous);
  return request;
}

v1::FillRequest FillRequest(Range range, v1::FillMode mode) {
  auto request = internal::WithRange<v1::FillRequest>(range);
  request.set_mode(mode);
  return request;
}

}  // namespace

template <class Response, class Request>
Or<Response> RemoteBitmap::Call(Request request, Options options) const {
  request.set_name(name_);
  return internal::CallWithRetries<Response>(*transport_, std::move(request), options);
}

// Calls, and gives one field of the reply. A repeated field becomes a vector.
template <class Response, class Request, class Field>
auto RemoteBitmap::Fetch(Request request, Field (Response::*field)() const, Options options) const {
  const Or<Response> reply = Call<Response>(std::move(request), options);
  using Value = std::remove_cvref_t<Field>;
  if constexpr (requires { typename Value::value_type; }) {
    using Vector = std::vector<typename Value::value_type>;
    if (!reply.ok()) return Or<Vector>(reply.status());
    return Or<Vector>(Vector(((*reply).*field)().begin(), ((*reply).*field)().end()));
  } else {
    return reply.ok() ? Or<Value>(((*reply).*field)()) : Or<Value>(reply.status());
  }
}

Or<v1::BitmapInfo> RemoteBitmap::Create(Integer size, Options options) const {
  return CreateExpiring(size, kNever, options);
}

Or<v1::BitmapInfo> RemoteBitmap::CreateExpiring(Integer size, std::optional<Ttl> ttl,
                                                Options options) const {
  if (absl::Status bad = internal::CheckTtl(ttl); !bad.ok()) return bad;
  v1::CreateBitmapRequest request;
  request.set_size(size);
  request.set_ttl_ms(internal::TtlMs(ttl));
  return Fetch(request, &v1::CreateBitmapResponse::bitmap, options);
}

Or<v1::BitmapInfo> RemoteBitmap::Info(Options options) const {
  return Fetch(v1::GetBitmapRequest(), &v1::GetBitmapResponse::bitmap, options);
}

Or<v1::BitmapInfo> RemoteBitmap::Resize(Integer size, bool force, Options options) const {
  v1::ResizeBitmapRequest request;
  request.set_size(size);
  request.set_force(force);
  return Fetch(request, &v1::ResizeBitmapResponse::bitmap, options);
}

absl::Status RemoteBitmap::Delete(Options options) const {
  return Call<v1::DeleteBitmapResponse>(v1::DeleteBitmapRequest(), options).status();
}

Or<v1::BitmapInfo> RemoteBitmap::Expire(std::optional<Ttl> ttl, Options options) const {
  if (absl::Status bad = internal::CheckTtl(ttl); !bad.ok()) return bad;
  v1::ExpireBitmapRequest request;
  request.set_ttl_ms(internal::TtlMs(ttl));
  return Fetch(request, &v1::ExpireBitmapResponse::bitmap, options);
}

Or<uint64_t> RemoteBitmap::CountOf(Range range, bool zeros, Options options) const {
  const auto alone = [&](Options rest) {
    return Fetch(CountRequest(range, zeros), &v1::CountResponse::count, rest);
  };
  return merger_->Call(name_, {.kind = v1::Operation::kCount, .zeros = zeros, .range = range},
                       options, alone);
}

Batch& Batch::Count(Range range) { return Add(OperationOf(CountRequest(range, false))); }

Or<uint64_t> RemoteBitmap::Count(Range range, Options options) const {
  return CountOf(range, false, options);
}

Batch& Batch::CountZeros(Range range) { return Add(OperationOf(CountRequest(range, true))); }

Or<uint64_t> RemoteBitmap::CountZeros(Range range, Options options) const {
  return CountOf(range, true, options);
}

Batch& Batch::Scan(const ScanQuery& query) { return Add(OperationOf(ScanRequest(query))); }

Or<ScanPage> RemoteBitmap::Scan(const ScanQuery& query, Options options) const {
  const auto reply = Call<v1::ScanResponse>(ScanRequest(query), options);
  if (!reply.ok()) return reply.status();
  return internal::PageOf(*reply);
}

Paged<uint64_t> RemoteBitmap::ScanAll(ScanQuery query, Options options) const {
  return internal::ScanPages(*this, query, options);
}

Batch& Batch::Sample(const SampleQuery& query) { return Add(OperationOf(SampleRequest(query))); }

Or<std::vector<uint64_t>> RemoteBitmap::Sample(const SampleQuery& query, Options options) const {
  return Fetch(SampleRequest(query), &v1::SampleResponse::positions, options);
}

Batch& Batch::Claim(const ClaimQuery& query) { return Add(OperationOf(ClaimRequest(query))); }

Or<std::vector<uint64_t>> RemoteBitmap::Claim(const ClaimQuery& query, Options options) const {
  const auto claim = [&](Options rest) {
    return Fetch(ClaimRequest(query), &v1::ClaimResponse::positions, rest);
  };
  if (query.count != 1 || query.random || query.contiguous || query.range.begin != 0 ||
      query.range.end) {
    return claim(options);
  }
  const auto alone = [&](Options rest) -> Or<uint64_t> {
    const Or<std::vector<uint64_t>> positions = claim(rest);
    if (!positions.ok()) return positions.status();
    if (positions->size() != 1) return internal::WrongValueCount();
    return positions->front();
  };
  const Or<uint64_t> position = merger_->Call(name_, {v1::Operation::kClaim}, options, alone);
  if (!position.ok()) return position.status();
  return std::vector{*position};
}

Batch& Batch::Fill(Range range, v1::FillMode mode) {
  return Add(OperationOf(FillRequest(range, mode)));
}

Or<uint64_t> RemoteBitmap::Fill(Range range, v1::FillMode mode, Options options) const {
  return Fetch(FillRequest(range, mode), &v1::FillResponse::changed, options);
}

Batch& Batch::Add(v1::Operation operation) {
  *request_.add_operations() = std::move(operation);
  return *this;
}

Or<v1::BatchResponse> RemoteBitmap::Run(Batch batch, Options options) const {
  return Call<v1::BatchResponse>(std::move(batch.request_), options);
}

}  // namespace nthbit::client
