#ifndef NTHBIT_SERVER_JOURNAL_GROUP_COMMIT_H_
#define NTHBIT_SERVER_JOURNAL_GROUP_COMMIT_H_

#include <atomic>
#include <condition_variable>
#include <functional>
#include <map>
#include <mutex>
#include <thread>
#include <vector>

#include "journal/storage.h"
#include "store/journal.h"

namespace nthbit::server {

// Numbers records, and writes all that have gathered with one sync. A record's
// sequence number is its ticket. Thread-safe.
//
// After a failed write, memory is ahead of the log. Nothing more is written, and
// no later ticket ever becomes durable.
class GroupCommit {
 public:
  // Called on the writing thread after each write, with its outcome.
  using OnWrite = std::function<void(const absl::Status&, double seconds, uint64_t bytes)>;

  // `log`, which must outlive it, holds the records up to `last`.
  GroupCommit(Log& log, Ticket last, OnWrite on_write);

  // Writes what is left.
  ~GroupCommit();

  Ticket Append(std::string record);
  Ticket last() const { return last_; }

  void WhenDurable(Ticket ticket, StatusCallback done);
  absl::Status AwaitDurable(Ticket ticket);

  // NOT_SERVING after a failed write.
  absl::Status status() const;

 private:
  void WriteGroups();

  Log& log_;
  const OnWrite on_write_;
  std::atomic<Ticket> last_;
  std::atomic<Ticket> durable_;
  std::atomic<bool> failed_ = false;

  std::mutex mutex_;  // Guards all below, and changes to the three above.
  std::condition_variable appended_;
  std::vector<std::string> unwritten_;
  std::multimap<Ticket, StatusCallback> waiting_;
  bool stopping_ = false;

  std::thread writer_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_JOURNAL_GROUP_COMMIT_H_
