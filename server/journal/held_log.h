#ifndef NTHBIT_SERVER_JOURNAL_HELD_LOG_H_
#define NTHBIT_SERVER_JOURNAL_HELD_LOG_H_

#include <functional>
#include <list>
#include <mutex>

#include "base/clock.h"
#include "journal/storage.h"

namespace nthbit::server {

// A replica's log, which limits trimming. Trim always keeps the last record, which tells the
// replica its place in the journal. It also keeps the records that a peer is fetching or will need.
// Thread-safe.
class HeldLog final : public Log {
 public:
  // `log` must outlive this object. `first_needed` returns the first record to keep for peers.
  explicit HeldLog(
      Log& log, std::function<uint64_t()> first_needed = [] { return UINT64_MAX; })
      : log_(log), first_needed_(std::move(first_needed)) {}

  // Blocks trimming while `read` sends records to a peer. `read` returns the last record that the
  // peer now has, or 0. Records from that point on are kept for 5 more seconds, which gives the
  // peer time to report what it needs.
  void Hold(absl::FunctionRef<uint64_t()> read) {
    std::unique_lock lock(mutex_);
    Claim& claim = claims_.emplace_back();
    lock.unlock();
    const uint64_t sent = read();
    lock.lock();
    claim = {sent, Clock::now() + std::chrono::seconds(sent == 0 ? 0 : 5)};
  }

  absl::Status Trim(uint64_t through) override {
    const std::lock_guard lock(mutex_);
    claims_.remove_if([now = Clock::now()](const Claim& claim) { return claim.until <= now; });
    through = std::min(through, first_needed_());
    for (const Claim& claim : claims_) through = std::min(through, claim.from);
    return through <= 1 ? absl::OkStatus() : log_.Trim(through - 1);
  }

  absl::Status Write(uint64_t first_sequence, std::span<const std::string> records) override {
    return log_.Write(first_sequence, records);
  }
  absl::Status Read(uint64_t after, Visitor visit) override { return log_.Read(after, visit); }
  uint64_t Room() override { return log_.Room(); }

 private:
  struct Claim {
    uint64_t from = 0;
    Clock::time_point until = Clock::time_point::max();
  };

  Log& log_;
  const std::function<uint64_t()> first_needed_;
  std::mutex mutex_;  // Guards claims_, and is held while trimming.
  std::list<Claim> claims_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_HELD_LOG_H_
