#include "journal/data_dir.h"

#include <absl/strings/numbers.h>
#include <absl/strings/strip.h>
#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cstdio>
#include <fstream>
#include <iterator>

#include "base/errors.h"

namespace nthbit::server {
namespace {

namespace fs = std::filesystem;

constexpr char kFormatPrefix[] = "nthbit data format ";
constexpr char kFormatFile[] = "FORMAT";
constexpr char kDatabase[] = "db";
constexpr char kSpareDatabase[] = "spare";
constexpr char kReplacedDatabase[] = "replaced";
constexpr char kClusterFile[] = "CLUSTER";

// The draft of kFormatFile. Without that file, it marks a directory that is being set up.
constexpr char kUnfinishedFormatFile[] = "FORMAT.new";

absl::Status SystemError(const char* doing, const fs::path& path) {
  const std::string cause = std::generic_category().message(errno);
  return absl::InternalError(absl::StrCat("cannot ", doing, " ", path.string(), ": ", cause));
}

absl::Status Sync(const fs::path& path) {
  const int descriptor = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  absl::Status status =
      descriptor < 0 || fsync(descriptor) != 0 ? SystemError("sync", path) : absl::OkStatus();
  if (descriptor >= 0) close(descriptor);
  return status;
}

// Within one directory, so that it survives a crash.
absl::Status Rename(const fs::path& from, const fs::path& to) {
  if (rename(from.c_str(), to.c_str()) != 0) return SystemError("rename", from);
  return Sync(to.parent_path());
}

// Gives a file new content in one step, by way of a draft whose name ends in ".new".
absl::Status ReplaceFile(const fs::path& path, const std::string& content, mode_t mode) {
  const fs::path draft = path.string() + ".new";
  std::ofstream file(draft, std::ios::binary);
  if (!file || chmod(draft.c_str(), mode) != 0 || !(file << content << std::flush)) {
    return SystemError("write", draft);
  }
  NTHBIT_RETURN_IF_ERROR(Sync(draft));
  return Rename(draft, path);
}

// Makes a directory, and those above it, so that they survive a crash.
absl::Status MakeDirectory(const fs::path& path) {
  if (access(path.c_str(), F_OK) == 0) return absl::OkStatus();
  NTHBIT_RETURN_IF_ERROR(MakeDirectory(path.parent_path()));
  if (mkdir(path.c_str(), 0700) != 0 && errno != EEXIST) return SystemError("create", path);
  return Sync(path.parent_path());
}

// Makes a database whose checkpoint holds all of `state`, through `last`.
absl::Status WriteDatabase(const fs::path& path, const FileSystem& files, State& state,
                           Ticket last) {
  const auto database = Database::Open(path, Database::Mode::kCreate, files);
  NTHBIT_RETURN_IF_ERROR(database.status());
  v1::ListBitmapsResponse all;
  state.catalog.List("", "", SIZE_MAX, all);
  Unsaved unsaved;
  for (const v1::BitmapInfo& bitmap : all.bitmaps()) {
    const EntryLock locked = state.catalog.AcquireBlocking(bitmap.name(), Access::kWrite);
    Change made(*locked, Change::Kind::kReplace);
    made.old_size = 0;
    unsaved.Add(made);
  }
  return CheckpointWriter(state, unsaved, **database, {}).Write(last, absl::OkStatus);
}

}  // namespace

DataDir::~DataDir() {
  database_.reset();
  if (descriptor_ >= 0) close(descriptor_);
}

absl::Status DataDir::Lock() {
  descriptor_ = open(path_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (descriptor_ < 0) return SystemError("open", path_);
  if (flock(descriptor_, LOCK_EX | LOCK_NB) == 0) return absl::OkStatus();
  if (errno != EWOULDBLOCK) return SystemError("lock", path_);
  return absl::FailedPreconditionError(path_.string() +
                                       " is in use by another server; stop it, or use another "
                                       "--data-dir");
}

absl::Status DataDir::ReadFormat() {
  std::ifstream file(path_ / kFormatFile);
  if (!file) return SystemError("read", path_ / kFormatFile);
  std::string line;
  std::getline(file, line);
  absl::string_view number = line;
  if (!absl::ConsumePrefix(&number, kFormatPrefix) || !absl::SimpleAtoi(number, &format_) ||
      format_ < kFirstFormat) {
    return absl::FailedPreconditionError(
        absl::StrCat((path_ / kFormatFile).string(),
                     " is damaged, or is not nthbit's; it should read \"", kFormatPrefix, "N\""));
  }
  if (format_ <= kNewestFormat) return absl::OkStatus();
  return absl::FailedPreconditionError(absl::StrCat(path_.string(), " has format ", format_,
                                                    ", but this release reads up to format ",
                                                    kNewestFormat, "; use a newer nthbitd"));
}

// Each format holds all that the one before it does, so no data has to change.
absl::Status DataDir::RaiseFormat(uint32_t format) {
  if (format <= format_) return absl::OkStatus();
  NTHBIT_RETURN_IF_ERROR(
      ReplaceFile(path_ / kFormatFile, absl::StrCat(kFormatPrefix, format, "\n"), 0644));
  spdlog::info("raised {} from format {} to {}, which older releases cannot open", path_.string(),
               format_, format);
  format_ = format;
  return absl::OkStatus();
}

absl::Status DataDir::CheckSingle() const {
  if (!fs::exists(path_ / kClusterFile)) return absl::OkStatus();
  return absl::FailedPreconditionError(
      path_.string() +
      " belongs to a replica in a cluster, and needs --etcd. A damaged one is "
      "not repaired but emptied, and then catches up");
}

absl::Status DataDir::SetUp(uint32_t format) const {
  const fs::path marker = path_ / kUnfinishedFormatFile;
  const bool resumed = fs::exists(marker);
  for (const fs::directory_entry& file : fs::directory_iterator(path_)) {
    const fs::path name = file.path().filename();
    if (name == "lost+found" || (resumed && (name == kDatabase || name == marker.filename()))) {
      continue;
    }
    return absl::FailedPreconditionError(absl::StrCat(
        path_.string(), " has no ", kFormatFile, " file but holds other files, such as ",
        Quoted(name.string()), "; give --data-dir a new or empty directory"));
  }
  if (!(std::ofstream(marker) << kFormatPrefix << format << std::endl)) {
    return SystemError("write", marker);
  }
  NTHBIT_RETURN_IF_ERROR(Sync(marker));
  NTHBIT_RETURN_IF_ERROR(Sync(path_));
  fs::remove_all(path_ / kDatabase);
  State empty({});
  NTHBIT_RETURN_IF_ERROR(WriteDatabase(path_ / kDatabase, files_, empty, 0));
  NTHBIT_RETURN_IF_ERROR(Sync(path_));
  return Rename(marker, path_ / kFormatFile);
}

absl::Status DataDir::Explain(const absl::Status& failure) const {
  if (absl::IsDataLoss(failure) && fs::exists(path_ / kClusterFile)) {
    return absl::DataLossError(
        absl::StrCat(path_.string(), " is damaged: ", failure.message(),
                     ". Move it away, and this replica will catch up from the others"));
  }
  if (absl::IsDataLoss(failure)) {
    return absl::DataLossError(absl::StrCat(
        path_.string(), " is damaged: ", failure.message(),
        ". To keep all that precedes damage in the journal, run nthbitd --repair with this "
        "--data-dir. Otherwise start on an empty directory, and load a backup with nthbit "
        "restore"));
  }
  return {failure.code(), absl::StrCat("cannot load ", path_.string(), ": ", failure.message())};
}

absl::Status DataDir::Prepare(uint32_t format) {
  NTHBIT_RETURN_IF_ERROR(MakeDirectory(fs::absolute(path_)));
  NTHBIT_RETURN_IF_ERROR(Lock());
  if (!fs::exists(path_ / kFormatFile)) NTHBIT_RETURN_IF_ERROR(SetUp(format));
  NTHBIT_RETURN_IF_ERROR(ReadFormat());
  return FinishSwap();
}

absl::Status DataDir::Load(absl::FunctionRef<absl::Status(Database&)> recover) {
  // Opening to write changes files, so it waits until everything has been read.
  // It also syncs the records that a killed server left only in the page cache.
  for (const Database::Mode mode : {Database::Mode::kRead, Database::Mode::kWrite}) {
    database_.reset();
    auto database = Database::Open(path_ / kDatabase, mode, files_);
    if (!database.ok()) return Explain(database.status());
    database_ = *std::move(database);
    if (mode == Database::Mode::kWrite) break;
    if (const absl::Status status = recover(*database_); !status.ok()) return Explain(status);
  }
  RemoveSpare();
  return absl::OkStatus();
}

absl::Status DataDir::Open(DurableJournal& journal) {
  NTHBIT_RETURN_IF_ERROR(Prepare(kNewestFormat));
  NTHBIT_RETURN_IF_ERROR(CheckSingle());
  NTHBIT_RETURN_IF_ERROR(
      Load([&](Database& database) { return journal.Recover(database, database); }));
  NTHBIT_RETURN_IF_ERROR(RaiseFormat(kNewestFormat));
  journal.Start(*database_, *database_);
  return absl::OkStatus();
}

absl::StatusOr<std::string> DataDir::ReadClusterFile() const {
  if (!fs::exists(path_ / kClusterFile)) return "";
  std::ifstream file(path_ / kClusterFile, std::ios::binary);
  if (!file) return SystemError("read", path_ / kClusterFile);
  return std::string(std::istreambuf_iterator<char>(file), {});
}

absl::Status DataDir::WriteClusterFile(const std::string& content) const {
  return ReplaceFile(path_ / kClusterFile, content, 0600);
}

absl::StatusOr<std::unique_ptr<Database>> DataDir::MakeSpare() const {
  RemoveSpare();
  return Database::Open(path_ / kSpareDatabase, Database::Mode::kCreate, files_);
}

// Not every file system can exchange two names in one step, so there is a moment without a
// database. FinishSwap mends a crash in it.
absl::Status DataDir::SwapInSpare() {
  database_.reset();
  std::error_code ignored;
  fs::remove_all(path_ / kReplacedDatabase, ignored);
  NTHBIT_RETURN_IF_ERROR(Rename(path_ / kDatabase, path_ / kReplacedDatabase));
  return FinishSwap();
}

absl::Status DataDir::FinishSwap() const {
  if (!fs::exists(path_ / kReplacedDatabase)) return absl::OkStatus();
  if (!fs::exists(path_ / kDatabase)) {
    NTHBIT_RETURN_IF_ERROR(Rename(path_ / kSpareDatabase, path_ / kDatabase));
  }
  // On a single server it is what a repair has replaced, and is for the operator to delete.
  if (fs::exists(path_ / kClusterFile)) return absl::OkStatus();
  return Rename(path_ / kReplacedDatabase, NextDamagedPath());
}

fs::path DataDir::NextDamagedPath() const {
  for (int i = 1;; ++i) {
    if (fs::path path = path_ / absl::StrCat("damaged-", i); !fs::exists(path)) return path;
  }
}

void DataDir::RemoveSpare() const {
  std::error_code ignored;
  fs::remove_all(path_ / kSpareDatabase, ignored);
  fs::remove_all(path_ / kReplacedDatabase, ignored);
}

absl::StatusOr<fs::path> DataDir::Repair(State& state) {
  NTHBIT_RETURN_IF_ERROR(Lock());
  NTHBIT_RETURN_IF_ERROR(ReadFormat());
  NTHBIT_RETURN_IF_ERROR(CheckSingle());
  NTHBIT_RETURN_IF_ERROR(FinishSwap());
  Recovered recovered;
  {
    const auto old = Database::Open(path_ / kDatabase, Database::Mode::kSalvage, files_);
    const absl::Status loaded = old.ok() ? LoadCheckpoint(**old, state, recovered) : old.status();
    if (absl::IsDataLoss(loaded)) {
      return absl::DataLossError(absl::StrCat(
          "the checkpoint in ", path_.string(), " is beyond repair: ", loaded.message(),
          ". Start on an empty directory, and load a backup with nthbit restore"));
    }
    if (!loaded.ok()) return Explain(loaded);
    Unsaved unused;
    const absl::Status replayed = ReplayLog(**old, state, unused, recovered);
    if (!replayed.ok() && !absl::IsDataLoss(replayed)) return Explain(replayed);
    spdlog::info("keeping the checkpoint, and the journal up to record {}", recovered.last);
  }
  NTHBIT_RETURN_IF_ERROR(RaiseFormat(state.format));
  fs::path kept = NextDamagedPath();
  RemoveSpare();
  NTHBIT_RETURN_IF_ERROR(WriteDatabase(path_ / kSpareDatabase, files_, state, recovered.last));
  NTHBIT_RETURN_IF_ERROR(SwapInSpare());
  return kept;
}

}  // namespace nthbit::server
