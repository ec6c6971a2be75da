#ifndef NTHBIT_SERVER_JOURNAL_FAIL_STOP_H_
#define NTHBIT_SERVER_JOURNAL_FAIL_STOP_H_

#include <rocksdb/file_system.h>

#include <memory>
#include <string>

namespace nthbit::server {

// Wraps `base` so that a failed write or sync logs its cause and exits the process with code 1.
// Files whose path starts with `exempt` return the error as usual.
//
// After such a failure, memory is ahead of the disk, and only recovery can make the two agree. Left
// alone, RocksDB would keep running its background threads, which fail assertions in Debian's
// build.
std::shared_ptr<rocksdb::FileSystem> StopOnWriteErrors(
    const std::shared_ptr<rocksdb::FileSystem>& base, std::string exempt);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_FAIL_STOP_H_
