// The interfaces to the storage of a server's log and checkpoint.

#ifndef NTHBIT_SERVER_JOURNAL_STORAGE_H_
#define NTHBIT_SERVER_JOURNAL_STORAGE_H_

#include <absl/functional/function_ref.h>
#include <absl/status/status.h>

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

namespace nthbit::server {

// A write-ahead log: records with consecutive sequence numbers, starting at 1. One thread may call
// Write while another calls Trim. Any thread may call Read.
class Log {
 public:
  using Visitor = absl::FunctionRef<absl::Status(uint64_t sequence, std::string_view record)>;

  virtual ~Log() = default;

  // Returns OK only once the records are durable. After an error they may or may not be durable,
  // and Write must not be called again.
  virtual absl::Status Write(uint64_t first_sequence, std::span<const std::string> records) = 0;

  // Visits the records after the sequence number `after`, in order. Stops at the first error.
  virtual absl::Status Read(uint64_t after, Visitor visit) = 0;

  // Drops the records up to and including `through`.
  virtual absl::Status Trim(uint64_t through) = 0;

  // Roughly how many more bytes the log can take.
  virtual uint64_t Room() = 0;
};

// An atomic set of changes to the checkpoint. Keys must be given in ascending order. A Put
// overrides a DeleteRange of the same update. Not thread-safe.
class CheckpointUpdate {
 public:
  virtual ~CheckpointUpdate() = default;

  // If any of these fails, status() and Publish return the first error.
  virtual void Put(std::string_view key, std::string_view value) = 0;
  virtual void Delete(std::string_view key) = 0;
  virtual void DeleteRange(std::string_view begin, std::string_view end) = 0;

  // Hints that the next key is far from the previous key, and is best stored in a separate file.
  virtual void StartSection() = 0;

  virtual absl::Status status() const = 0;

  // Returns OK only once the update is durable. After an error it may or may not have been applied.
  virtual absl::Status Publish() = 0;
};

// The checkpoint: key-value rows, sorted by key. Only one thread at a time may change it.
class CheckpointStore {
 public:
  using Visitor = absl::FunctionRef<absl::Status(std::string_view key, std::string_view value)>;

  virtual ~CheckpointStore() = default;

  // Visits the rows in [begin, end) in order, as they were at one instant. Stops at the first
  // error. Thread-safe.
  virtual absl::Status ReadRows(std::string_view begin, std::string_view end, Visitor visit) = 0;

  virtual std::unique_ptr<CheckpointUpdate> BeginUpdate() = 0;

  // The size on disk, including obsolete rows that have not been compacted away.
  virtual uint64_t StoredBytes() = 0;

  // Frees the space of obsolete rows.
  virtual absl::Status Compact() = 0;

  // While `interrupted` is set, Compact returns early. Thread-safe.
  virtual void SetInterrupted(bool interrupted) = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_STORAGE_H_
