// A log and a checkpoint in memory. A test can hold up their writes, and
// ThreadSanitizer can see into them, as it cannot into Debian's RocksDB.

#ifndef NTHBIT_TESTS_JOURNAL_MEMORY_STORAGE_H_
#define NTHBIT_TESTS_JOURNAL_MEMORY_STORAGE_H_

#include <spdlog/spdlog.h>

#include <atomic>
#include <map>
#include <mutex>
#include <optional>
#include <vector>

#include "base/errors.h"
#include "journal/storage.h"

namespace nthbit::test {

// Makes the logger before any journal's thread does. Its lazy set-up is safe, but happens inside
// spdlog, where ThreadSanitizer cannot see the synchronization.
inline const spdlog::logger* const kLoggerMadeEarly = spdlog::default_logger_raw();

class MemoryStorage : public server::Log, public server::CheckpointStore {
 public:
  using Rows = std::map<std::string, std::string>;

  absl::Status Write(uint64_t sequence, std::span<const std::string> records) override {
    ++syncs_begun;
    hold_syncs.wait(true);
    if (fail_next_sync.exchange(false)) return absl::InternalError("injected");
    const std::lock_guard lock(mutex_);
    for (const std::string& record : records) log_[sequence++] = record;
    return absl::OkStatus();
  }

  absl::Status Read(uint64_t after, Log::Visitor visit) override {
    for (auto next = log_.upper_bound(after); next != log_.end(); ++next) {
      NTHBIT_RETURN_IF_ERROR(visit(next->first, next->second));
    }
    return absl::OkStatus();
  }

  absl::Status Trim(uint64_t through) override {
    const std::lock_guard lock(mutex_);
    log_.erase(log_.begin(), log_.upper_bound(through));
    return absl::OkStatus();
  }

  uint64_t Room() override { return room; }

  absl::Status ReadRows(std::string_view begin, std::string_view end,
                        CheckpointStore::Visitor visit) override {
    for (const auto& [key, value] : rows_) {
      if (key >= begin && key < end) NTHBIT_RETURN_IF_ERROR(visit(key, value));
    }
    return absl::OkStatus();
  }

  std::unique_ptr<server::CheckpointUpdate> BeginUpdate() override {
    return std::make_unique<Update>(*this);
  }

  uint64_t StoredBytes() override { return 0; }
  absl::Status Compact() override { return absl::OkStatus(); }
  void SetInterrupted(bool /*interrupted*/) override {}

  // For a time when no journal runs.
  std::map<uint64_t, std::string>& log() { return log_; }
  Rows& rows() { return rows_; }

  std::atomic<bool> hold_syncs = false;
  std::atomic<bool> fail_next_sync = false;
  std::atomic<bool> hold_cells = false;  // Stops a checkpoint while it has a snapshot.
  std::atomic<int> syncs_begun = 0;
  std::atomic<uint64_t> bytes_put = 0;
  std::atomic<uint64_t> room = UINT64_MAX;

  // Publishing then fails, and takes effect all the same every other time.
  std::atomic<int> failures_to_come = 0;

 private:
  class Update : public server::CheckpointUpdate {
   public:
    explicit Update(MemoryStorage& storage) : storage_(storage) {}

    void Put(std::string_view key, std::string_view value) override {
      storage_.hold_cells.wait(true);
      storage_.bytes_put += value.size();
      Add(key, std::string(value));
    }
    void Delete(std::string_view key) override { Add(key, std::nullopt); }
    void DeleteRange(std::string_view begin, std::string_view end) override {
      ranges_.emplace_back(begin, end);
    }
    void StartSection() override {}
    absl::Status status() const override { return absl::OkStatus(); }

    absl::Status Publish() override {
      const int failure = storage_.failures_to_come > 0 ? storage_.failures_to_come-- : 0;
      if (failure % 2 == 0) Apply();
      return failure == 0 ? absl::OkStatus() : absl::InternalError("injected");
    }

   private:
    void Add(std::string_view key, std::optional<std::string> value) {
      if (!changes_.empty() && key <= changes_.back().first) std::abort();
      changes_.emplace_back(key, std::move(value));
    }

    void Apply() {
      Rows& rows = storage_.rows_;
      for (const auto& [begin, end] : ranges_)
        rows.erase(rows.lower_bound(begin), rows.lower_bound(end));
      for (const auto& [key, value] : changes_) {
        rows.erase(key);
        if (value) rows[key] = *value;
      }
    }

    MemoryStorage& storage_;
    std::vector<std::pair<std::string, std::string>> ranges_;
    std::vector<std::pair<std::string, std::optional<std::string>>> changes_;
  };

  std::mutex mutex_;  // Guards log_.
  std::map<uint64_t, std::string> log_;
  Rows rows_ = {{"h", "\x30\x01"}};  // An empty checkpoint that has forgotten no receipt.
};

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_JOURNAL_MEMORY_STORAGE_H_
