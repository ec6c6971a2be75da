#include "journal/replica_journal.h"

#include <xxhash.h>

#include <future>

#include "base/errors.h"
#include "journal/durable_journal.h"

namespace nthbit::server {
namespace {

// No reply waits for this server's disk, so its syncs can be few.
constexpr std::chrono::milliseconds kLinger{50};
constexpr uint64_t kMaxUnsyncedBytes = uint64_t{16} << 20;

constexpr char kStalledText[] = "the disk of --data-dir has stalled in a write or a sync";

void Raise(std::atomic<Ticket>& ticket, Ticket least) {
  for (Ticket now = ticket; now < least && !ticket.compare_exchange_weak(now, least);) {
  }
}

}  // namespace

uint64_t HashOfRecord(std::string_view record) { return XXH3_64bits(record.data(), record.size()); }

absl::StatusOr<uint64_t> ReadRecordHash(Log& log, Ticket sequence) {
  absl::StatusOr<uint64_t> hash = absl::NotFoundError("the log does not hold the record");
  const absl::Status read = log.Read(sequence - 1, [&](Ticket found, std::string_view record) {
    if (found == sequence) hash = HashOfRecord(record);
    return absl::AbortedError("");
  });
  if (read.ok() || absl::IsAborted(read)) return hash;
  return read;
}

absl::Status ReplicaJournal::Recover(Log& log, CheckpointStore& store) {
  playback_.reset();
  state_.catalog.Clear();
  state_.receipts.Reset();
  disk_.unsaved().Clear();
  recovered_ = {.other_bytes = state_.budget.used()};
  NTHBIT_RETURN_IF_ERROR(LoadCheckpoint(store, state_, recovered_));
  Playback& playback =
      playback_.emplace(state_, disk_.unsaved(), recovered_, Playback::Author::kAnyServer);
  NTHBIT_RETURN_IF_ERROR(playback.ApplyLog(log));
  last_ = recovered_.last;
  settled_ = playback.settled();
  place_ = {};
  if (last_ == 0) return absl::OkStatus();
  const absl::StatusOr<uint64_t> hash = ReadRecordHash(log, last_);
  if (!hash.ok()) return absl::DataLossError(absl::StrCat("record ", last(), " is missing"));
  place_ = {last_, *hash};
  return absl::OkStatus();
}

void ReplicaJournal::Start(Log& log, CheckpointStore& store) {
  disk_.Start(log, store, recovered_,
              {[this] { return last_.load(); }, [this] { return settled_.load(); }}, kLinger);
}

absl::Status ReplicaJournal::Follow(std::vector<std::string> records) {
  Playback& playback = playback_.value();
  for (const std::string& record : records) {
    ++last_;
    NTHBIT_RETURN_IF_ERROR(playback.Apply(record));
    settled_ = playback.settled();
  }
  Keep(records);
  return absl::OkStatus();
}

bool ReplicaJournal::IsBackedUp() const {
  return disk_.IsStalled() && disk_.commit().pending_bytes() > kMaxUnsyncedBytes;
}

absl::Status ReplicaJournal::CheckRoom() const {
  if (IsBackedUp()) return absl::UnavailableError(kStalledText);
  if (disk_.room() == 0) return absl::UnavailableError("the disk of --data-dir is full");
  return absl::OkStatus();
}

void ReplicaJournal::Keep(std::vector<std::string>& records) {
  if (records.empty()) return;
  GroupCommit& commit = disk_.commit();
  if (commit.pending_bytes() > kMaxUnsyncedBytes) {
    // A failure stops the server. A stall must not, or a leader could never hand over.
    std::promise<void> promise;
    const std::future<void> synced = promise.get_future();
    commit.WhenDurable(commit.last(), [promise = std::move(promise)](const absl::Status&) mutable {
      promise.set_value();
    });
    while (!disk_.IsStalled() && synced.wait_for(kLinger) != std::future_status::ready) {
    }
  }
  place_ = {place_.sequence + records.size(), HashOfRecord(records.back())};
  for (std::string& record : records) disk_.Append(std::move(record));
}

std::string ReplicaJournal::TermRecord(uint64_t term) const {
  format::Record record;
  record.set_version(std::max(state_.last_version + 1, VersionByClock()));
  record.set_term(term);
  return record.SerializeAsString();
}

void ReplicaJournal::Lead(SharedLog& log) {
  const auto write = [this, &log](Ticket /*first*/, std::vector<std::string>& records) {
    NTHBIT_RETURN_IF_ERROR(log.Write(records));
    Keep(records);
    return absl::OkStatus();
  };
  shared_log_ = &log;
  shared_ = std::make_unique<GroupCommit>(
      last_, GroupCommit::Options{.write = write,
                                  .failure = "the server has stopped leading its shard",
                                  .group_bytes = SharedLog::kGroupBytes});
}

bool ReplicaJournal::Resign() {
  shared_->Close();
  shared_.reset();
  shared_log_ = nullptr;
  recovered_.last = place_.sequence;
  return place_.sequence == last_;
}

absl::Status ReplicaJournal::Admit(Change::Kind kind, uint64_t bytes) {
  NTHBIT_RETURN_IF_ERROR(shared_->status());
  absl::Status on_disk =
      IsBackedUp() ? Error(kJournalFull, kStalledText) : disk_.Admit(kind, bytes);
  if (!on_disk.ok()) {
    const bool is_sick = disk_.room() == 0 || disk_.IsStalled() || disk_.IsOvergrown();
    if (!is_sick || !shared_log_->CanHandOver()) return on_disk;
    return Error(kNotServing, "the leader is handing over, as ", on_disk.message(),
                 "; retry with the same request_id");
  }
  return shared_log_->Admit(shared_->pending_bytes() + bytes, kind == Change::Kind::kDelete);
}

Ticket ReplicaJournal::Append(const AppliedWrite& write) noexcept {
  const Ticket ticket =
      AppendWrite(write, state_.format, disk_.unsaved(), *shared_,
                  [&](std::string record) { return shared_->Append(std::move(record)); });
  Raise(last_, ticket);
  Raise(settled_, ticket);
  return ticket;
}

void ReplicaJournal::WhenDurable(Ticket ticket, StatusCallback done) {
  if (shared_ == nullptr) return done(absl::OkStatus());
  shared_->WhenDurable(ticket, std::move(done));
}

}  // namespace nthbit::server
