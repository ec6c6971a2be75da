// Loads a checkpoint, and replays the log after it. Damage gives DATA_LOSS, and
// data past the memory budget MEMORY_FULL. Neither writes to storage.

#ifndef NTHBIT_SERVER_JOURNAL_RECOVERY_H_
#define NTHBIT_SERVER_JOURNAL_RECOVERY_H_

#include "journal/format.pb.h"
#include "journal/storage.h"
#include "journal/unsaved.h"
#include "store/state.h"

namespace nthbit::server {

struct Recovered {
  format::CheckpointHeader checkpoint;
  Ticket last = 0;         // The last record that is in the state.
  uint64_t log_bytes = 0;  // Of the records after the checkpoint.
};

// Requires a state without bitmaps.
absl::Status LoadCheckpoint(CheckpointStore& store, State& state, Recovered& recovered);

// Notes in `unsaved` what it changes.
absl::Status ReplayLog(Log& log, State& state, Unsaved& unsaved, Recovered& recovered);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_RECOVERY_H_
