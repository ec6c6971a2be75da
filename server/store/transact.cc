// Transact. It holds the locks of all its bitmaps from its first batch to its one record.

#include <algorithm>
#include <deque>

#include "store/cost.h"
#include "store/draft.h"
#include "store/store.h"

namespace nthbit::server {
namespace {

absl::Status AboutBatch(const v1::TransactRequest& request, int index, absl::Status status) {
  if (status.ok()) return status;
  return Prefixed(absl::StrCat("batches[", index, "]: "),
                  AboutBitmap(request.batches(index).name(), std::move(status)));
}

absl::Status ValidateMember(const v1::BatchRequest& batch) {
  if (!batch.request_id().empty() || batch.request_age_ms() != 0) {
    return Error(kMalformedRequest, batch.request_id().empty() ? "request_age_ms" : "request_id",
                 " is set, but belongs to the transaction");
  }
  if (batch.allow_stale() || batch.merged()) {
    return Error(kMalformedRequest, batch.merged() ? "merged" : "allow_stale",
                 " is set, but has no place in a transaction");
  }
  return ValidateBatch(batch, BatchForm::kBatch);
}

absl::Status ValidateTransaction(const v1::TransactRequest& request) {
  uint64_t operations = 0;
  uint64_t values = 0;
  for (int i = 0; i < request.batches_size(); ++i) {
    NTHBIT_RETURN_IF_ERROR(AboutBatch(request, i, ValidateMember(request.batches(i))));
    operations += request.batches(i).operations_size();
    values += TotalOf(request.batches(i).operations()).values;
  }
  NTHBIT_RETURN_IF_ERROR(
      CheckLimit("the number of operations in the transaction", operations, kMaxOperations));
  return CheckLimit("the number of values in the transaction", values, kMaxValues);
}

bool OnlyRequiresAbsence(const v1::BatchRequest& batch) {
  return IfVersionOf(batch) == 0 && batch.operations().empty() && !batch.has_create();
}

// One attempt at a transaction whose bitmaps are locked.
class Transaction {
 public:
  // `names` has one for each batch. `entries` is in the order of the names.
  Transaction(Executor& executor, const v1::TransactRequest& request, std::span<const Name> names,
              std::span<Entry* const> entries, const Deadline& deadline)
      : executor_(executor), request_(request), names_(names) {
    changes_.reserve(entries.size());
    for (Entry* entry : entries) {
      drafts_.emplace_back(executor, changes_.emplace_back(*entry, Change::Kind::kEdit), deadline);
    }
  }

  absl::Status Run(const WriteFields& fields, v1::TransactResponse& response) {
    const bool writes = std::ranges::count(names_, Access::kWrite, &Name::access) > 0;
    const std::string& scope = *names_.front().text;
    if (writes) {
      if (auto answer = executor_.AnswerRetry(scope, fields, response)) return *std::move(answer);
      NTHBIT_RETURN_IF_ERROR(executor_.Admit(Change::Kind::kEdit));
    }
    response.Clear();
    for (int i = 0; i < request_.batches_size(); ++i) {
      NTHBIT_RETURN_IF_ERROR(AboutBatch(request_, i, RunBatch(i, *response.add_batches())));
    }
    [&]() noexcept { Finish(writes, scope, fields, response); }();
    return absl::OkStatus();
  }

 private:
  size_t PlaceOf(int batch) const {
    const auto name_of = [](const Change& change) -> auto& { return change.entry->name(); };
    return std::ranges::lower_bound(changes_, *names_[batch].text, {}, name_of) - changes_.begin();
  }

  absl::Status RunBatch(int index, v1::BatchResponse& response) {
    const v1::BatchRequest& batch = request_.batches(index);
    const size_t place = PlaceOf(index);
    if (OnlyRequiresAbsence(batch)) return CheckEntry(*changes_[place].entry, 0, Needs::kEither);
    NTHBIT_RETURN_IF_ERROR(CheckEntry(*changes_[place].entry, IfVersionOf(batch), NeedsOf(batch)));
    return drafts_[place].Run(batch, BatchForm::kBatch, index + 1 == request_.batches_size(),
                              response);
  }

  // A batch has the new version once its bitmap has been written.
  void Finish(bool writes, const std::string& scope, const WriteFields& fields,
              v1::TransactResponse& response) {
    const uint64_t version = writes ? executor_.NextVersion() : 0;
    std::vector<bool> is_written(changes_.size());
    for (int i = 0; i < request_.batches_size(); ++i) {
      const size_t place = PlaceOf(i);
      if (names_[i].access == Access::kWrite) is_written[place] = true;
      response.mutable_batches(i)->set_version(
          is_written[place] ? version : changes_[place].entry->version());
    }
    std::vector<Change> written;
    for (size_t place = 0; place < changes_.size(); ++place) {
      drafts_[place].Keep();
      if (is_written[place]) written.push_back(std::move(changes_[place]));
    }
    if (writes) executor_.Commit(written, version, scope, fields, response);
  }

  Executor& executor_;
  const v1::TransactRequest& request_;
  const std::span<const Name> names_;
  std::vector<Change> changes_;  // One for each entry.
  std::deque<Draft> drafts_;     // Likewise.
};

}  // namespace

void Store::Call(v1::TransactRequest& request, v1::TransactResponse& response, Done done) {
  Names names = RowOf(request).names;
  WriteFields fields;
  absl::Status checked = names.malformed;
  if (checked.ok()) checked = ValidateTransaction(request);
  if (checked.ok()) checked = executor_.TakeWriteFields(request, fields);
  if (!checked.ok()) return done(checked, 0);
  std::vector<Name> to_lock = names.list;
  // Only the lock of the id's scope keeps two writes from using one id.
  if (!fields.request_id.empty() && names.writes()) to_lock.front().access = Access::kWrite;
  auto run = [this, &request, &response, list = std::move(names.list), fields = std::move(fields)](
                 Locks locks, Done tell) mutable {
    std::vector<Entry*> entries;
    for (const EntryLock& lock : locks) entries.push_back(&*lock);
    Estimate estimate;
    for (const v1::BatchRequest& batch : request.batches()) {
      estimate.Add(batch, EntryOf(locks, batch.name()));
    }
    auto work = [this, &request, &response, list = std::move(list), entries = std::move(entries),
                 fields = std::move(fields), deadline = tell.deadline] {
      return Transaction(executor_, request, list, entries, deadline).Run(fields, response);
    };
    executor_.Run(std::move(locks), estimate.is_long(), std::move(work), std::move(tell));
  };
  LockAll(to_lock, std::move(done), std::move(run));
}

}  // namespace nthbit::server
