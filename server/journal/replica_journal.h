#ifndef NTHBIT_SERVER_JOURNAL_REPLICA_JOURNAL_H_
#define NTHBIT_SERVER_JOURNAL_REPLICA_JOURNAL_H_

#include <absl/status/statusor.h>

#include <atomic>
#include <memory>
#include <optional>

#include "journal/checkpointer.h"

namespace nthbit::server {

// A place in a shard's journal. The mark tells it from the same place in another history.
struct Position {
  Ticket sequence = 0;
  uint64_t mark = 0;  // MarkOf that record, or 0 at the start.
};

uint64_t MarkOf(std::string_view record);

// The mark of a record in `log`. NOT_FOUND if the log does not hold it.
absl::StatusOr<uint64_t> ReadMark(Log& log, Ticket sequence);

// The log that all replicas of a shard read, as its leader writes it.
class SharedLog {
 public:
  // The most that Write takes, unless it is one record.
  static constexpr uint64_t kGroupBytes = uint64_t{256} << 10;

  virtual ~SharedLog() = default;

  // Whether it can take this many more bytes, in time.
  virtual absl::Status Admit(uint64_t bytes) const = 0;

  // Appends. After an error the records may or may not be there, and the term is over.
  virtual absl::Status Write(std::span<const std::string> records) = 0;

  // Whether a leader with a sick disk would give way to another replica.
  virtual bool CanHandOver() const { return false; }
};

// The journal of a replica. A write is durable once it is in the shared log. Only
// then does it go to this server's disk, which so never holds what could be taken back.
//
// One thread calls the methods up to Resign. During any but Follow, no request may be running.
class ReplicaJournal final : public Journal {
 public:
  // `state` must outlive it.
  ReplicaJournal(State& state, JournalOptions options)
      : state_(state), disk_(state, std::move(options)) {}

  // Replaces the state by what the storage holds. It does not write.
  absl::Status Recover(Log& log, CheckpointStore& store);

  // Starts as a follower. The storage holds what Recover read, and must last until Stop.
  void Start(Log& log, CheckpointStore& store);
  void Stop() { disk_.Stop(); }

  // These four are for a follower.
  absl::Status CheckRoom() const;  // Whether its disk can take more records.
  Position position() const { return position_; }
  absl::Status Follow(std::vector<std::string> records);
  void Lead(SharedLog& log);

  // The record that opens a term. Its version makes it differ from any in another history.
  std::string TermRecord(uint64_t term) const;

  // Writes what is left, and follows again. Returns false if memory shows writes that
  // are in doubt: then only Stop and Recover may come next.
  bool Resign();

  // Only a leader admits and appends.
  absl::Status Admit(Change::Kind kind, uint64_t bytes) override;
  Ticket Append(Entry& entry, const Change& change) noexcept override;
  Ticket last() const override { return last_; }
  void WhenDurable(Ticket ticket, StatusCallback done) override;
  uint64_t snapshot_phase() const override { return disk_.writer().snapshot_phase(); }
  void WithoutSnapshot(Task work) override { disk_.writer().WithoutSnapshot(std::move(work)); }

  const Checkpointer& disk() const { return disk_; }

 private:
  bool IsBackedUp() const;
  void Keep(std::vector<std::string>& records);

  State& state_;
  Recovered recovered_;
  std::optional<Playback> playback_;
  Position position_;  // Of the last record that is known to be in the shared log.
  std::atomic<Ticket> last_ = 0;
  std::atomic<Ticket> settled_ = 0;
  Checkpointer disk_;

  // Null on a follower.
  SharedLog* shared_log_ = nullptr;
  std::unique_ptr<GroupCommit> shared_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_REPLICA_JOURNAL_H_
