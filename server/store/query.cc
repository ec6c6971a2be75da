// Query. Its bitmaps are locked only while their snapshots are taken.

#include "nthbit/query.h"

#include "store/expressions.h"
#include "store/reads.h"
#include "store/store.h"

namespace nthbit::server {
namespace {

absl::Status CheckReads(const Operations& operations) {
  NTHBIT_RETURN_IF_ERROR(ValidateOperations(operations, BatchForm::kBatch));
  return ForEachOperation(operations, BatchForm::kBatch, [](const auto& request, int) {
    if (OperationRowOf(request).access == Access::kRead) return absl::OkStatus();
    return Error(kMalformedRequest, " is a write, but a query may only read");
  });
}

// On size 0, every range is taken as empty.
template <class Request>
absl::Status RunOn(Query& query, const Request& request, v1::OperationResult& result) {
  if constexpr (requires { request.has_end(); }) {
    if (query.size() == 0 && (request.has_end() || request.begin() != 0)) {
      NTHBIT_RETURN_IF_ERROR(CheckRange(request, UINT64_MAX));
      Request whole = request;
      whole.clear_begin();
      whole.clear_end();
      return RunOn(query, whole, result);
    }
  }
  NTHBIT_RETURN_IF_ERROR(CheckBounds(request, query.size()));
  if constexpr (requires { Read(query, request, result); }) return Read(query, request, result);
  return absl::OkStatus();
}

bool IsJustTheCount(const Operations& operations) {
  if (operations.size() != 1 || !operations[0].has_count()) return false;
  const v1::CountRequest& count = operations[0].count();
  return count.begin() == 0 && !count.has_end() && !count.zeros();
}

absl::Status RunQuery(const Expression& expression, const Operations& operations,
                      const Deadline& deadline, v1::QueryResponse& response) {
  response.Clear();
  response.set_size(expression.size());
  // That alone needs no part of the result to be built.
  if (IsJustTheCount(operations)) {
    response.add_results()->mutable_count()->set_count(expression.Count(deadline));
    return absl::OkStatus();
  }
  Query query(expression, deadline);
  return ForEachOperation(operations, BatchForm::kBatch, [&](const auto& read, int) {
    deadline.Check();
    return RunOn(query, read, *response.add_results());
  });
}

// A small query is mostly done sooner than it could be handed to the pool. But its size does not
// bound its time, so it gets only a millisecond on the thread that other calls wait for.
std::optional<absl::Status> RunIfShort(const Expression& expression, uint64_t operand_bytes,
                                       const Operations& operations, v1::QueryResponse& response) {
  constexpr uint64_t kMostBytes = uint64_t{64} << 10;
  constexpr uint64_t kMostValues = 4096;
  if (operand_bytes > kMostBytes || TotalOf(operations).values > kMostValues) return std::nullopt;
  try {
    return RunQuery(expression, operations, {Clock::now() + std::chrono::milliseconds(1)},
                    response);
  } catch (const DeadlineExceeded&) {
    return std::nullopt;
  }
}

}  // namespace

void Store::Call(v1::QueryRequest& request, v1::QueryResponse& response, Done done) {
  const Row row = RowOf(request);
  absl::Status checked = row.names.malformed;
  checked.Update(CheckReads(request.operations()));
  if (!checked.ok()) return done(checked, 0);
  auto bind = [this, &request, &response](Locks locks, Done tell) {
    Binder binder(locks, request.missing_is_empty(), state_.bitmap_options.kernel);
    absl::StatusOr<Expression> expression = binder.Bind(request.expression(), "expression");
    executor_.Release(locks, tell);
    if (!expression.ok()) return tell(expression.status(), 0);
    if (auto outcome = RunIfShort(*expression, binder.bytes(), request.operations(), response)) {
      return tell(*std::move(outcome), 0);
    }
    auto work = [&request, &response, bound = *std::move(expression), deadline = tell.deadline] {
      return RunQuery(bound, request.operations(), deadline, response);
    };
    executor_.Run({}, true, std::move(work), std::move(tell));
  };
  LockAll(row.names.list, std::move(done), std::move(bind));
}

}  // namespace nthbit::server
