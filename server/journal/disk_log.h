#ifndef NTHBIT_SERVER_JOURNAL_DISK_LOG_H_
#define NTHBIT_SERVER_JOURNAL_DISK_LOG_H_

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>

#include "base/clock.h"
#include "journal/checkpoint.h"
#include "journal/group_commit.h"
#include "journal/recovery.h"

namespace nthbit::server {

struct JournalOptions {
  // A checkpoint is due when the log holds this many bytes, or a quarter of the
  // bitmaps' memory if that is more; or when a write has waited for this long.
  uint64_t checkpoint_bytes = uint64_t{64} << 20;
  std::chrono::duration<double> checkpoint_interval = std::chrono::seconds(60);

  // These are called on the journal's own threads. After a failed sync, the
  // server must stop.
  GroupCommit::OnWrite on_sync = [](auto&&...) {};
  std::function<void(const absl::Status&, double seconds)> on_checkpoint = [](auto&&...) {};
};

// The log on this server's disk. In the background, it moves the log's effects into a
// checkpoint and trims it.
class DiskLog {
 public:
  // What its journal has done to the state.
  struct Progress {
    std::function<Ticket()> last;     // No bitmap shows a later record.
    std::function<Ticket()> settled;  // A replay may start after this one.
  };

  // `state` must outlive it.
  DiskLog(State& state, JournalOptions options) : state_(state), options_(std::move(options)) {}
  ~DiskLog() { Stop(); }

  // The storage holds what was recovered, and must last until Stop. Records gather
  // for `linger` while nobody waits for them.
  void Start(Log& log, CheckpointStore& store, const Recovered& recovered, Progress progress,
             std::chrono::milliseconds linger = {});

  // Writes the records that are left, and abandons a checkpoint that is under way. It
  // may be started again.
  void Stop();

  Unsaved& unsaved() { return unsaved_; }

  // These are for any thread, between Start and Stop.

  GroupCommit& commit() const { return *commit_; }
  CheckpointWriter& writer() const { return *writer_; }
  Ticket Append(std::string record);

  // As in Journal.
  absl::Status Admit(Change::Kind kind, uint64_t bytes) const;

  // These are for any thread, at any time.

  // The bytes of the records that no checkpoint holds yet.
  uint64_t log_bytes() const { return log_bytes_; }

  // About how many more bytes the log can take.
  uint64_t room() const { return room_; }

  // Whether a write to the log has been under way for seconds.
  bool IsStalled() const;

  // Whether checkpoints have failed for so long that the log may grow no more.
  bool IsOvergrown() const;

  // The last record that is synced.
  Ticket synced() const { return synced_; }

  // Since the checkpoint last held every write, or since the start.
  double AgeSeconds() const;

 private:
  uint64_t DueBytes() const;
  bool ShouldYield();
  void Run();
  absl::Status Save(Ticket through);
  uint64_t LiveMemory() const { return state_.budget.used() + state_.receipts.bytes(); }
  absl::Status CompactIfWasteful(uint64_t saved_memory);

  State& state_;
  const JournalOptions options_;
  Unsaved unsaved_;
  Progress progress_;
  Log* log_ = nullptr;
  CheckpointStore* store_ = nullptr;

  std::atomic<uint64_t> log_bytes_ = 0;
  std::atomic<uint64_t> room_ = 0;
  std::atomic<Ticket> synced_ = 0;
  std::atomic<bool> failing_ = false;
  std::atomic<Clock::time_point> writing_since_ = Clock::time_point::max();
  std::atomic<Clock::time_point> saved_at_ = Clock::now();

  // These belong to its thread.
  uint64_t saving_bytes_ = 0;  // Of the records that the checkpoint under way holds.
  Clock::time_point saving_since_;
  Ticket seen_ = 0;  // The latest write that it has noticed, and when.
  Clock::time_point seen_at_;
  Ticket saved_ = 0;
  double stored_per_memory_ = 1;  // As it was after the last compaction.

  std::mutex mutex_;  // Guards stopping_.
  std::condition_variable wake_;
  bool stopping_ = false;

  std::unique_ptr<GroupCommit> commit_;
  std::unique_ptr<CheckpointWriter> writer_;
  std::thread thread_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_DISK_LOG_H_
