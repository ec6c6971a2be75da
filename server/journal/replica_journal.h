#ifndef NTHBIT_SERVER_JOURNAL_REPLICA_JOURNAL_H_
#define NTHBIT_SERVER_JOURNAL_REPLICA_JOURNAL_H_

#include <absl/status/statusor.h>

#include <atomic>
#include <memory>
#include <optional>

#include "journal/disk_log.h"

namespace nthbit::server {

// A place in a shard's journal. The record's hash distinguishes it from the same sequence number in
// a diverged history.
struct JournalPlace {
  Ticket sequence = 0;
  uint64_t hash = 0;  // That record's hash, or 0 for an empty journal.
};

// The hash of a record.
uint64_t HashOfRecord(std::string_view record);

// The hash of a record in `log`. Returns NOT_FOUND if the log does not hold that record.
absl::StatusOr<uint64_t> ReadRecordHash(Log& log, Ticket sequence);

// The leader's interface to the log in etcd, which all replicas of the shard read.
class SharedLog {
 public:
  // The most bytes to pass to Write, unless they are a single record.
  static constexpr uint64_t kGroupBytes = uint64_t{256} << 10;

  virtual ~SharedLog() = default;

  // OK if the log has room for `bytes` more, or trimming will soon make room.
  // Deletes get some more, as no read can go on while an expiry is refused.
  virtual absl::Status Admit(uint64_t bytes, bool is_delete) const = 0;

  // Appends records. After an error they may or may not be in the log, and the term is over.
  virtual absl::Status Write(std::span<const std::string> records) = 0;

  // Whether another replica could take over if this leader's disk is full or failing.
  virtual bool CanHandOver() const { return false; }
};

// The journal of a replica. A write is durable once it is in the shared log. Only then is it copied
// to the local disk, so the disk never holds an uncommitted write.
//
// The methods from Recover to Resign must be called by one thread at a time. Among those that
// change the journal, only Follow may be called while requests run.
class ReplicaJournal final : public Journal {
 public:
  // `state` must outlive the journal.
  ReplicaJournal(State& state, JournalOptions options)
      : state_(state), disk_(state, std::move(options)) {}

  // Discards the state, and loads it from `log` and `store`. Writes nothing to storage.
  absl::Status Recover(Log& log, CheckpointStore& store);

  // Starts as a follower. `log` and `store` must hold what Recover read, and stay valid until Stop.
  void Start(Log& log, CheckpointStore& store);
  void Stop() { disk_.Stop(); }

  // Only a follower may call these four. Follow applies committed records and copies them to the
  // local disk. Lead makes this replica the leader, which appends to `log` until Resign.
  absl::Status CheckRoom() const;  // OK if the local disk can take more records.
  JournalPlace place() const { return place_; }
  absl::Status Follow(std::vector<std::string> records);
  void Lead(SharedLog& log);

  // Encodes the first record of a term. The record includes a new version, so that its hash differs
  // from that of the same term in a diverged history.
  std::string TermRecord(uint64_t term) const;

  // Writes the queued records, and becomes a follower again. Returns false if memory holds writes
  // that may not have been committed. The caller must then call Stop and Recover before anything
  // else.
  bool Resign();

  // Only a leader may call Admit and Append.
  absl::Status Admit(Change::Kind kind, uint64_t bytes) override;
  Ticket Append(const AppliedWrite& write) noexcept override;
  bool is_writable() const override { return shared_ != nullptr; }
  Ticket last() const override { return last_; }
  void WhenDurable(Ticket ticket, StatusCallback done) override;
  uint64_t snapshot_phase() const override { return disk_.writer().snapshot_phase(); }
  void WithoutSnapshot(Task work) override { disk_.writer().WithoutSnapshot(std::move(work)); }

  // The format of what it writes from now on. Thread-safe.
  uint32_t format() const { return state_.format; }
  void set_format(uint32_t format) { state_.format = format; }

  const DiskLog& disk() const { return disk_; }

 private:
  bool IsBackedUp() const;
  void Keep(std::vector<std::string>& records);

  State& state_;
  Recovered recovered_;
  std::optional<Playback> playback_;
  JournalPlace place_;  // The last record known to be in the shared log.
  std::atomic<Ticket> last_ = 0;
  std::atomic<Ticket> settled_ = 0;
  DiskLog disk_;

  // Null on a follower.
  SharedLog* shared_log_ = nullptr;
  std::unique_ptr<GroupCommit> shared_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_REPLICA_JOURNAL_H_
