#ifndef NTHBIT_SERVER_STORE_RECEIPTS_H_
#define NTHBIT_SERVER_STORE_RECEIPTS_H_

#include <chrono>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "store/catalog.h"

namespace nthbit::server {

// What is remembered of a successful write that had a request id.
struct Receipt {
  std::string name;
  std::string request_id;
  uint64_t fingerprint = 0;  // Of the request.
  std::string reply;
  int64_t time_ms = 0;  // On the clock of Receipts.
  Ticket ticket = 0;
};

// The receipts of recent writes, the oldest forgotten first. Thread-safe.
//
// Its clock counts the server's uptime, summed over restarts. So it can only understate how long
// ago a receipt was forgotten. That may refuse a retry that was safe, but never applies one twice.
class Receipts {
 public:
  static constexpr std::chrono::milliseconds kRetention = std::chrono::minutes(10);

  // The time allowed for a retry to travel from its client, which request_age_ms leaves out.
  static constexpr std::chrono::milliseconds kTransit = std::chrono::seconds(2);

  // The value of forgotten_ms while no receipt has been forgotten.
  static constexpr int64_t kNever = -1;

  explicit Receipts(uint64_t max_bytes) : max_bytes_(max_bytes) {}

  int64_t Now() const;

  // Null if unknown.
  std::shared_ptr<const Receipt> Find(std::string_view name, std::string_view request_id) const;

  // Whether a write whose retry arrived at `arrival_ms`, with that age, may have
  // had a receipt that is now forgotten.
  bool MayHaveForgotten(int64_t arrival_ms, uint64_t age_ms) const;

  void Add(Receipt receipt);

  uint64_t bytes() const;

  // What a checkpoint stores.
  struct Cut {
    std::vector<std::shared_ptr<const Receipt>> added;  // By ticket.
    Ticket oldest;                                      // Those before it are forgotten.
    int64_t forgotten_ms;
  };

  // `added` holds the receipts with tickets after `after`, up to `through`.
  Cut TakeCut(Ticket after, Ticket through) const;

  // Forgets everything without a trace, and sets the clock to 0.
  void Reset();

  // For recovery: moves forward the clock, and the time of the newest forgotten receipt.
  void Restore(int64_t now_ms, int64_t forgotten_ms);

 private:
  using Key = std::pair<std::string_view, std::string_view>;  // Into the receipt.

  void ForgetOldest();

  const uint64_t max_bytes_;
  const std::chrono::steady_clock::time_point start_ = std::chrono::steady_clock::now();
  std::atomic<int64_t> start_ms_ = 0;

  mutable std::mutex mutex_;  // Guards all below.
  std::deque<std::shared_ptr<const Receipt>> by_age_;
  std::map<Key, std::shared_ptr<const Receipt>> by_key_;  // No hash: clients choose the keys.
  uint64_t forgotten_count_ = 0;
  int64_t forgotten_ms_ = kNever;
  uint64_t bytes_ = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_RECEIPTS_H_
