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

// Encodes a write that has been applied to `entry`, and passes each record to `emit`. Most writes
// take one record. A new bitmap is split into as many records ("parts") as its content needs.
void EncodeChange(Entry& entry, const Change& change,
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

  // Applies a record to `entry`, which the caller has locked for writing. Returns the change, or
  // nullopt for a part other than the last. Returns DATA_LOSS if the record is inconsistent with
  // the bitmap. May throw std::bad_alloc.
  absl::StatusOr<std::optional<Change>> Apply(const format::Record& record, Ticket ticket,
                                              Entry& entry);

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

  absl::Status AddPart(const format::Record::Part& part, Ticket ticket, Entry& entry);

  State& state_;
  std::map<std::string, Unfinished> unfinished_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_RECORDS_H_
