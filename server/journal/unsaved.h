#ifndef NTHBIT_SERVER_JOURNAL_UNSAVED_H_
#define NTHBIT_SERVER_JOURNAL_UNSAVED_H_

#include <map>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "store/journal.h"

namespace nthbit::server {

// How a bitmap differs from the checkpoint.
struct Difference {
  void Add(const Change& change);

  bool was_saved = false;  // Whether the checkpoint has a bitmap of this name.
  // A one for each changed cell. Nullopt if the bitmap is new, replaced or deleted.
  std::optional<Bitmap> cells;
  Ticket ticket = 0;  // The ticket of the last write.
};

// Tracks which bitmaps and cells the next checkpoint must save. Thread-safe, but each Difference is
// guarded by the lock of its bitmap's catalog entry.
class Unsaved {
 public:
  // Marks what a write changed. Call it before appending the write's record, so that any thread
  // that sees the record's ticket also finds the name here. Then set the ticket in the result.
  Difference& Add(const Change& change);

  // Requires that no other thread is using this object.
  void Clear() { by_name_.clear(); }

  // The names of the changed bitmaps, sorted.
  std::vector<std::string> Names() const;

  // Both require that the entry's name is in Names(). ChangedCells is 0 for a bitmap that is new,
  // replaced or deleted. Take removes the Difference.
  uint64_t ChangedCells(const Entry& entry) const;
  Difference Take(const Entry& entry);

  // Undoes Take after a failed checkpoint, merging in any changes made since.
  void PutBack(const Entry& entry, Difference taken);

 private:
  mutable std::mutex mutex_;
  std::map<std::string, Difference> by_name_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_UNSAVED_H_
