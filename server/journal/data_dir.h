#ifndef NTHBIT_SERVER_JOURNAL_DATA_DIR_H_
#define NTHBIT_SERVER_JOURNAL_DATA_DIR_H_

#include <absl/status/statusor.h>

#include <filesystem>
#include <memory>

#include "journal/database.h"
#include "journal/durable_journal.h"

namespace nthbit::server {

// The directory given by --data-dir. Open, Prepare and Repair lock it against other servers, until
// this object is destroyed.
class DataDir {
 public:
  explicit DataDir(std::filesystem::path path, FileSystem files = nullptr)
      : path_(std::move(path)), files_(std::move(files)) {}
  ~DataDir();

  // For a single server: sets the directory up if it is new, recovers `journal` from it, raises it
  // to the newest format, and starts the journal. The DataDir must outlive the journal. If the
  // directory is refused, the error says what to do, and nothing on disk has changed.
  absl::Status Open(DurableJournal& journal);

  // For a replica, in place of Open: locks the directory, and sets it up in `format` if it is new.
  absl::Status Prepare(uint32_t format);

  // The format that the directory may hold. Raise it, in one atomic step, before storing anything
  // of a newer one: that keeps older releases from opening the directory. Both require Prepare.
  uint32_t format() const { return format_; }
  absl::Status RaiseFormat(uint32_t format);

  // Opens the database read-only for `recover`, and then reopens it for writing. Requires Prepare.
  absl::Status Load(absl::FunctionRef<absl::Status(Database&)> recover);
  Database& database() const { return *database_; }

  // Read and write the file CLUSTER, which marks a replica's directory. A missing file reads as
  // empty.
  absl::StatusOr<std::string> ReadClusterFile() const;
  absl::Status WriteClusterFile(const std::string& content) const;

  // MakeSpare creates an empty database beside the one in use. Once the caller has filled and
  // closed the spare, SwapInSpare makes it the main database. Call Load after that.
  absl::StatusOr<std::unique_ptr<Database>> MakeSpare() const;
  absl::Status SwapInSpare();
  void RemoveSpare() const;

  const std::filesystem::path& path() const { return path_; }

  // Loads the checkpoint into `state`, and replays the log up to the first damage. Saves the result
  // as a new database, and returns the path to which the old database was moved.
  absl::StatusOr<std::filesystem::path> Repair(State& state);

 private:
  absl::Status Lock();
  absl::Status ReadFormat();
  absl::Status CheckSingle() const;
  absl::Status SetUp(uint32_t format) const;
  absl::Status FinishSwap() const;
  std::filesystem::path NextDamagedPath() const;
  absl::Status Explain(const absl::Status& failure) const;

  const std::filesystem::path path_;
  const FileSystem files_;
  int descriptor_ = -1;
  uint32_t format_ = 0;
  std::unique_ptr<Database> database_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_DATA_DIR_H_
