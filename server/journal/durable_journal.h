#ifndef NTHBIT_SERVER_JOURNAL_DURABLE_JOURNAL_H_
#define NTHBIT_SERVER_JOURNAL_DURABLE_JOURNAL_H_

#include "journal/disk_log.h"

namespace nthbit::server {

// The journal of a single server: a write is durable once it is synced to the local log.
class DurableJournal final : public Journal {
 public:
  // `state` must outlive the journal.
  DurableJournal(State& state, JournalOptions options)
      : state_(state), disk_(state, std::move(options)) {}

  // Loads the checkpoint into the state and replays the log. Writes nothing to storage.
  absl::Status Recover(Log& log, CheckpointStore& store);

  // Starts accepting writes. `log` and `store` must hold what Recover read, and must outlive the
  // journal. Call Start before any method of Journal.
  void Start(Log& log, CheckpointStore& store);

  absl::Status Admit(Change::Kind kind, uint64_t bytes) override {
    return disk_.Admit(kind, bytes);
  }
  Ticket Append(const AppliedWrite& write) noexcept override;
  Ticket last() const override { return disk_.commit().last(); }
  void WhenDurable(Ticket ticket, StatusCallback done) override {
    disk_.commit().WhenDurable(ticket, std::move(done));
  }
  uint64_t snapshot_phase() const override { return disk_.writer().snapshot_phase(); }
  void WithoutSnapshot(Task work) override { disk_.writer().WithoutSnapshot(std::move(work)); }

  const DiskLog& disk() const { return disk_; }

 private:
  State& state_;
  Recovered recovered_;
  DiskLog disk_;
};

// Marks a write in `unsaved`, encodes it, and passes each record to `append`, which must add the
// record to `commit`. Returns the ticket of the last record.
Ticket AppendWrite(const AppliedWrite& write, uint32_t format, Unsaved& unsaved,
                   GroupCommit& commit, absl::FunctionRef<Ticket(std::string)> append);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_DURABLE_JOURNAL_H_
