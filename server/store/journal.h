#ifndef NTHBIT_SERVER_STORE_JOURNAL_H_
#define NTHBIT_SERVER_STORE_JOURNAL_H_

#include <absl/status/status.h>

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "base/errors.h"
#include "store/catalog.h"
#include "store/receipts.h"

namespace nthbit::server {

// What one operation did to the bits, in a form that replays the same every
// time: flips, or a fill.
struct Edit {
  std::span<const uint64_t> flips() const { return own_flips.empty() ? lent_flips : own_flips; }
  bool is_fill() const { return fill.begin != fill.end; }

  std::span<const uint64_t> lent_flips;  // Points into the request.
  std::vector<uint64_t> own_flips;
  Range fill;
  FillMode mode = FillMode::kFlip;
};

// What a write did to one locked entry. Any kind may also have changed its expiry.
struct Change {
  enum class Kind {
    kEdit,  // If there was no bitmap, it first made one of zeros.
    kReplace,
    kResize,
    kDelete,
  };

  // Make it before the write.
  Change(Entry& written, Kind how)
      : entry(&written), kind(how), old_size(written.exists() ? written.bits().size() : 0) {}

  Entry* entry;
  Kind kind;
  uint64_t old_size;            // 0 if there was no bitmap.
  std::vector<Edit> edits;      // For kEdit.
  std::optional<Bitmap> patch;  // For kReplace, if it is to be stored as the bits that flipped.
};

inline Bitmap Patched(const Bitmap& bits, const Bitmap& patch, const BitmapOptions& options) {
  return Bitmap::Combine(SetOperation::kXor, std::array{bits, patch}, options);
}

// A write that has been applied. It is kept whole or not at all.
struct AppliedWrite {
  std::span<const Change> changes;  // In the order of their names. Several are all kEdit.
  uint64_t version = 0;
  const Receipt* receipt = nullptr;
};

// What makes the store's writes last. This base class is the journal of
// --in-memory: it keeps nothing, and nothing waits for it. Thread-safe.
class Journal {
 public:
  virtual ~Journal() = default;

  // Whether there is room for a write, asked before it is applied. `bytes` is the
  // memory of a new bitmap or a patch that it brings.
  virtual absl::Status Admit(Change::Kind /*kind*/, uint64_t /*bytes*/) { return absl::OkStatus(); }

  // Records a write whose entries are still locked. It may block on the disk, but only for a
  // kReplace that has ones.
  virtual Ticket Append(const AppliedWrite& /*write*/) noexcept { return 0; }

  // False on a follower, which may not call Admit or Append. It is constant while a request runs.
  virtual bool is_writable() const { return true; }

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
