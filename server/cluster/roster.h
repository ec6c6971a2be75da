#ifndef NTHBIT_SERVER_CLUSTER_ROSTER_H_
#define NTHBIT_SERVER_CLUSTER_ROSTER_H_

#include <atomic>
#include <chrono>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "cluster/directory.h"
#include "cluster/prober.h"

namespace nthbit::server {

// Reports this replica to etcd, and keeps up with the others. Thread-safe.
class Roster {
 public:
  // What the shard's live replicas have on their disks, of the journal that this server leads.
  struct Copies {
    uint64_t twice = 0;     // The last record that two have.
    uint64_t everyone = 0;  // The last record that all have.
    int in_step = 0;        // Those that lead or follow, whoever leads.
  };

  // The records that another replica has yet to get.
  struct Need {
    uint64_t after = 0;
    bool live = false;
    bool fetching = false;  // It is live, and at work on them.
  };

  // The references must outlive it. `process` stands for this run of the server.
  Roster(Etcd& etcd, const cluster::Identity& identity, const ClusterOptions& options,
         const Credentials& credentials, const std::string& process)
      : etcd_(etcd),
        identity_(identity),
        options_(options),
        credentials_(credentials),
        process_(process),
        keys_(options.name, options.shard),
        directory_(identity, options, credentials),
        prober_(identity.config(), credentials) {}

  // Reports `own`, to which it adds who and where this server is. One thread at a time calls it,
  // several times a second. It may wait for etcd.
  void Poll(cluster::Member own);

  // As in Prober, for the other live replicas.
  void Probe();
  void StopProbing() { prober_.Stop(); }

  const Directory& directory() const { return directory_; }
  bool etcd_reachable() const { return etcd_reachable_; }
  Copies CountCopies() const;

  // Whether another running server has this identity, and so a copy of this directory.
  bool HasTwin(const std::string& replica) const;

  // Whether, for some time, a live replica has failed to call this one and none has succeeded.
  bool is_cut_off() const { return is_cut_off_; }

  // Whether a follower is fit to lead in this server's place.
  bool HasSuccessor() const;

  // Also of replicas that are down. Before the first Poll, it supposes one that has nothing.
  std::vector<Need> Needs() const;

  // The shard's other replicas: the sound ones first, and then by their records.
  std::vector<cluster::Member> Others() const;

 private:
  using Clock = std::chrono::steady_clock;

  struct Seen {
    cluster::Member member;
    Clock::time_point heard;  // When its report last changed.
    int changes = 0;
  };

  absl::Status Report(cluster::Member own);
  absl::Status Look();
  void Note(std::vector<cluster::Member> members);
  void ForgetTheLongGone();
  static bool IsLive(const Seen& seen);

  // These require mutex_.
  bool IsOther(const Seen& seen) const { return seen.member.address() != options_.advertise; }
  bool IsReached(const std::string& run) const;
  bool IsMissed(const std::string& run) const;

  Etcd& etcd_;
  const cluster::Identity& identity_;
  const ClusterOptions& options_;
  const Credentials& credentials_;
  const std::string& process_;
  const EtcdKeys keys_;
  Directory directory_;
  Prober prober_;
  std::atomic<bool> etcd_reachable_ = false;
  std::atomic<bool> is_cut_off_ = false;

  // These belong to Poll.
  cluster::Member reported_;  // Without its time.
  Clock::time_point reported_at_;
  std::string changed_;
  bool failing_ = false;
  int looks_cut_off_ = 0;  // In a row.

  mutable std::mutex mutex_;  // Guards members_.
  std::map<std::string, Seen> members_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_ROSTER_H_
