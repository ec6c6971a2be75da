#ifndef NTHBIT_SERVER_JOURNAL_CHECKPOINT_H_
#define NTHBIT_SERVER_JOURNAL_CHECKPOINT_H_

#include <absl/functional/function_ref.h>

#include <atomic>
#include <mutex>
#include <string>
#include <vector>

#include "journal/format.pb.h"
#include "journal/pacer.h"
#include "journal/storage.h"
#include "journal/unsaved.h"
#include "store/state.h"

namespace nthbit::server {

// Writes a checkpoint: saves what has changed since the last checkpoint, one bitmap at a time, each
// from a copy-on-write snapshot. It therefore never blocks all writes at once, and keeps the old
// pages of at most one bitmap alive.
//
// A bitmap may be saved with writes made after the checkpoint began. The checkpoint's header lists
// such bitmaps, so that replay skips those writes.
class CheckpointWriter {
 public:
  // `last` is the header of the checkpoint now in `store`. The references must outlive the writer.
  // Writing is throttled while `should_yield` returns true.
  CheckpointWriter(
      State& state, Unsaved& unsaved, CheckpointStore& store, format::CheckpointHeader last,
      std::function<bool()> should_yield = [] { return false; })
      : state_(state),
        unsaved_(unsaved),
        store_(store),
        header_(std::move(last)),
        pacer_([this, should_yield = std::move(should_yield)] {
          return waiting_writes_ == 0 && should_yield();
        }) {}

  // Saves every write up to `through`, a ticket that has already been issued. `await_durable` must
  // block until all writes so far are in the log. After a failure, the next call also saves what
  // this call did not. Only one thread may call Write.
  absl::Status Write(Ticket through, absl::FunctionRef<absl::Status()> await_durable);

  // The latest record whose effect is in the checkpoint. Write requires `through` >= furthest().
  Ticket furthest() const;

  // The remaining methods are thread-safe.

  // Makes a running Write fail soon, and every later Write too.
  void Interrupt() { interrupted_ = true; }

  // See the methods of the same names in Journal.
  uint64_t snapshot_phase() const { return snapshot_phase_; }
  void WithoutSnapshot(Task work);

 private:
  using Taken = std::vector<std::pair<std::string, Difference>>;

  absl::Status Save(format::CheckpointHeader& header, Taken& taken,
                    absl::FunctionRef<absl::Status()> await_durable);
  uint64_t ExpectedCopies(const std::string& name);
  void SaveBitmap(const std::string& name, CheckpointUpdate& update,
                  format::CheckpointHeader& header, Taken& taken);
  void SaveCells(const std::string& name, const Bitmap& bits, Range cells,
                 CheckpointUpdate& update);
  void SaveChangedCells(const std::string& name, const Bitmap& bits, const Bitmap& changed,
                        CheckpointUpdate& update);

  State& state_;
  Unsaved& unsaved_;
  CheckpointStore& store_;
  format::CheckpointHeader header_;
  Pacer pacer_;
  bool in_doubt_ = false;  // A failed update may have reached the store anyway.
  std::atomic<bool> interrupted_ = false;
  std::atomic<uint64_t> snapshot_phase_ = 0;
  std::atomic<int> waiting_writes_ = 0;  // Writes waiting for the snapshot to free its memory.
  std::mutex snapshot_mutex_;            // Held while a snapshot exists.
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_CHECKPOINT_H_
