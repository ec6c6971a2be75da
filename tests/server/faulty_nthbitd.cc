// nthbitd on a file system that knows what has been synced, and loses the rest.
//
//   faulty_nthbitd FAULT SEED [NTHBITD FLAG...]
//
// The fault comes after a random number of changes to the disk:
//   power-loss     drops what is unsynced, and ends the process with code 99
//   without-sync   the same, but as if the server never synced its log
//   failed-sync    one sync of the log fails, and loses the bytes that it was for
//
// Or, on the real file system, a server of a cluster that lacks one safeguard:
//
//   FAULT_CLUSTER=no-fencing|no-lease faulty_nthbitd [NTHBITD FLAG...]

#include <rocksdb/file_system.h>

#include <filesystem>
#include <map>
#include <mutex>
#include <random>

#include "cluster/etcd.pb.h"
#include "nthbitd.h"

namespace {

namespace fs = std::filesystem;
using rocksdb::FSWritableFile;
using rocksdb::IOStatus;
using Options = const rocksdb::IOOptions&;
using Debug = rocksdb::IODebugContext*;
using Path = const std::string&;

// What would survive. It never really syncs, which keeps tests quick.
struct Disk {
  struct File {
    uint64_t synced_bytes = 0;
    bool named = false;  // Whether its directory has been synced since it was made.
  };

  // Call it before each change, and hold the lock during that.
  std::unique_lock<std::mutex> BeginChange() {
    std::unique_lock lock(mutex);
    if (--changes_left >= 0 || fault == "failed-sync") return lock;
    for (const auto& [path, file] : files) {
      DropUnsynced(path);
      if (!file.named && random() % 2 == 0) fs::remove(path);
    }
    std::_Exit(99);
  }

  // Half of the time, a random part of the unsynced end did reach the disk.
  void DropUnsynced(Path path) {
    const uint64_t synced = files.at(path).synced_bytes;
    const uint64_t extra = random() % 2 == 0 ? 0 : random() % (fs::file_size(path) - synced + 1);
    fs::resize_file(path, synced + extra);
  }

  IOStatus Sync(Path path) {
    const auto lock = BeginChange();
    const bool is_log = path.ends_with(".log");
    if (!files.contains(path) || (is_log && fault == "without-sync")) return IOStatus::OK();
    if (is_log && changes_left < 0) {
      changes_left = INT64_MAX;
      DropUnsynced(path);
      return IOStatus::IOError("the sync failed");
    }
    files[path].synced_bytes = fs::file_size(path);
    return IOStatus::OK();
  }

  void SyncNames() {
    for (auto& [path, file] : files) file.named = true;
  }

  const std::string fault;
  std::mt19937 random;
  int64_t changes_left = static_cast<int64_t>(random() % 500);
  std::mutex mutex;
  std::map<std::string, File> files;
};

class File : public rocksdb::FSWritableFileOwnerWrapper {
 public:
  File(Disk& disk, std::string path, std::unique_ptr<FSWritableFile> file)
      : FSWritableFileOwnerWrapper(std::move(file)), disk_(disk), path_(std::move(path)) {}

  IOStatus Append(const rocksdb::Slice& data, Options options, Debug debug) override {
    const auto lock = disk_.BeginChange();
    return target()->Append(data, options, debug);
  }
  IOStatus Append(const rocksdb::Slice& data, Options options,
                  const rocksdb::DataVerificationInfo& /*info*/, Debug debug) override {
    return Append(data, options, debug);
  }
  IOStatus Sync(Options /*options*/, Debug /*debug*/) override { return disk_.Sync(path_); }
  IOStatus Fsync(Options /*options*/, Debug /*debug*/) override { return disk_.Sync(path_); }

 private:
  Disk& disk_;
  const std::string path_;
};

class Directory : public rocksdb::FSDirectory {
 public:
  explicit Directory(Disk& disk) : disk_(disk) {}

  IOStatus Fsync(Options /*options*/, Debug /*debug*/) override {
    const auto lock = disk_.BeginChange();
    disk_.SyncNames();
    return IOStatus::OK();
  }
  IOStatus Close(Options /*options*/, Debug /*debug*/) override { return IOStatus::OK(); }

 private:
  Disk& disk_;
};

class FaultyFileSystem : public rocksdb::FileSystemWrapper {
 public:
  FaultyFileSystem(const std::string& fault, uint32_t seed)
      : FileSystemWrapper(Default()), disk_{fault, std::mt19937(seed)} {}

  const char* Name() const override { return "FaultyFileSystem"; }

  IOStatus NewWritableFile(Path path, const rocksdb::FileOptions& options,
                           std::unique_ptr<FSWritableFile>* file, Debug debug) override {
    const auto lock = disk_.BeginChange();
    disk_.files[path] = {};
    return Watch(target()->NewWritableFile(path, options, file, debug), path, *file);
  }

  IOStatus ReopenWritableFile(Path path, const rocksdb::FileOptions& options,
                              std::unique_ptr<FSWritableFile>* file, Debug debug) override {
    return Watch(target()->ReopenWritableFile(path, options, file, debug), path, *file);
  }

  IOStatus NewDirectory(Path /*path*/, Options /*options*/,
                        std::unique_ptr<rocksdb::FSDirectory>* directory,
                        Debug /*debug*/) override {
    *directory = std::make_unique<Directory>(disk_);
    return IOStatus::OK();
  }

  IOStatus DeleteFile(Path path, Options options, Debug debug) override {
    const auto lock = disk_.BeginChange();
    disk_.files.erase(path);
    return target()->DeleteFile(path, options, debug);
  }

  // A rename is taken as durable at once, and with it the names made before.
  IOStatus RenameFile(Path from, Path to, Options options, Debug debug) override {
    const auto lock = disk_.BeginChange();
    disk_.files.erase(to);
    if (auto file = disk_.files.extract(from)) disk_.files[to] = file.mapped();
    disk_.SyncNames();
    return target()->RenameFile(from, to, options, debug);
  }

  IOStatus LinkFile(Path from, Path to, Options options, Debug debug) override {
    const auto lock = disk_.BeginChange();
    disk_.files[to] = {disk_.files.at(from).synced_bytes, false};
    return target()->LinkFile(from, to, options, debug);
  }

 private:
  IOStatus Watch(IOStatus opened, Path path, std::unique_ptr<FSWritableFile>& file) {
    if (opened.ok()) file = std::make_unique<File>(disk_, path, std::move(file));
    return opened;
  }

  Disk disk_;
};

}  // namespace

int main(int argc, char** argv) {
  if (const char* fault = std::getenv("FAULT_CLUSTER")) {  // NOLINT(concurrency-mt-unsafe)
    nthbit::server::Safeguards safeguards;
    if (std::string_view(fault) == "no-fencing") {
      safeguards.on_append = [](nthbit::etcd::Transaction& append) { append.clear_conditions(); };
    } else {
      safeguards.lease_clock = [] { return std::chrono::nanoseconds(0); };
    }
    return nthbit::server::RunNthbitd(argc, argv, nullptr, safeguards);
  }
  if (argc < 3) return 2;
  const auto files = std::make_shared<FaultyFileSystem>(argv[1], std::stoul(argv[2]));
  return nthbit::server::RunNthbitd(argc - 2, argv + 2, files);
}
