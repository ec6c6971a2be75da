#ifndef NTHBIT_SERVER_JOURNAL_LOG_FILE_H_
#define NTHBIT_SERVER_JOURNAL_LOG_FILE_H_

#include <absl/status/status.h>

#include <filesystem>

namespace nthbit::server {

// Checks a write-ahead file or a manifest, which share RocksDB's log format. It gives DATA_LOSS
// unless every record is whole, but for a last one that a crash may have cut short.
//
// RocksDB takes a damaged length or type for such an end, and drops the records after it.
absl::Status CheckLogFile(const std::filesystem::path& path);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_LOG_FILE_H_
