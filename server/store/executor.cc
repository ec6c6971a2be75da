#include "store/executor.h"

#include <new>

namespace nthbit::server {

struct Executor::Job {
  // Empty if memory ran out.
  std::optional<absl::Status> TryWork() {
    try {
      return work();
    } catch (const std::bad_alloc&) {
      return std::nullopt;
    } catch (const DeadlineExceeded&) {
      return Clock::now() > done.deadline.time
                 ? absl::DeadlineExceededError("its deadline passed while it ran")
                 : Error(kNotServing,
                         "the server is changing its role; retry with the same request_id");
    }
  }

  Locks locks;
  Work work;
  Done done;
};

void Executor::Run(Locks locks, bool is_long, Work work, Done done) {
  Job job = {std::move(locks), std::move(work), std::move(done)};
  if (!is_long) return Attempt(std::move(job));
  state_.long_work.Post([this, job = std::move(job)]() mutable { Attempt(std::move(job)); });
}

void Executor::Attempt(Job job) {
  if (Clock::now() > job.done.deadline.time) {
    return Finish(std::move(job),
                  absl::DeadlineExceededError("its deadline passed while it waited"));
  }
  const uint64_t phase = journal_.snapshot_phase();
  const std::optional<absl::Status> status = job.TryWork();
  if (status || (phase % 2 == 0 && phase == journal_.snapshot_phase())) {
    return Finish(std::move(job), status);
  }
  // A checkpoint held some of the memory, which is no reason to refuse a write.
  state_.long_work.Post([this, job = std::move(job)]() mutable {
    std::optional<absl::Status> second;
    journal_.WithoutSnapshot([&] { second = job.TryWork(); });
    Finish(std::move(job), second);
  });
}

void Executor::Finish(Job job, const std::optional<absl::Status>& outcome) {
  job.work = nullptr;
  absl::Status status =
      outcome ? *outcome
              : Error(kMemoryFull, "the write needs more memory than is left of the server's ",
                      state_.budget.limit(), " bytes (--max-memory)");
  Release(job.locks, job.done);
  job.done(std::move(status), 0);
}

void Executor::Release(Locks& locks, Done& done) const {
  for (const EntryLock& lock : locks) {
    // A missing bitmap may have been deleted by any write so far.
    if (lock) done.seen = std::max(done.seen, lock->exists() ? lock->ticket() : journal_.last());
  }
  locks.clear();
}

std::shared_ptr<const Receipt> Executor::FindReceipt(const std::string& scope,
                                                     const WriteFields& fields) const {
  return fields.request_id.empty() ? nullptr : state_.receipts.Find(scope, fields.request_id);
}

absl::Status Executor::CheckAge(const WriteFields& fields) const {
  if (!state_.receipts.MayHaveForgotten(fields.arrival_ms, fields.age_ms)) return absl::OkStatus();
  return Error(kRequestIdExpired, "request_id ", Quoted(fields.request_id), " is unknown, and at ",
               fields.age_ms,
               " ms it is old enough to have been forgotten: its first attempt may or may not have "
               "been applied");
}

absl::Status CheckEntry(const Entry& entry, std::optional<uint64_t> if_version, Needs needs) {
  if (needs == Needs::kBitmap && !entry.exists()) return Error(kBitmapNotFound, "not found");
  if (if_version && *if_version != entry.version()) {
    return Error(kVersionMismatch, "if_version is ", *if_version, ", but ",
                 entry.version() != 0 ? absl::StrCat("the version is ", entry.version())
                                      : "the bitmap does not exist");
  }
  if (needs == Needs::kNoBitmap && entry.exists()) return Error(kBitmapExists, "already exists");
  return absl::OkStatus();
}

absl::Status Executor::CheckRoomFor(const Entry& entry) const {
  if (entry.exists() || state_.catalog.bitmaps() < state_.max_bitmaps) return absl::OkStatus();
  return Error(kOverloaded, "the server has its limit of ", state_.max_bitmaps,
               " bitmaps (--max-bitmaps)");
}

absl::Status Executor::Replace(Entry& entry, Bitmap&& bits, uint64_t expire_time_ms,
                               const Bitmap* patch) {
  NTHBIT_RETURN_IF_ERROR(
      journal_.Admit(Change::Kind::kReplace, (patch != nullptr ? *patch : bits).memory_bytes()));
  std::unique_lock lock(creating_, std::defer_lock);
  if (!entry.exists()) lock.lock();
  NTHBIT_RETURN_IF_ERROR(CheckRoomFor(entry));
  state_.catalog.Put(entry, std::move(bits));
  entry.set_expire_time_ms(expire_time_ms);
  return absl::OkStatus();
}

void Executor::Append(const AppliedWrite& write, Receipt* receipt) {
  const Ticket ticket = journal_.Append(write);
  absl::InlinedVector<Entry*, 1> entries;
  for (const Change& change : write.changes) entries.push_back(change.entry);
  state_.catalog.Publish(entries, write.version, ticket);
  if (receipt == nullptr) return;
  receipt->ticket = ticket;
  state_.receipts.Add(std::move(*receipt));
}

}  // namespace nthbit::server
