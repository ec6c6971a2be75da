// RemoteBitmap's unary calls.

#include "nthbit/client.h"
#include "requests.h"
#include "retry.h"

namespace nthbit::client {
namespace {

template <class T>
using Or = absl::StatusOr<T>;

// One field of a reply. A repeated field becomes a vector.
template <class Response, class Field>
auto FieldOf(const Or<Response>& reply, const Field& (Response::*field)() const) {
  if constexpr (requires { typename Field::value_type; }) {
    using Vector = std::vector<typename Field::value_type>;
    if (!reply.ok()) return Or<Vector>(reply.status());
    return Or<Vector>(Vector(((*reply).*field)().begin(), ((*reply).*field)().end()));
  } else {
    return reply.ok() ? Or<Field>(((*reply).*field)()) : Or<Field>(reply.status());
  }
}

template <class Response>
Or<uint64_t> FieldOf(const Or<Response>& reply, uint64_t (Response::*field)() const) {
  if (!reply.ok()) return reply.status();
  return ((*reply).*field)();
}

template <class T>
Or<T> Only(const Or<std::vector<T>>& values) {
  if (!values.ok()) return values.status();
  if (values->size() != 1) return absl::InternalError("the reply does not hold one value");
  return T{values->front()};
}

}  // namespace

template <class Response, class Request>
Or<Response> RemoteBitmap::Call(Request request, Options options) const {
  request.set_name(name_);
  return internal::CallWithRetries<Response>(*transport_, std::move(request), options);
}

Or<v1::BitmapInfo> RemoteBitmap::Create(uint64_t size, Options options) const {
  v1::CreateBitmapRequest request;
  request.set_size(size);
  return FieldOf(Call<v1::CreateBitmapResponse>(request, options),
                 &v1::CreateBitmapResponse::bitmap);
}

Or<v1::BitmapInfo> RemoteBitmap::Info(Options options) const {
  return FieldOf(Call<v1::GetBitmapResponse>(v1::GetBitmapRequest(), options),
                 &v1::GetBitmapResponse::bitmap);
}

Or<v1::BitmapInfo> RemoteBitmap::Resize(uint64_t size, bool force, Options options) const {
  v1::ResizeBitmapRequest request;
  request.set_size(size);
  request.set_force(force);
  return FieldOf(Call<v1::ResizeBitmapResponse>(request, options),
                 &v1::ResizeBitmapResponse::bitmap);
}

absl::Status RemoteBitmap::Delete(Options options) const {
  return Call<v1::DeleteBitmapResponse>(v1::DeleteBitmapRequest(), options).status();
}

Or<bool> RemoteBitmap::Flip(uint64_t position, Options options) const {
  return Only(FlipMany({&position, 1}, options));
}

Or<bool> RemoteBitmap::Set(uint64_t position, Options options) const {
  return Only(SetMany({&position, 1}, options));
}

Or<bool> RemoteBitmap::Clear(uint64_t position, Options options) const {
  return Only(ClearMany({&position, 1}, options));
}

Or<bool> RemoteBitmap::Get(uint64_t position, Options options) const {
  return Only(GetMany({&position, 1}, options));
}

Or<uint64_t> RemoteBitmap::Rank(uint64_t position, Options options) const {
  return Only(RankMany({&position, 1}, options));
}

Or<uint64_t> RemoteBitmap::RankZeros(uint64_t position, Options options) const {
  return Only(RankZerosMany({&position, 1}, options));
}

Or<uint64_t> RemoteBitmap::Select(uint64_t index, Options options) const {
  return Only(SelectMany({&index, 1}, options));
}

Or<uint64_t> RemoteBitmap::SelectZero(uint64_t index, Options options) const {
  return Only(SelectZeroMany({&index, 1}, options));
}

Or<std::vector<bool>> RemoteBitmap::FlipMany(Values positions, Options options) const {
  return FieldOf(
      Call<v1::FlipResponse>(internal::WithPositions<v1::FlipRequest>(positions), options),
      &v1::FlipResponse::values);
}

Or<std::vector<bool>> RemoteBitmap::SetMany(Values positions, Options options) const {
  return FieldOf(Call<v1::SetResponse>(internal::WithPositions<v1::SetRequest>(positions), options),
                 &v1::SetResponse::previous);
}

Or<std::vector<bool>> RemoteBitmap::ClearMany(Values positions, Options options) const {
  return FieldOf(
      Call<v1::ClearResponse>(internal::WithPositions<v1::ClearRequest>(positions), options),
      &v1::ClearResponse::previous);
}

Or<std::vector<bool>> RemoteBitmap::GetMany(Values positions, Options options) const {
  return FieldOf(Call<v1::GetResponse>(internal::WithPositions<v1::GetRequest>(positions), options),
                 &v1::GetResponse::values);
}

Or<std::vector<uint64_t>> RemoteBitmap::RankMany(Values positions, Options options) const {
  return FieldOf(Call<v1::RankResponse>(internal::RankRequest(positions, false), options),
                 &v1::RankResponse::ranks);
}

Or<std::vector<uint64_t>> RemoteBitmap::RankZerosMany(Values positions, Options options) const {
  return FieldOf(Call<v1::RankResponse>(internal::RankRequest(positions, true), options),
                 &v1::RankResponse::ranks);
}

Or<std::vector<uint64_t>> RemoteBitmap::SelectMany(Values indexes, Options options) const {
  return FieldOf(Call<v1::SelectResponse>(internal::SelectRequest(indexes, false), options),
                 &v1::SelectResponse::positions);
}

Or<std::vector<uint64_t>> RemoteBitmap::SelectZeroMany(Values indexes, Options options) const {
  return FieldOf(Call<v1::SelectResponse>(internal::SelectRequest(indexes, true), options),
                 &v1::SelectResponse::positions);
}

Or<uint64_t> RemoteBitmap::Count(Range range, Options options) const {
  return FieldOf(Call<v1::CountResponse>(internal::CountRequest(range, false), options),
                 &v1::CountResponse::count);
}

Or<uint64_t> RemoteBitmap::CountZeros(Range range, Options options) const {
  return FieldOf(Call<v1::CountResponse>(internal::CountRequest(range, true), options),
                 &v1::CountResponse::count);
}

Or<ScanPage> RemoteBitmap::Scan(const ScanQuery& query, Options options) const {
  const auto reply = Call<v1::ScanResponse>(internal::ScanRequest(query), options);
  if (!reply.ok()) return reply.status();
  return ScanPage{{reply->positions().begin(), reply->positions().end()}, reply->more()};
}

Or<std::vector<uint64_t>> RemoteBitmap::Sample(const SampleQuery& query, Options options) const {
  return FieldOf(Call<v1::SampleResponse>(internal::SampleRequest(query), options),
                 &v1::SampleResponse::positions);
}

Or<std::vector<uint64_t>> RemoteBitmap::Claim(const ClaimQuery& query, Options options) const {
  return FieldOf(Call<v1::ClaimResponse>(internal::ClaimRequest(query), options),
                 &v1::ClaimResponse::positions);
}

Or<uint64_t> RemoteBitmap::Fill(Range range, v1::FillMode mode, Options options) const {
  return FieldOf(Call<v1::FillResponse>(internal::FillRequest(range, mode), options),
                 &v1::FillResponse::changed);
}

Or<v1::BatchResponse> RemoteBitmap::Run(Batch batch, Options options) const {
  return Call<v1::BatchResponse>(std::move(batch.request_), options);
}

}  // namespace nthbit::client
