#ifndef NTHBIT_SERVER_JOURNAL_GROUP_COMMIT_H_
#define NTHBIT_SERVER_JOURNAL_GROUP_COMMIT_H_

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "journal/storage.h"
#include "store/journal.h"

namespace nthbit::server {

// Gives each record the next sequence number (its ticket), and writes all queued records with one
// sync, on a thread of its own. Thread-safe.
//
// After a failed write, memory is ahead of the log. Nothing more is written, and no later ticket
// ever becomes durable.
class GroupCommit {
 public:
  // Called on the writing thread after each write, with its outcome.
  using OnWrite = std::function<void(const absl::Status&, double seconds, uint64_t bytes)>;

  struct Options {
    // Like Log::Write, but may move from `records`.
    std::function<absl::Status(Ticket first, std::vector<std::string>& records)> write;
    OnWrite on_write = [](auto&&...) {};
    std::string failure = "the journal cannot be written, so the server is stopping";
    uint64_t group_bytes = UINT64_MAX;   // The most bytes in a group, unless it is a single record.
    std::chrono::milliseconds linger{};  // How long to delay a write that no caller waits for.
  };

  // `last` is the last record already in the log.
  GroupCommit(Ticket last, Options options);

  ~GroupCommit() { Close(); }

  // Writes the queued records and stops. From then on, the object behaves as after a failed write.
  // Only one thread may call Close.
  void Close();

  // Queues a record and returns its ticket, without waiting for the write.
  Ticket Append(std::string record);
  Ticket last() const { return last_; }
  uint64_t pending_bytes() const { return pending_bytes_; }

  // WhenDurable calls `done`, and AwaitDurable returns, once all records up to `ticket` are durable
  // or never will be. `ticket` need not have been issued yet.
  void WhenDurable(Ticket ticket, StatusCallback done);
  absl::Status AwaitDurable(Ticket ticket);

  // OK, or NOT_SERVING after a failed write.
  absl::Status status() const;

 private:
  void WriteGroups();
  void Settle(uint64_t written, bool failed);

  const Options options_;
  std::atomic<Ticket> last_;
  std::atomic<Ticket> durable_;
  std::atomic<uint64_t> pending_bytes_ = 0;
  std::atomic<bool> failed_ = false;

  std::mutex mutex_;  // Guards all below, and changes to the tickets and failed_.
  std::condition_variable appended_;
  std::condition_variable hurried_;
  std::deque<std::string> unwritten_;
  std::multimap<Ticket, StatusCallback> waiting_;
  bool stopping_ = false;

  std::thread writer_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_GROUP_COMMIT_H_
