#ifndef NTHBIT_SERVER_JOURNAL_LOG_FILE_H_
#define NTHBIT_SERVER_JOURNAL_LOG_FILE_H_

#include <absl/status/status.h>

#include <filesystem>

namespace nthbit::server {

// Checks a RocksDB write-ahead log or manifest, which share one file format. Returns DATA_LOSS
// unless every record is intact. Only the last record may be truncated, as a crash can cause that.
//
// RocksDB's own reader mistakes a damaged length or type for a truncated end, and silently drops
// the records after it.
absl::Status CheckLogFile(const std::filesystem::path& path);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_LOG_FILE_H_
