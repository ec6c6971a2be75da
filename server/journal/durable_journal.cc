#include "journal/durable_journal.h"

#include <absl/container/inlined_vector.h>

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

Ticket DurableJournal::Append(const AppliedWrite& write) noexcept {
  return AppendWrite(write, state_.format, disk_.unsaved(), disk_.commit(),
                     [&](std::string record) { return disk_.Append(std::move(record)); });
}

Ticket AppendWrite(const AppliedWrite& write, uint32_t format, Unsaved& unsaved,
                   GroupCommit& commit, absl::FunctionRef<Ticket(std::string)> append) {
  // A new bitmap's parts wait for the log after this many, to bound their memory.
  constexpr int kPartsInFlight = 4;
  absl::InlinedVector<Difference*, 1> differences;
  for (const Change& change : write.changes) differences.push_back(&unsaved.Add(change));
  int parts = 0;
  Ticket ticket = 0;
  EncodeWrite(write, format, [&](std::string record, bool last) {
    const Ticket previous = std::exchange(ticket, append(std::move(record)));
    // A failure shows when the reply waits for the last part.
    if (!last && ++parts % kPartsInFlight == 0) commit.AwaitDurable(previous).IgnoreError();
  });
  for (Difference* difference : differences) difference->ticket = ticket;
  return ticket;
}

}  // namespace nthbit::server
