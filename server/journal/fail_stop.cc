#include "journal/fail_stop.h"

#include <spdlog/spdlog.h>

#include <cstdlib>

namespace nthbit::server {
namespace {

using rocksdb::IOStatus;
using Options = const rocksdb::IOOptions&;
using Debug = rocksdb::IODebugContext*;

IOStatus Checked(IOStatus status) {
  if (status.ok()) return status;
  spdlog::error("stopping, as the journal cannot be written: {}", status.ToString());
  std::_Exit(EXIT_FAILURE);
}

class File final : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  using FSWritableFileOwnerWrapper::FSWritableFileOwnerWrapper;

  IOStatus Append(const rocksdb::Slice& data, Options options, Debug debug) override {
    return Checked(target()->Append(data, options, debug));
  }
  IOStatus Append(const rocksdb::Slice& data, Options options,
                  const rocksdb::DataVerificationInfo& info, Debug debug) override {
    return Checked(target()->Append(data, options, info, debug));
  }
  IOStatus Sync(Options options, Debug debug) override {
    return Checked(target()->Sync(options, debug));
  }
  IOStatus Fsync(Options options, Debug debug) override {
    return Checked(target()->Fsync(options, debug));
  }
  IOStatus RangeSync(uint64_t offset, uint64_t bytes, Options options, Debug debug) override {
    return Checked(target()->RangeSync(offset, bytes, options, debug));
  }
  IOStatus Close(Options options, Debug debug) override {
    return Checked(target()->Close(options, debug));
  }
};

class FailStopFileSystem final : public rocksdb::FileSystemWrapper {
 public:
  FailStopFileSystem(const std::shared_ptr<FileSystem>& base, std::string exempt)
      : FileSystemWrapper(base), exempt_(std::move(exempt)) {}

  const char* Name() const override { return "FailStopFileSystem"; }

  IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file, Debug debug) override {
    IOStatus status = target()->NewWritableFile(path, options, file, debug);
    if (path.starts_with(exempt_)) return status;
    if (status.ok()) *file = std::make_unique<File>(std::move(*file));
    return Checked(std::move(status));
  }

 private:
  const std::string exempt_;
};

}  // namespace

std::shared_ptr<rocksdb::FileSystem> StopOnWriteErrors(
    const std::shared_ptr<rocksdb::FileSystem>& base, std::string exempt) {
  return std::make_shared<FailStopFileSystem>(base, std::move(exempt));
}

}  // namespace nthbit::server
