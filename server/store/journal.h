#ifndef NTHBIT_SERVER_STORE_JOURNAL_H_
#define NTHBIT_SERVER_STORE_JOURNAL_H_

#include <absl/status/status.h>

#include <cstdint>
#include <vector>

#include "base/errors.h"
#include "store/catalog.h"
#include "store/operations.h"
#include "store/receipts.h"

namespace nthbit::server {

// What a write did to its bitmap.
struct Change {
  enum class Kind { kEdit, kReplace, kResize, kDelete };

  Kind kind = Kind::kEdit;
  std::vector<Edit> edits;  // For kEdit.
  uint64_t old_size = 0;    // 0 if there was no bitmap.
  uint64_t version = 0;
  const Receipt* receipt = nullptr;
};

// What makes the store's writes last. This base class is the journal of
// --in-memory: it keeps nothing, and nothing waits for it. Thread-safe.
class Journal {
 public:
  virtual ~Journal() = default;

  // Whether there is room for a write, asked before it is applied. `bytes` is the
  // memory of a new bitmap that it brings.
  virtual absl::Status Admit(Change::Kind /*kind*/, uint64_t /*bytes*/) { return absl::OkStatus(); }

  // Records a write that has been applied to `entry`, which is still locked. It
  // may block on the disk, but only for a kReplace whose bitmap has ones.
  virtual Ticket Append(Entry& /*entry*/, const Change& /*change*/) noexcept { return 0; }

  // The ticket of the latest write.
  virtual Ticket last() const { return 0; }

  // Calls `done` once every write up to `ticket` is durable, or never will be:
  // at once, if that is known. `done` must not block.
  virtual void WhenDurable(Ticket /*ticket*/, StatusCallback done) { done(absl::OkStatus()); }

  // Goes up by 1 when a checkpoint takes a snapshot of a bitmap, and again when it drops it. So it
  // is odd while such a snapshot holds memory that a write may need.
  virtual uint64_t snapshot_phase() const { return 0; }

  // Runs `work` while no checkpoint holds a snapshot. It may block until then.
  virtual void WithoutSnapshot(Task work) { work(); }
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_JOURNAL_H_
