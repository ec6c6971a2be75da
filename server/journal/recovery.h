// Recovery: loads a checkpoint, and replays the log after it. Neither step writes to storage. Both
// return DATA_LOSS for damage, and MEMORY_FULL for data that exceeds the memory budget.

#ifndef NTHBIT_SERVER_JOURNAL_RECOVERY_H_
#define NTHBIT_SERVER_JOURNAL_RECOVERY_H_

#include "journal/format.pb.h"
#include "journal/records.h"
#include "journal/storage.h"
#include "journal/unsaved.h"
#include "store/state.h"

namespace nthbit::server {

struct Recovered {
  format::CheckpointHeader checkpoint;
  Ticket last = 0;           // The last record applied to the state.
  uint64_t log_bytes = 0;    // The size of the records after the checkpoint.
  uint64_t other_bytes = 0;  // Memory budget held by exports and imports before loading.
};

// Requires a state without bitmaps.
absl::Status LoadCheckpoint(CheckpointStore& store, State& state, Recovered& recovered);

// Applies the records that follow a checkpoint, and marks their changes in `unsaved`. Not
// thread-safe.
class Playback {
 public:
  // Who may have written the records. Receipt times from different servers are not comparable, so
  // with kAnyServer each receipt gets the current time. That errs towards refusing a retry.
  enum class Author { kThisServer, kAnyServer };

  // The references must outlive the Playback. `recovered` comes from LoadCheckpoint, and is updated
  // as records are applied.
  Playback(State& state, Unsaved& unsaved, Recovered& recovered, Author author);

  // Applies all records of `log` after `recovered.last`.
  absl::Status ApplyLog(Log& log);

  // Applies the next record, even if that exceeds the memory budget.
  absl::Status Apply(std::string_view bytes);

  // The latest record after which a replay could start: the last record applied or, if a new bitmap
  // is unfinished, the record before its first part.
  Ticket settled() const { return std::min(recovered_.last, replayer_.FirstUnfinished() - 1); }

 private:
  absl::Status ApplyWrite(Ticket ticket);

  State& state_;
  Unsaved& unsaved_;
  Recovered& recovered_;
  const Author author_;
  std::map<std::string, Ticket> saved_through_;
  Ticket last_saved_ = 0;
  Replayer replayer_{state_};
  format::Record record_;
};

// Replays a single server's log. Drops any new bitmap whose last part was lost in a crash.
absl::Status ReplayLog(Log& log, State& state, Unsaved& unsaved, Recovered& recovered);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_RECOVERY_H_
