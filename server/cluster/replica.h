#ifndef NTHBIT_SERVER_CLUSTER_REPLICA_H_
#define NTHBIT_SERVER_CLUSTER_REPLICA_H_

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <thread>

#include "base/clock.h"
#include "cluster/catch_up.h"
#include "cluster/term.h"

namespace nthbit::server {

// Callbacks, which run on the replica's threads.
struct ReplicaEvents {
  Term::OnAppend on_append;
  std::function<void()> on_term;
  std::function<void()> on_snapshot;
  // Called if the replica fails permanently after Start has returned OK.
  std::function<void(const absl::Status&)> on_failure;
};

// This server's role in its shard. On a thread of its own, the replica follows the journal, catches
// up from peers, and takes over when the leader is gone.
class Replica {
 public:
  // The references must outlive the replica. `journal` must have been recovered from `directory`.
  Replica(Etcd& etcd, const ClusterOptions& options, const cluster::Identity& identity,
          const Credentials& credentials, DataDir& directory, ReplicaJournal& journal, Gate& gate,
          ReplicaEvents events);
  ~Replica();

  // Blocks until the replica has caught up. If etcd is unreachable, a replica that has data of its
  // own returns without waiting, to serve stale reads.
  absl::Status Start();

  // Stops following, and hands over if this replica leads. Stale reads and the tracking of leaders
  // keep working afterwards.
  void Stop();

  // The remaining methods are thread-safe.

  // Answers a peer's Fetch from the local disk. Blocks until the transfer ends.
  absl::Status ServeFetch(const cluster::FetchRequest& request, FetchSink send);

  const Roster& roster() const { return roster_; }
  const std::string& process() const { return process_; }
  bool compaction_failing() const { return gate_.leads() && compactor_.failing(); }
  cluster::Problem FindProblem() const;
  bool CanHandOver() const;  // Whether this replica, as leader, would hand over on a problem.
  uint64_t lag_records() const { return lag_records_; }
  uint64_t journal_bytes() const { return journal_bytes_; }

  // The time since this replica last had the whole journal.
  double LagSeconds() const;

 private:
  absl::Status Run();
  absl::Status AwaitOwnCluster();
  absl::Status FollowOnce();
  void WithoutEtcd();
  absl::Status AskAgainOrStop(absl::Status verdict);
  bool IsFree(const JournalPoll& poll);
  bool MayLead(const JournalPoll& poll);
  Clock::time_point EndOfRest() const;
  absl::Status Lead(const JournalPoll& poll);
  absl::Status Serve(Term& term);
  absl::Status CatchUp();
  absl::Status Reload(bool from_spare);
  void StartJournal();
  void AllowFormat(uint32_t format);
  void BecomeReady();
  void Report();
  void TakeOwnIdentity();
  void SetLeader(const std::string& process);
  Ticket FirstNeededByPeers() const;

  // Sleeps for `time`. Returns false, early, if the replica is stopping.
  bool Pause(Clock::duration time);

  Etcd& etcd_;
  const ClusterOptions& options_;
  const cluster::Identity& identity_;
  const Credentials& credentials_;
  DataDir& directory_;
  ReplicaJournal& journal_;
  Gate& gate_;
  const ReplicaEvents events_;
  const EtcdKeys keys_;
  const std::string process_;
  Roster roster_;
  Compactor compactor_;

  // Held shared while a peer fetches, and exclusively to swap the database.
  std::shared_mutex storage_;
  std::optional<HeldLog> log_;

  std::atomic<bool> joined_ = false;  // Whether etcd is known to hold this cluster.
  std::atomic<bool> agrees_ = false;  // Whether the local data is known to match the journal.
  std::atomic<bool> in_step_ = false;
  std::atomic<bool> stopped_ = false;
  std::atomic<bool> fetching_ = false;
  // The last record of the latest catch-up snapshot that was fetched.
  std::atomic<Ticket> snapshot_through_ = 0;
  std::atomic<Clock::time_point> resting_until_ = Clock::time_point::min();
  std::atomic<Clock::time_point> keeps_role_until_ = Clock::time_point::min();
  std::atomic<uint64_t> lag_records_ = 0;
  std::atomic<uint64_t> journal_bytes_ = 0;
  std::atomic<Clock::time_point> whole_at_ = Clock::now();

  // Only thread_ uses these.
  Clock::duration poll_timeout_{};
  std::string seen_head_;
  Clock::time_point seen_since_;
  std::optional<Clock::time_point> free_since_;
  Clock::time_point next_complaint_;
  std::string last_source_;
  size_t doubts_ = 0;

  std::mutex reporting_;  // Guards the next two, and is held while reporting.
  std::string replica_id_;
  cluster::Problem problem_ = cluster::PROBLEM_NONE;

  std::mutex mutex_;    // Guards the next five.
  std::string leader_;  // Reported as Member.leader.
  std::condition_variable changed_;
  std::optional<absl::Status> started_;
  std::atomic<bool> stopping_ = false;
  std::shared_ptr<Peer> source_;  // The peer that this replica is fetching from.

  std::thread thread_;
  std::optional<Ticker> reporter_;
  std::optional<Ticker> prober_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_REPLICA_H_
