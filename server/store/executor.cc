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
    }
  }

  const std::string* name;
  EntryLock locked;
  Work work;
  Done done;
};

void Executor::Run(const std::string& name, EntryLock locked, bool is_long, Work work, Done done) {
  Job job = {&name, std::move(locked), std::move(work), std::move(done)};
  if (!is_long) return Attempt(std::move(job));
  state_.long_work.Post([this, job = std::move(job)]() mutable { Attempt(std::move(job)); });
}

void Executor::Attempt(Job job) {
  if (Clock::now() > job.done.deadline) {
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
  if (!job.name->empty()) status = AboutBitmap(*job.name, std::move(status));
  const Ticket ticket = job.locked ? TicketOf(*job.locked) : 0;
  job.locked = {};
  job.done(std::move(status), ticket);
}

std::shared_ptr<const Receipt> Executor::FindReceipt(const Entry& entry,
                                                     const WriteFields& fields) const {
  if (fields.request_id.empty()) return nullptr;
  return state_.receipts.Find(entry.name(), fields.request_id);
}

absl::Status Executor::CheckPreconditions(const Entry& entry, const WriteFields& fields,
                                          Needs needs) const {
  if (state_.receipts.MayHaveForgotten(fields.arrival_ms, fields.age_ms)) {
    return Error(kRequestIdExpired, "request_id ", Quoted(fields.request_id),
                 " is unknown, and at ", fields.age_ms,
                 " ms it is old enough to have been forgotten: its first attempt may or may not "
                 "have been applied");
  }
  if (needs == Needs::kBitmap && !entry.exists()) return Error(kBitmapNotFound, "not found");
  if (fields.if_version && *fields.if_version != entry.version()) {
    return Error(kVersionMismatch, "if_version is ", *fields.if_version, ", but ",
                 entry.exists() ? absl::StrCat("the version is ", entry.version())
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

absl::Status Executor::Replace(Entry& entry, Bitmap&& bits) {
  NTHBIT_RETURN_IF_ERROR(journal_.Admit(Change::Kind::kReplace, bits.memory_bytes()));
  std::unique_lock lock(creating_, std::defer_lock);
  if (!entry.exists()) lock.lock();
  NTHBIT_RETURN_IF_ERROR(CheckRoomFor(entry));
  state_.catalog.Put(entry, std::move(bits));
  return absl::OkStatus();
}

void Executor::Commit(Entry& entry, const WriteFields& fields, Change& change, std::string reply) {
  std::optional<Receipt> receipt;
  if (!fields.request_id.empty()) {
    receipt = {entry.name(), fields.request_id, fields.fingerprint, std::move(reply),
               state_.receipts.Now()};
    change.receipt = &*receipt;
  }
  const Ticket ticket = journal_.Append(entry, change);
  state_.catalog.Publish(entry, change.version, ticket);
  if (!receipt) return;
  receipt->ticket = ticket;
  state_.receipts.Add(*std::move(receipt));
}

}  // namespace nthbit::server
