#include "journal/database.h"

#include <absl/strings/str_cat.h>
#include <rocksdb/cache.h>
#include <rocksdb/db.h>
#include <rocksdb/env.h>
#include <rocksdb/sst_file_writer.h>
#include <rocksdb/table.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <atomic>
#include <cstdarg>
#include <fstream>
#include <vector>

#include "base/errors.h"
#include "journal/fail_stop.h"
#include "journal/keys.h"
#include "journal/log_file.h"

namespace nthbit::server {
namespace {

namespace fs = std::filesystem;
using rocksdb::ColumnFamilyHandle;

constexpr size_t kMiB = size_t{1} << 20;
constexpr char kCheckpointFamily[] = "checkpoint";
constexpr char kUpdatePrefix[] = "update-";

absl::Status Convert(const rocksdb::Status& status) {
  if (status.ok()) return absl::OkStatus();
  const bool damage = status.IsCorruption() || status.IsPathNotFound() || status.IsNotFound();
  return {damage ? absl::StatusCode::kDataLoss : absl::StatusCode::kInternal, status.ToString()};
}

// Without a logger, RocksDB writes a LOG file, even when it only reads.
class Logger final : public rocksdb::Logger {
 public:
  Logger() : rocksdb::Logger(rocksdb::WARN_LEVEL) {}

  using rocksdb::Logger::Logv;
  void LogHeader(const char* /*format*/, va_list /*arguments*/) override {}
  void Logv(const char* format, va_list arguments) override {
    char line[512];
    if (std::vsnprintf(line, sizeof(line), format, arguments) > 0)
      spdlog::debug("RocksDB: {}", line);
  }
};

// Memory: three write buffers of 16 MiB, and a cache of 8 MiB for the indexes.
rocksdb::Options MakeOptions(Database::Mode mode, rocksdb::Env* env) {
  rocksdb::Options options;
  options.env = env;
  options.info_log = std::make_shared<Logger>();
  options.create_if_missing = mode == Database::Mode::kCreate;
  options.create_missing_column_families = options.create_if_missing;
  // The default silently drops all that follows damage in the middle of the log.
  options.wal_recovery_mode = mode == Database::Mode::kSalvage
                                  ? rocksdb::WALRecoveryMode::kPointInTimeRecovery
                                  : rocksdb::WALRecoveryMode::kTolerateCorruptedTailRecords;
  options.write_buffer_size = 16 * kMiB;
  options.max_write_buffer_number = 3;
  options.db_host_id.clear();
  options.max_open_files = 256;
  options.max_manifest_file_size = 4 * kMiB;
  options.advise_random_on_open = false;  // Tables are only ever read in order.
  options.allow_fallocate = false;
  options.bytes_per_sync = kMiB / 4;  // So that a log sync never queues behind a whole table.
  options.compaction_readahead_size = kMiB;
  options.stats_dump_period_sec = options.stats_persist_period_sec = 0;
  options.compression = rocksdb::kNoCompression;  // Cells are already compact.
  options.level_compaction_dynamic_level_bytes = true;
  options.max_bytes_for_level_base = 32 * kMiB;

  rocksdb::BlockBasedTableOptions table;
  table.block_size = size_t{64} << 10;
  table.block_cache = rocksdb::NewLRUCache(8 * kMiB, 0);
  table.cache_index_and_filter_blocks = true;
  table.format_version = 5;
  table.checksum = rocksdb::kXXH3;
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

// Writes table files, which the database then takes in as one step.
class TableUpdate final : public CheckpointUpdate {
 public:
  TableUpdate(rocksdb::DB& db, ColumnFamilyHandle* family) : db_(db), family_(family) {}

  ~TableUpdate() override {
    writer_.reset();
    for (const std::string& file : files_) db_.GetEnv()->DeleteFile(file).PermitUncheckedError();
  }

  void Put(std::string_view key, std::string_view value) override {
    if (Opened()) status_ = writer_->Put(key, value);
  }
  void Delete(std::string_view key) override {
    if (Opened()) status_ = writer_->Delete(key);
  }
  void DeleteRange(std::string_view begin, std::string_view end) override {
    if (Opened()) status_ = writer_->DeleteRange(begin, end);
  }

  void StartSection() override {
    if (status_.ok() && writer_ != nullptr) status_ = writer_->Finish();
    writer_.reset();
  }

  absl::Status status() const override { return Convert(status_); }

  absl::Status Publish() override {
    StartSection();
    rocksdb::IngestExternalFileOptions options;
    options.move_files = true;
    options.write_global_seqno = false;
    if (status_.ok()) status_ = db_.IngestExternalFile(family_, files_, options);
    return status();
  }

 private:
  bool Opened() {
    if (status_.ok() && writer_ == nullptr) {
      files_.push_back(absl::StrCat(db_.GetName(), "/", kUpdatePrefix, files_.size()));
      // A file left by a crash may be a link to a live table, and must not be truncated.
      db_.GetEnv()->DeleteFile(files_.back()).PermitUncheckedError();
      const rocksdb::Options options = db_.GetOptions(family_);
      writer_ = std::make_unique<rocksdb::SstFileWriter>(rocksdb::EnvOptions(options), options,
                                                         family_, false);
      status_ = writer_->Open(files_.back());
    }
    return status_.ok();
  }

  rocksdb::DB& db_;
  ColumnFamilyHandle* const family_;
  std::vector<std::string> files_;
  std::unique_ptr<rocksdb::SstFileWriter> writer_;
  rocksdb::Status status_;
};

class RocksDatabase final : public Database {
 public:
  RocksDatabase(std::unique_ptr<rocksdb::Env> env, rocksdb::DB* db,
                const std::vector<ColumnFamilyHandle*>& families)
      : env_(std::move(env)), db_(db), log_(families[0]), checkpoint_(families[1]) {}

  absl::Status Write(uint64_t first_sequence, std::span<const std::string> records) override {
    size_t bytes = 0;
    for (const std::string& record : records) bytes += record.size() + 32;
    rocksdb::WriteBatch batch(bytes);
    for (const std::string& record : records) {
      NTHBIT_RETURN_IF_ERROR(Convert(batch.Put(keys::Number(first_sequence++), record)));
    }
    rocksdb::WriteOptions options;
    options.sync = true;
    return Convert(db_->Write(options, &batch));
  }

  absl::Status Read(uint64_t after, Log::Visitor visit) override {
    return Scan(log_.get(), keys::Number(after + 1), keys::Number(UINT64_MAX),
                [&](auto key, auto record) { return visit(keys::NumberOf(key), record); });
  }

  absl::Status Trim(uint64_t through) override {
    if (through <= trimmed_) return absl::OkStatus();
    const std::string end = keys::Number(through + 1);
    NTHBIT_RETURN_IF_ERROR(Convert(db_->DeleteRange({}, log_.get(), keys::Number(0), end)));
    const rocksdb::Slice last(end);
    NTHBIT_RETURN_IF_ERROR(CompactFamily(log_.get(), &last));
    trimmed_ = through;
    return absl::OkStatus();
  }

  uint64_t LogBytesAfter(uint64_t sequence) override {
    const std::string begin = keys::Number(sequence + 1);
    const std::string end = keys::Number(UINT64_MAX);
    const rocksdb::Range range(begin, end);
    uint64_t in_tables = 0;
    db_->GetApproximateSizes(log_.get(), &range, 1, &in_tables).PermitUncheckedError();
    uint64_t in_memory = 0;
    uint64_t records = 0;
    db_->GetApproximateMemTableStats(log_.get(), range, &records, &in_memory);
    return in_tables + in_memory;
  }

  // A reserve lets the writes under way, and deletes, finish on a filling disk.
  uint64_t Room() override {
    std::error_code error;
    const fs::space_info space = fs::space(db_->GetName(), error);
    if (error) return UINT64_MAX;
    return space.available - std::min({space.available, space.capacity / 8, uint64_t{64} * kMiB});
  }

  absl::Status ReadRows(std::string_view begin, std::string_view end,
                        CheckpointStore::Visitor visit) override {
    return Scan(checkpoint_.get(), begin, end, visit);
  }

  std::unique_ptr<CheckpointUpdate> BeginUpdate() override {
    return std::make_unique<TableUpdate>(*db_, checkpoint_.get());
  }

  uint64_t StoredBytes() override {
    uint64_t bytes = 0;
    db_->GetIntProperty(checkpoint_.get(), rocksdb::DB::Properties::kLiveSstFilesSize, &bytes);
    return bytes;
  }

  absl::Status Compact() override { return CompactFamily(checkpoint_.get(), nullptr); }

  void SetInterrupted(bool interrupted) override { interrupted_ = interrupted; }

 private:
  absl::Status Scan(ColumnFamilyHandle* family, std::string_view begin, std::string_view end,
                    CheckpointStore::Visitor visit) {
    const rocksdb::Slice bound(end);
    rocksdb::ReadOptions options;
    options.fill_cache = false;
    options.iterate_upper_bound = &bound;
    const std::unique_ptr<rocksdb::Iterator> row(db_->NewIterator(options, family));
    for (row->Seek(begin); row->Valid(); row->Next()) {
      NTHBIT_RETURN_IF_ERROR(visit(row->key().ToStringView(), row->value().ToStringView()));
    }
    return Convert(row->status());
  }

  // Up to the key `last`, or with null all of it.
  absl::Status CompactFamily(ColumnFamilyHandle* family, const rocksdb::Slice* last) {
    rocksdb::CompactRangeOptions options;
    options.canceled = &interrupted_;
    options.allow_write_stall = true;
    options.bottommost_level_compaction = rocksdb::BottommostLevelCompaction::kForceOptimized;
    return Convert(db_->CompactRange(options, family, nullptr, last));
  }

  const std::unique_ptr<rocksdb::Env> env_;
  const std::unique_ptr<rocksdb::DB> db_;
  const std::unique_ptr<ColumnFamilyHandle> log_;
  const std::unique_ptr<ColumnFamilyHandle> checkpoint_;
  std::atomic<bool> interrupted_ = false;
  uint64_t trimmed_ = 0;  // It belongs to Trim.
};

absl::Status CheckManifest(const fs::path& path) {
  std::string name;
  std::getline(std::ifstream(path / "CURRENT"), name);
  return name.starts_with("MANIFEST-") ? CheckLogFile(path / name) : absl::OkStatus();
}

// RocksDB always leaves a write-ahead file, but does not miss one that is gone.
absl::Status CheckWriteAheadFiles(const fs::path& path) {
  std::error_code error;
  bool found = false;
  for (const fs::directory_entry& file : fs::directory_iterator(path, error)) {
    if (file.path().extension() != ".log") continue;
    NTHBIT_RETURN_IF_ERROR(CheckLogFile(file));
    found = true;
  }
  return found ? absl::OkStatus() : absl::DataLossError("the write-ahead file (*.log) is missing");
}

}  // namespace

absl::StatusOr<std::unique_ptr<Database>> Database::Open(const fs::path& path, Mode mode,
                                                         const FileSystem& files) {
  if (mode == Mode::kRead || mode == Mode::kSalvage) NTHBIT_RETURN_IF_ERROR(CheckManifest(path));
  if (mode == Mode::kRead) NTHBIT_RETURN_IF_ERROR(CheckWriteAheadFiles(path));
  // A checkpoint that does not fit is tried again, and is no reason to stop.
  std::unique_ptr<rocksdb::Env> env = rocksdb::NewCompositeEnv(
      StopOnWriteErrors(files ? files : rocksdb::FileSystem::Default(), path / kUpdatePrefix));
  env->LowerThreadPoolCPUPriority(rocksdb::Env::LOW);  // Compactions yield to requests.
  const rocksdb::Options options = MakeOptions(mode, env.get());
  // The log's tables never overlap, and go when it is trimmed.
  rocksdb::ColumnFamilyOptions log_options(options);
  log_options.disable_auto_compactions = true;
  const std::vector<rocksdb::ColumnFamilyDescriptor> families = {
      {rocksdb::kDefaultColumnFamilyName, log_options}, {kCheckpointFamily, options}};
  std::vector<ColumnFamilyHandle*> handles;
  rocksdb::DB* db = nullptr;
  const rocksdb::Status opened =
      mode == Mode::kRead || mode == Mode::kSalvage
          ? rocksdb::DB::OpenForReadOnly(options, path, families, &handles, &db)
          : rocksdb::DB::Open(options, path, families, &handles, &db);
  // That is how it reports a manifest that has lost a column family.
  if (opened.IsInvalidArgument()) return absl::DataLossError(opened.ToString());
  NTHBIT_RETURN_IF_ERROR(Convert(opened));
  auto database = std::make_unique<RocksDatabase>(std::move(env), db, handles);
  // This leaves one write-ahead file, so that no older one can hide its loss.
  if (mode == Mode::kWrite) {
    NTHBIT_RETURN_IF_ERROR(Convert(db->Delete({}, keys::Number(0))));
    NTHBIT_RETURN_IF_ERROR(Convert(db->Flush({})));
    NTHBIT_RETURN_IF_ERROR(Convert(db->DisableFileDeletions()));
    NTHBIT_RETURN_IF_ERROR(Convert(db->EnableFileDeletions()));  // Looks for obsolete files.
  }
  return database;
}

}  // namespace nthbit::server
