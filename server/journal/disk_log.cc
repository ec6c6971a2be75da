#include "journal/disk_log.h"

#include <spdlog/spdlog.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>

#include "base/errors.h"

namespace nthbit::server {
namespace {

// How often it looks at the log and at the disk.
constexpr std::chrono::milliseconds kTick{20};
constexpr std::chrono::seconds kRetryPause{2};
constexpr std::chrono::seconds kStall{5};

// While checkpoints fail, the log may grow to this many times its usual size.
constexpr uint64_t kMaxLogFactor = 8;

}  // namespace

void DiskLog::Start(Log& log, CheckpointStore& store, const Recovered& recovered, Progress progress,
                    std::chrono::milliseconds linger) {
  log_ = &log;
  store_ = &store;
  progress_ = std::move(progress);
  log_bytes_ = recovered.log_bytes;
  room_ = log.Room();
  synced_ = recovered.last;
  saved_ = recovered.checkpoint.sequence();
  failing_ = stopping_ = false;
  const auto write = [this](Ticket first, std::vector<std::string>& records) {
    writing_since_ = Clock::now();
    NTHBIT_RETURN_IF_ERROR(log_->Write(first, records));
    writing_since_ = Clock::time_point::max();
    synced_ = first + records.size() - 1;
    return absl::OkStatus();
  };
  const auto on_write = [this](const absl::Status& status, double seconds, uint64_t bytes) {
    room_ = log_->Room();
    options_.on_sync(status, seconds, bytes);
  };
  commit_ = std::make_unique<GroupCommit>(
      recovered.last, GroupCommit::Options{.write = write, .on_write = on_write, .linger = linger});
  writer_ = std::make_unique<CheckpointWriter>(state_, unsaved_, store, recovered.checkpoint,
                                               [this] { return ShouldYield(); });
  thread_ = std::thread([this] { Run(); });
}

void DiskLog::Stop() {
  if (!thread_.joinable()) return;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_one();
  writer_->Interrupt();
  store_->SetInterrupted(true);
  commit_->Close();
  thread_.join();
  store_->SetInterrupted(false);
}

Ticket DiskLog::Append(std::string record) {
  const uint64_t bytes = record.size();
  const Ticket ticket = commit_->Append(std::move(record));
  log_bytes_ += bytes;
  return ticket;
}

absl::Status DiskLog::Admit(Change::Kind kind, uint64_t bytes) const {
  NTHBIT_RETURN_IF_ERROR(commit_->status());
  if (kind == Change::Kind::kDelete) return absl::OkStatus();
  // A record is written twice: to the write-ahead file, and then to a table.
  if (room_ <= bytes * 2) {
    return Error(kJournalFull, "the disk of --data-dir is too full for this write");
  }
  if (IsOvergrown()) {
    return Error(kJournalFull, "checkpoints are failing, and the journal has grown to ",
                 log_bytes_.load(), " bytes");
  }
  return absl::OkStatus();
}

bool DiskLog::IsStalled() const { return writing_since_.load() < Clock::now() - kStall; }

bool DiskLog::IsOvergrown() const { return failing_ && log_bytes_ / kMaxLogFactor > DueBytes(); }

double DiskLog::AgeSeconds() const {
  return std::chrono::duration<double>(Clock::now() - saved_at_.load()).count();
}

// Scattered writes change every cell. Growing with the data keeps what the
// checkpoints write in proportion to what the log does.
uint64_t DiskLog::DueBytes() const {
  return std::max(options_.checkpoint_bytes, state_.budget.used() / 4);
}

// It yields to writes, but not so long that the log outgrows its bound.
bool DiskLog::ShouldYield() {
  constexpr std::chrono::milliseconds kQuiet{100};
  constexpr std::chrono::seconds kLongest{30};
  const Clock::time_point now = Clock::now();
  if (const Ticket latest = progress_.last(); std::exchange(seen_, latest) != latest)
    seen_at_ = now;
  return now - seen_at_ < kQuiet && now - saving_since_ < kLongest &&
         log_bytes_ - saving_bytes_ < DueBytes() / 2;
}

void DiskLog::Run() {
  setpriority(PRIO_PROCESS, gettid(), 10);  // On Linux, this thread alone yields to requests.
  // What was replayed is saved at once, so that restarts do not add up.
  bool is_due = saved_ < progress_.last();
  Clock::time_point not_before;
  Clock::time_point next_trim = Clock::now() + kRetryPause;
  std::unique_lock lock(mutex_);
  while (!wake_.wait_for(lock, kTick, [&] { return stopping_; })) {
    room_ = log_->Room();
    const Clock::time_point start = Clock::now();
    const uint64_t bytes = log_bytes_;  // First, so that it counts no later record.
    if (saved_ == progress_.last()) {
      saved_at_ = start;
      log_bytes_ -= bytes;
    }
    if (start > next_trim) {
      // A replica's log may have kept records for a peer. The next checkpoint reports a failure.
      next_trim = start + kRetryPause;
      lock.unlock();
      log_->Trim(saved_).IgnoreError();
      lock.lock();
    }
    is_due = is_due || log_bytes_ >= DueBytes() ||
             start - saved_at_.load() >= options_.checkpoint_interval;
    if (!is_due || start < not_before || !commit_->status().ok()) continue;
    saving_bytes_ = bytes;
    const Ticket through = progress_.settled();
    if (through < writer_->furthest() || (through == saved_ && !failing_)) continue;
    lock.unlock();
    spdlog::debug("a checkpoint begins");
    const absl::Status status = Save(through);
    spdlog::debug("the checkpoint ends");
    lock.lock();
    if (stopping_) return;
    is_due = failing_ = !status.ok();
    if (is_due) not_before = Clock::now() + kRetryPause;
    options_.on_checkpoint(status, std::chrono::duration<double>(Clock::now() - start).count());
  }
}

absl::Status DiskLog::Save(Ticket through) {
  const Clock::time_point start = Clock::now();
  saving_since_ = start;
  seen_ = through;
  const uint64_t memory = LiveMemory();
  NTHBIT_RETURN_IF_ERROR(
      writer_->Write(through, [&] { return commit_->AwaitDurable(progress_.last()); }));
  saved_ = through;
  saved_at_ = start;
  log_bytes_ -= saving_bytes_;
  NTHBIT_RETURN_IF_ERROR(log_->Trim(through));
  return CompactIfWasteful(memory);
}

// The store drops replaced rows as new ones come, but would keep a large deleted
// bitmap for ever. Memory shows how much is live.
absl::Status DiskLog::CompactIfWasteful(uint64_t saved_memory) {
  constexpr uint64_t kNegligibleBytes = uint64_t{1} << 20;
  const uint64_t live = std::max(saved_memory, LiveMemory());
  const auto ratio = [&] {
    return static_cast<double>(store_->StoredBytes()) /
           static_cast<double>(live + kNegligibleBytes);
  };
  // Compacting writes what is live once more, before it frees anything.
  if (ratio() < 2.5 * stored_per_memory_ || room_ / 2 < live) return absl::OkStatus();
  NTHBIT_RETURN_IF_ERROR(store_->Compact());
  stored_per_memory_ = std::max(1.0, ratio());  // Scattered ones take more on disk.
  return absl::OkStatus();
}

}  // namespace nthbit::server
