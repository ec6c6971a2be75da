#ifndef NTHBIT_SERVER_JOURNAL_FAIL_STOP_H_
#define NTHBIT_SERVER_JOURNAL_FAIL_STOP_H_

#include <rocksdb/file_system.h>

#include <memory>
#include <string>

namespace nthbit::server {

// `base`, but a failed write or sync logs its cause and ends the process with
// code 1. Files whose path starts with `exempt` just get the error.
//
// After such a failure, memory is ahead of the disk, and only recovery makes the
// two agree. RocksDB would instead go on in its other threads, where Debian's
// build of it fails assertions.
std::shared_ptr<rocksdb::FileSystem> StopOnWriteErrors(
    const std::shared_ptr<rocksdb::FileSystem>& base, std::string exempt);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_FAIL_STOP_H_
