#include "journal/durable_journal.h"

#include "base/errors.h"
#include "journal/records.h"

namespace nthbit::server {

absl::Status DurableJournal::Recover(Log& log, CheckpointStore& store) {
  NTHBIT_RETURN_IF_ERROR(LoadCheckpoint(store, state_, recovered_));
  return ReplayLog(log, state_, disk_.unsaved(), recovered_);
}

void DurableJournal::Start(Log& log, CheckpointStore& store) {
  const auto latest = [&disk = disk_] { return disk.commit().last(); };
  disk_.Start(log, store, recovered_, {latest, latest});
}

Ticket DurableJournal::Append(Entry& entry, const Change& change) noexcept {
  return AppendChange(entry, change, disk_.unsaved(), disk_.commit(),
                      [&](std::string record) { return disk_.Append(std::move(record)); });
}

Ticket AppendChange(Entry& entry, const Change& change, Unsaved& unsaved, GroupCommit& commit,
                    absl::FunctionRef<Ticket(std::string)> append) {
  // A new bitmap's parts wait for the log after this many, to bound their memory.
  constexpr int kPartsInFlight = 4;
  Difference& difference = unsaved.Add(entry, change);
  int parts = 0;
  EncodeChange(entry, change, [&](std::string record, bool last) {
    const Ticket previous = std::exchange(difference.ticket, append(std::move(record)));
    // A failure shows when the reply waits for the last part.
    if (!last && ++parts % kPartsInFlight == 0) commit.AwaitDurable(previous).IgnoreError();
  });
  return difference.ticket;
}

}  // namespace nthbit::server
