#ifndef NTHBIT_SERVER_CLUSTER_TERM_H_
#define NTHBIT_SERVER_CLUSTER_TERM_H_

#include <atomic>
#include <functional>
#include <mutex>

#include "base/clock.h"
#include "cluster/compactor.h"
#include "cluster/gate.h"
#include "cluster/journal_poll.h"
#include "cluster/roster.h"

namespace nthbit::server {

// One server's term as a shard's leader. All its writes to the journal in etcd go through here.
//
// Each append is a compare-and-swap on the shard's head. That is the fencing: a deposed leader
// cannot append. A successful write renews the lease in the gate, counted from just before the
// write was sent. A write that fails permanently shuts the gate. Thread-safe.
class Term final : public SharedLog {
 public:
  using OnAppend = std::function<void(double seconds, uint64_t bytes)>;

  // The references must outlive the term. `poll` holds the head that this term will replace.
  Term(Etcd& etcd, const ClusterOptions& options, Gate& gate, const Roster& roster,
       Compactor& compactor, const JournalPoll& poll, OnAppend on_append,
       std::function<bool()> can_hand_over);

  // Becomes the leader, and appends the record `opening`. The caller must have checked that the
  // previous leader has released the head, or that its lease is over. `process` identifies this run
  // of the server. It fails unless `format` is the cluster's.
  absl::Status Begin(const cluster::Identity& identity, uint32_t format, const std::string& process,
                     const std::string& opening);
  uint64_t number() const { return number_; }

  // Lets the journal hold a newer format, which the cluster has reached. An error ends the term.
  absl::Status RaiseFormat(const cluster::Identity& identity, uint32_t format);

  absl::Status Admit(uint64_t bytes, bool is_delete) const override;
  absl::Status Write(std::span<const std::string> records) override;
  bool CanHandOver() const override { return can_hand_over_(); }

  // The heartbeat: renews the lease, unless a write has done so recently. An error says why the
  // term is over.
  absl::Status Beat();

  // Erases from etcd the records that at least two replicas have synced, if a trim is due. Only one
  // thread may call it.
  void Trim();

  // Ends the lease, and lets another replica take over at once.
  absl::Status Release();

  // The space that the journal takes in etcd.
  uint64_t held_bytes() const {
    const uint64_t trimmed = trimmed_offset_;  // Read first: offset_ never falls below it.
    return offset_ - trimmed;
  }

 private:
  absl::Status AppendRecords(std::span<const std::string> records);
  absl::Status Append(const cluster::Entry& entry, uint64_t hash);
  absl::Status AwaitRoom(uint64_t bytes);
  bool Flows() const;
  std::string WhyNotTrimmed() const;
  absl::Status Erase(Ticket through);
  void AskForFirstEntry(etcd::Transaction& transaction, Ticket after) const;

  // These require mutex_.
  absl::Status Replace(cluster::Head next, etcd::Transaction change);
  absl::Status End(absl::Status cause);

  Etcd& etcd_;
  const ClusterOptions& options_;
  const EtcdKeys keys_;
  Gate& gate_;
  const Roster& roster_;
  Compactor& compactor_;
  const OnAppend on_append_;
  const std::function<bool()> can_hand_over_;
  const uint64_t number_;
  const std::string fence_;  // The value at EtcdKeys::Term() during this term.

  std::atomic<uint64_t> offset_;  // A copy of head_.offset().
  std::atomic<uint64_t> trimmed_offset_ = 0;
  std::atomic<Clock::time_point> trimmed_at_ = Clock::now();  // When trimmed_offset_ last grew.

  mutable std::mutex trim_mutex_;  // Guards trim_status_.
  absl::Status trim_status_;

  // Only Trim uses these.
  Ticket trimmed_ = 0;
  Clock::time_point tried_trim_at_ = Clock::now();

  std::mutex mutex_;  // Guards all below, and is held while the head is being replaced.
  cluster::Head head_;
  std::string head_value_;
  Clock::time_point renewed_at_;
  absl::Status ended_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_TERM_H_
