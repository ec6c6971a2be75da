#ifndef NTHBIT_SERVER_JOURNAL_DATA_DIR_H_
#define NTHBIT_SERVER_JOURNAL_DATA_DIR_H_

#include <absl/status/statusor.h>

#include <filesystem>
#include <memory>

#include "journal/database.h"
#include "journal/durable_journal.h"

namespace nthbit::server {

// The directory of --data-dir, locked for as long as this lives.
class DataDir {
 public:
  explicit DataDir(std::filesystem::path path, FileSystem files = nullptr)
      : path_(std::move(path)), files_(std::move(files)) {}
  ~DataDir();

  // Recovers `journal` from the directory, which is set up if it is new, and
  // starts it. This must outlive the journal. A refusal says what to do, and has
  // changed nothing on disk.
  absl::Status Open(DurableJournal& journal);

  // For a replica: locks the directory, and sets it up if it is new.
  absl::Status Prepare();

  // Then opens the database for writing, once `recover` has read it.
  absl::Status Load(absl::FunctionRef<absl::Status(Database&)> recover);
  Database& database() const { return *database_; }

  // The content of the file that makes it a replica's directory. Empty if there is none.
  absl::StatusOr<std::string> ReadClusterFile() const;
  absl::Status WriteClusterFile(const std::string& content) const;

  // Makes an empty database beside the one in use. Once that has been filled and
  // closed, SwapInSpare puts it in the other's place, for Load.
  absl::StatusOr<std::unique_ptr<Database>> MakeSpare() const;
  absl::Status SwapInSpare();
  void RemoveSpare() const;

  const std::filesystem::path& path() const { return path_; }

  // Loads into `state` the checkpoint, and the log up to its first damage. Writes
  // that as a new database, and keeps the old one under the path that it returns.
  absl::StatusOr<std::filesystem::path> Repair(State& state);

 private:
  absl::Status Lock();
  absl::Status CheckFormat() const;
  absl::Status CheckSingle() const;
  absl::Status SetUp() const;
  absl::Status FinishSwap() const;
  std::filesystem::path NextDamagedPath() const;
  absl::Status Explain(const absl::Status& failure) const;

  const std::filesystem::path path_;
  const FileSystem files_;
  int descriptor_ = -1;
  std::unique_ptr<Database> database_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_DATA_DIR_H_
