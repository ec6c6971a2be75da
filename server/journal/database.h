#ifndef NTHBIT_SERVER_JOURNAL_DATABASE_H_
#define NTHBIT_SERVER_JOURNAL_DATABASE_H_

#include <absl/status/statusor.h>

#include <filesystem>
#include <memory>

#include "journal/storage.h"

namespace rocksdb {
class FileSystem;
}

namespace nthbit::server {

// Null means the real file system. Tests substitute their own.
using FileSystem = std::shared_ptr<rocksdb::FileSystem>;

// The log and the checkpoint in one RocksDB database.
class Database : public Log, public CheckpointStore {
 public:
  enum class Mode {
    kCreate,
    kRead,     // Read-only: changes nothing on disk.
    kSalvage,  // Like kRead, but treats damage in the write-ahead log as the log's end.
    kWrite,
  };

  // Returns DATA_LOSS for a damaged database. Once the database is open, a failed write to the log
  // terminates the process.
  static absl::StatusOr<std::unique_ptr<Database>> Open(const std::filesystem::path& path,
                                                        Mode mode, const FileSystem& files);

  // The approximate size of the log's records after `sequence`.
  virtual uint64_t LogBytesAfter(uint64_t sequence) = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_DATABASE_H_
