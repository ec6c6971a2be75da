// Each read of an expression is a Query of one operation, which a Batch builds.

#include "nthbit/client.h"
#include "replies.h"
#include "retry.h"

namespace nthbit::client {
namespace {

template <class T>
using Or = absl::StatusOr<T>;

// Gives what `take` makes of the one result.
template <class Take>
auto QueryOne(const RemoteExpression& expression, Batch& read, const CallOptions& options,
              Take take) -> Or<decltype(take(v1::OperationResult()))> {
  const Or<v1::QueryResponse> reply = expression.Run(std::move(read), options);
  if (!reply.ok()) return reply.status();
  if (reply->results_size() != 1) return internal::WrongValueCount();
  return take(reply->results(0));
}

template <class T, class FieldOf>
Or<std::vector<T>> QueryValues(const RemoteExpression& expression, Batch& (Batch::*add)(Values),
                               FieldOf field_of, Values values, const CallOptions& options) {
  std::vector<T> answers;
  do {
    const Values part = internal::PartAt(values, answers.size(), internal::kMaxValues);
    Or<v1::QueryResponse> reply = expression.Run(std::move((Batch().*add)(part)), options);
    if (!reply.ok()) {
      return part.size() == values.size() ? reply.status()
                                          : internal::InPart(answers.size(), reply.status());
    }
    if (reply->results_size() != 1) return internal::WrongValueCount();
    const absl::Status added = internal::Append(field_of(reply->results(0)), part.size(), answers);
    if (!added.ok()) return added;
  } while (answers.size() < values.size());
  return answers;
}

template <class T>
Or<T> OnlyAnswer(const Or<std::vector<T>>& answers) {
  if (!answers.ok()) return answers.status();
  return T{answers->front()};
}

uint64_t CountIn(const v1::OperationResult& result) { return result.count().count(); }

}  // namespace

Or<v1::QueryResponse> RemoteExpression::Run(Batch reads, Options options) const {
  if (!expr_->status().ok()) return expr_->status();
  v1::QueryRequest request;
  *request.mutable_expression() = expr_->proto();
  request.mutable_operations()->Swap(reads.request_.mutable_operations());
  request.set_missing_is_empty(query_.missing_is_empty);
  return internal::CallWithRetries<v1::QueryResponse>(*transport_, std::move(request), options);
}

Or<bool> RemoteExpression::Get(Integer position, Options options) const {
  return OnlyAnswer(GetMany(std::vector<uint64_t>{position}, options));
}

Or<std::vector<bool>> RemoteExpression::GetMany(Values positions, Options options) const {
  return QueryValues<bool>(*this, &Batch::Get, internal::BitsIn, positions, options);
}

Or<uint64_t> RemoteExpression::Rank(Integer position, Options options) const {
  return OnlyAnswer(RankMany(std::vector<uint64_t>{position}, options));
}

Or<std::vector<uint64_t>> RemoteExpression::RankMany(Values positions, Options options) const {
  return QueryValues<uint64_t>(*this, &Batch::Rank, internal::RanksIn, positions, options);
}

Or<uint64_t> RemoteExpression::RankZeros(Integer position, Options options) const {
  return OnlyAnswer(RankZerosMany(std::vector<uint64_t>{position}, options));
}

Or<std::vector<uint64_t>> RemoteExpression::RankZerosMany(Values positions, Options options) const {
  return QueryValues<uint64_t>(*this, &Batch::RankZeros, internal::RanksIn, positions, options);
}

Or<uint64_t> RemoteExpression::Select(Integer index, Options options) const {
  return OnlyAnswer(SelectMany(std::vector<uint64_t>{index}, options));
}

Or<std::vector<uint64_t>> RemoteExpression::SelectMany(Values indexes, Options options) const {
  return QueryValues<uint64_t>(*this, &Batch::Select, internal::SelectedIn, indexes, options);
}

Or<uint64_t> RemoteExpression::SelectZero(Integer index, Options options) const {
  return OnlyAnswer(SelectZeroMany(std::vector<uint64_t>{index}, options));
}

Or<std::vector<uint64_t>> RemoteExpression::SelectZeroMany(Values indexes, Options options) const {
  return QueryValues<uint64_t>(*this, &Batch::SelectZero, internal::SelectedIn, indexes, options);
}

Or<uint64_t> RemoteExpression::Count(Range range, Options options) const {
  return QueryOne(*this, Batch().Count(range), options, CountIn);
}

Or<uint64_t> RemoteExpression::CountZeros(Range range, Options options) const {
  return QueryOne(*this, Batch().CountZeros(range), options, CountIn);
}

Or<ScanPage> RemoteExpression::Scan(const ScanQuery& query, Options options) const {
  return QueryOne(*this, Batch().Scan(query), options, [](const v1::OperationResult& result) {
    return internal::PageOf(result.scan());
  });
}

Paged<uint64_t> RemoteExpression::ScanAll(ScanQuery query, Options options) const {
  return internal::ScanPages(*this, query, options);
}

Or<std::vector<uint64_t>> RemoteExpression::Sample(const SampleQuery& query,
                                                   Options options) const {
  return QueryOne(*this, Batch().Sample(query), options, [](const v1::OperationResult& result) {
    return std::vector(result.sample().positions().begin(), result.sample().positions().end());
  });
}

}  // namespace nthbit::client
