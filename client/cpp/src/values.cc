// The operations on values: in a Batch, on one value, and on lists, which may be longer than a
// request holds.

#include <absl/strings/str_cat.h>

#include "merger.h"
#include "nthbit/client.h"
#include "replies.h"
#include "requests.h"
#include "retry.h"

namespace nthbit::client {
namespace {

template <class T>
using Or = absl::StatusOr<T>;
using internal::Append;
using internal::InPart;
using internal::kMaxValues;
using internal::OperationOf;
using v1::Operation;
using Result = v1::OperationResult;

// Parts of a long read: small enough to stay in the caches, and not to hold up writers.
constexpr size_t kPartValues = 8192;
constexpr size_t kPartsInFlight = 8;

template <class Request>
Request WithPositions(Values positions) {
  Request request;
  internal::Assign(positions, request.mutable_positions());
  return request;
}

v1::RankRequest RankRequest(Values positions, bool zeros) {
  auto request = WithPositions<v1::RankRequest>(positions);
  request.set_zeros(zeros);
  return request;
}

v1::SelectRequest SelectRequest(Values indexes, bool zeros) {
  v1::SelectRequest request;
  internal::Assign(indexes, request.mutable_indexes());
  request.set_zeros(zeros);
  return request;
}

// A call of one value. It is merged with others if it can be, or else made through `many`.
template <class T>
Or<T> CallForOne(internal::Merger& merger, const RemoteBitmap& bitmap,
                 Or<std::vector<T>> (RemoteBitmap::*many)(Values, const CallOptions&) const,
                 const internal::SmallCall& call, const CallOptions& options) {
  const auto alone = [&](const CallOptions& rest) -> Or<uint64_t> {
    const Or<std::vector<T>> answers = (bitmap.*many)({&call.value, 1}, rest);
    if (!answers.ok()) return answers.status();
    return uint64_t{answers->front()};
  };
  const Or<uint64_t> answer = merger.Call(bitmap.name(), call, options, alone);
  if (!answer.ok()) return answer.status();
  return static_cast<T>(*answer);
}

// Sets `*options.version` to the last part's.
template <class T, class FieldOf>
Or<std::vector<T>> ReadInParts(BatchStream stream, const std::string& name, Values values,
                               CallOptions options, Batch& (Batch::*add)(Values),
                               FieldOf field_of) {
  options.create.reset();  // It would make each batch a write.
  const auto part_at = [&](size_t i) { return internal::PartAt(values, i, kPartValues); };
  std::vector<T> results;
  results.reserve(values.size());
  for (size_t sent = 0; results.size() < values.size();) {
    for (; sent < values.size() && !stream.full(); sent += kPartValues) {
      Batch batch;
      (batch.*add)(part_at(sent));
      if (auto status = stream.Send(name, std::move(batch), options); !status.ok()) return status;
    }
    const Or<v1::BatchResponse> reply = stream.Receive();
    if (!reply.ok()) return InPart(results.size(), reply.status());
    const Result& result =
        reply->results().empty() ? Result::default_instance() : reply->results(0);
    const absl::Status added = Append(field_of(result), part_at(results.size()).size(), results);
    if (!added.ok()) return added;
    if (options.version != nullptr) *options.version = reply->version();
  }
  return results;
}

Or<std::vector<bool>> WriteInParts(const RemoteBitmap& bitmap,
                                   decltype(&RemoteBitmap::FlipMany) write, Values positions,
                                   const CallOptions& options) {
  if (options.if_version || !options.request_id.empty()) {
    return internal::Refusal("MALFORMED_REQUEST",
                             "a write that is not atomic takes no if_version or request_id");
  }
  std::vector<bool> results;
  do {
    const size_t done = results.size();
    const Values part = internal::PartAt(positions, done, kMaxValues);
    const Or<std::vector<bool>> bits = (bitmap.*write)(part, options);
    if (!bits.ok()) return InPart(done, bits.status());
    results.insert(results.end(), bits->begin(), bits->end());
  } while (results.size() < positions.size());
  return results;
}

// One unary call.
template <class Response, class Request, class Field>
Or<std::vector<typename Field::value_type>> CallOnce(const internal::Transport& transport,
                                                     const std::string& name, Request request,
                                                     size_t count, const CallOptions& options,
                                                     const Field& (Response::*field)() const) {
  if (count > kMaxValues) {
    return internal::Refusal("LIMIT_EXCEEDED",
                             absl::StrCat("the number of values is ", count, ", but the limit is ",
                                          kMaxValues, "; the calls named NonAtomic take more"));
  }
  request.set_name(name);
  const auto reply = internal::CallWithRetries<Response>(transport, std::move(request), options);
  if (!reply.ok()) return reply.status();
  std::vector<typename Field::value_type> results;
  if (auto added = Append(((*reply).*field)(), count, results); !added.ok()) return added;
  return results;
}

}  // namespace

Batch& Batch::Flip(Values positions) {
  return Add(OperationOf(WithPositions<v1::FlipRequest>(positions)));
}

Batch& Batch::Set(Values positions) {
  return Add(OperationOf(WithPositions<v1::SetRequest>(positions)));
}

Batch& Batch::Clear(Values positions) {
  return Add(OperationOf(WithPositions<v1::ClearRequest>(positions)));
}

Batch& Batch::Get(Values positions) {
  return Add(OperationOf(WithPositions<v1::GetRequest>(positions)));
}

Batch& Batch::Rank(Values positions) { return Add(OperationOf(RankRequest(positions, false))); }

Batch& Batch::RankZeros(Values positions) { return Add(OperationOf(RankRequest(positions, true))); }

Batch& Batch::Select(Values indexes) { return Add(OperationOf(SelectRequest(indexes, false))); }

Batch& Batch::SelectZero(Values indexes) { return Add(OperationOf(SelectRequest(indexes, true))); }

Or<bool> RemoteBitmap::Flip(Integer position, Options options) const {
  return CallForOne(*merger_, *this, &RemoteBitmap::FlipMany, {Operation::kFlip, position},
                    options);
}

Or<bool> RemoteBitmap::Set(Integer position, Options options) const {
  return CallForOne(*merger_, *this, &RemoteBitmap::SetMany, {Operation::kSet, position}, options);
}

Or<bool> RemoteBitmap::Clear(Integer position, Options options) const {
  return CallForOne(*merger_, *this, &RemoteBitmap::ClearMany, {Operation::kClear, position},
                    options);
}

Or<bool> RemoteBitmap::Get(Integer position, Options options) const {
  return CallForOne(*merger_, *this, &RemoteBitmap::GetMany, {Operation::kGet, position}, options);
}

Or<uint64_t> RemoteBitmap::Rank(Integer position, Options options) const {
  return CallForOne(*merger_, *this, &RemoteBitmap::RankMany, {Operation::kRank, position},
                    options);
}

Or<uint64_t> RemoteBitmap::RankZeros(Integer position, Options options) const {
  return CallForOne(*merger_, *this, &RemoteBitmap::RankZerosMany,
                    {.kind = Operation::kRank, .value = position, .zeros = true}, options);
}

Or<uint64_t> RemoteBitmap::Select(Integer index, Options options) const {
  return CallForOne(*merger_, *this, &RemoteBitmap::SelectMany, {Operation::kSelect, index},
                    options);
}

Or<uint64_t> RemoteBitmap::SelectZero(Integer index, Options options) const {
  return CallForOne(*merger_, *this, &RemoteBitmap::SelectZeroMany,
                    {.kind = Operation::kSelect, .value = index, .zeros = true}, options);
}

Or<std::vector<bool>> RemoteBitmap::FlipMany(Values positions, Options options) const {
  return CallOnce(*transport_, name_, WithPositions<v1::FlipRequest>(positions), positions.size(),
                  options, &v1::FlipResponse::values);
}

Or<std::vector<bool>> RemoteBitmap::SetMany(Values positions, Options options) const {
  return CallOnce(*transport_, name_, WithPositions<v1::SetRequest>(positions), positions.size(),
                  options, &v1::SetResponse::previous);
}

Or<std::vector<bool>> RemoteBitmap::ClearMany(Values positions, Options options) const {
  return CallOnce(*transport_, name_, WithPositions<v1::ClearRequest>(positions), positions.size(),
                  options, &v1::ClearResponse::previous);
}

Or<std::vector<bool>> RemoteBitmap::FlipNonAtomic(Values positions, Options options) const {
  return WriteInParts(*this, &RemoteBitmap::FlipMany, positions, options);
}

Or<std::vector<bool>> RemoteBitmap::SetNonAtomic(Values positions, Options options) const {
  return WriteInParts(*this, &RemoteBitmap::SetMany, positions, options);
}

Or<std::vector<bool>> RemoteBitmap::ClearNonAtomic(Values positions, Options options) const {
  return WriteInParts(*this, &RemoteBitmap::ClearMany, positions, options);
}

Or<std::vector<bool>> RemoteBitmap::GetMany(Values positions, Options options) const {
  if (positions.size() > kMaxValues) {
    return ReadInParts<bool>({transport_, kPartsInFlight}, name_, positions, options, &Batch::Get,
                             internal::BitsIn);
  }
  return CallOnce(*transport_, name_, WithPositions<v1::GetRequest>(positions), positions.size(),
                  options, &v1::GetResponse::values);
}

Or<std::vector<uint64_t>> RemoteBitmap::Ranks(Values positions, bool zeros, Options options) const {
  if (positions.size() > kMaxValues) {
    return ReadInParts<uint64_t>({transport_, kPartsInFlight}, name_, positions, options,
                                 zeros ? &Batch::RankZeros : &Batch::Rank, internal::RanksIn);
  }
  return CallOnce(*transport_, name_, RankRequest(positions, zeros), positions.size(), options,
                  &v1::RankResponse::ranks);
}

Or<std::vector<uint64_t>> RemoteBitmap::Selects(Values indexes, bool zeros, Options options) const {
  if (indexes.size() > kMaxValues) {
    return ReadInParts<uint64_t>({transport_, kPartsInFlight}, name_, indexes, options,
                                 zeros ? &Batch::SelectZero : &Batch::Select, internal::SelectedIn);
  }
  return CallOnce(*transport_, name_, SelectRequest(indexes, zeros), indexes.size(), options,
                  &v1::SelectResponse::positions);
}

Or<std::vector<uint64_t>> RemoteBitmap::RankMany(Values positions, Options options) const {
  return Ranks(positions, false, options);
}

Or<std::vector<uint64_t>> RemoteBitmap::RankZerosMany(Values positions, Options options) const {
  return Ranks(positions, true, options);
}

Or<std::vector<uint64_t>> RemoteBitmap::SelectMany(Values indexes, Options options) const {
  return Selects(indexes, false, options);
}

Or<std::vector<uint64_t>> RemoteBitmap::SelectZeroMany(Values indexes, Options options) const {
  return Selects(indexes, true, options);
}

}  // namespace nthbit::client
