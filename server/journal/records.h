// Encodes writes as journal records, and replays those records.

#ifndef NTHBIT_SERVER_JOURNAL_RECORDS_H_
#define NTHBIT_SERVER_JOURNAL_RECORDS_H_

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include <map>
#include <optional>
#include <string>

#include "journal/cells.h"
#include "journal/format.pb.h"
#include "store/journal.h"
#include "store/state.h"

namespace nthbit::server {

// Encodes a write in `format`, which must be able to hold it, and passes each record to `emit`.
// Most writes take one record. A new bitmap or a patch is split into as many ("parts") as it needs.
void EncodeWrite(const AppliedWrite& write, uint32_t format,
                 absl::FunctionRef<void(std::string record, bool last)> emit);

// Copies everything but the bitmap's name into `stored`.
void EncodeReceipt(const Receipt& receipt, format::Receipt& stored);

// Adds a stored receipt to `receipts`, and advances their clock to at least the receipt's time.
void RestoreReceipt(const format::Receipt& stored, const std::string& name, Ticket ticket,
                    Receipts& receipts);

// Applies records to the state, in journal order. Not thread-safe.
class Replayer {
 public:
  explicit Replayer(State& state) : state_(state) {}

  // Applies a record of a write, but not its receipt. It leaves out the bitmaps for which
  // `is_applied` holds, and calls `on_change` for each other while that is locked. Returns
  // DATA_LOSS if the record is inconsistent with the bitmaps. It may block, and may throw
  // std::bad_alloc.
  absl::Status Apply(const format::Record& record, Ticket ticket,
                     absl::FunctionRef<bool(const std::string& name)> is_applied,
                     absl::FunctionRef<void(const Change&)> on_change);

  // A new bitmap is unfinished from its first part until its last part is applied.
  bool has_unfinished() const { return !unfinished_.empty(); }
  void DropUnfinished() { unfinished_.clear(); }

  // The ticket of the earliest part of any unfinished bitmap, or UINT64_MAX if there is none.
  Ticket FirstUnfinished() const;

 private:
  struct Unfinished {
    CellLoader loader;
    Ticket first = 0;
    uint32_t parts = 0;
  };

  absl::Status AddPart(const format::Record::Part& part, Ticket ticket, Change& change);
  absl::Status ApplyToBitmap(const format::Record& record, Change& change);

  State& state_;
  std::map<std::string, Unfinished> unfinished_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_RECORDS_H_
