// Query. Its bitmaps are locked only while their snapshots are taken.

#include "nthbit/query.h"

#include "store/cost.h"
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
    auto work = [&request, &response, bound = *std::move(expression), deadline = tell.deadline] {
      Query query(bound, deadline);
      response.Clear();
      response.set_size(query.size());
      return ForEachOperation(request.operations(), BatchForm::kBatch, [&](const auto& read, int) {
        return RunOn(query, read, *response.add_results());
      });
    };
    executor_.Run({}, IsLong(request, binder.bytes()), std::move(work), std::move(tell));
  };
  LockAll(row.names.list, std::move(done), std::move(bind));
}

}  // namespace nthbit::server
