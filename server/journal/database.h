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

// Null means the real one. Tests put in their own.
using FileSystem = std::shared_ptr<rocksdb::FileSystem>;

// The log and the checkpoint in one RocksDB database.
class Database : public Log, public CheckpointStore {
 public:
  enum class Mode {
    kCreate,
    kRead,     // Changes nothing on disk.
    kSalvage,  // The same, but damage in the write-ahead file just ends the log.
    kWrite,
  };

  // Damage gives DATA_LOSS. A failed write to the log ends the process.
  static absl::StatusOr<std::unique_ptr<Database>> Open(const std::filesystem::path& path,
                                                        Mode mode, const FileSystem& files);

  // About the bytes of the log's records after a sequence number.
  virtual uint64_t LogBytesAfter(uint64_t sequence) = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_DATABASE_H_
