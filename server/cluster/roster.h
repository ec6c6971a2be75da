#ifndef NTHBIT_SERVER_CLUSTER_ROSTER_H_
#define NTHBIT_SERVER_CLUSTER_ROSTER_H_

#include <atomic>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "base/clock.h"
#include "cluster/leader_map.h"
#include "cluster/prober.h"

namespace nthbit::server {

// Writes this replica's report to etcd, and tracks the other replicas' reports. A replica is "live"
// if it has not stopped and its report has changed in the last 4 seconds. Thread-safe.
class Roster {
 public:
  // How much of the journal the shard's live replicas have synced to their disks. A follower's
  // records count only if it names this server as its leader.
  struct Copies {
    uint64_t twice = 0;     // The last record that at least two replicas have.
    uint64_t everyone = 0;  // The last record that every live replica has.
    int in_step = 0;        // The number of replicas that lead or follow, under any leader.
  };

  // What another replica still needs: the records that follow `after`.
  struct Need {
    uint64_t after = 0;
    bool live = false;
    bool fetching = false;  // Whether it is live and is fetching those records.
  };

  // The references must outlive the roster. `process` identifies this run of the server.
  Roster(Etcd& etcd, const cluster::Identity& identity, const ClusterOptions& options,
         const Credentials& credentials, const std::string& process)
      : etcd_(etcd),
        identity_(identity),
        options_(options),
        credentials_(credentials),
        process_(process),
        keys_(options.name, options.shard),
        leaders_(identity, options, credentials),
        prober_(identity.config(), credentials),
        format_(identity.config().format()) {}

  // Adds this server's address and ids to `own`, writes that report to etcd, and reads the other
  // replicas' reports. Call it several times a second, from one thread at a time. May block on
  // etcd.
  void Poll(const cluster::Member& own);

  // Probes the shard's other live replicas. See Prober.
  void Probe();
  void StopProbing() { prober_.Stop(); }

  const LeaderMap& leaders() const { return leaders_; }
  bool etcd_reachable() const { return etcd_reachable_; }
  Copies CountCopies() const;

  // The cluster's format. Poll raises it in etcd once every replica of every shard reads a newer
  // one.
  uint32_t format() const { return format_; }

  // Whether another running server has the replica id `replica`, which means that it started from a
  // copy of this data directory.
  bool HasTwin(const std::string& replica) const;

  // Whether this server is unreachable: for some time, at least one live replica has failed to call
  // it, and none has succeeded.
  bool is_cut_off() const { return is_cut_off_; }

  // Whether a follower is fit to lead in this server's place.
  bool HasSuccessor() const;

  // The needs of all other replicas, even those that are down. Before the first Poll, assumes one
  // replica that needs every record.
  std::vector<Need> Needs() const;

  // The shard's other replicas, best source for catching up first: those that seem alive, then
  // those without a problem, then those with the most records.
  std::vector<cluster::Member> Others() const;

 private:
  struct Seen {
    cluster::Member member;
    Clock::time_point heard;  // When its report last changed.
    int changes = 0;
  };

  absl::Status Report(cluster::Member own);
  absl::Status Look();
  void NoteConfig(const std::string& value);
  absl::Status Upgrade(uint32_t format, const std::string& changed);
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
  LeaderMap leaders_;
  Prober prober_;
  std::atomic<uint32_t> format_;
  std::atomic<bool> etcd_reachable_ = false;
  std::atomic<bool> is_cut_off_ = false;

  // Only Poll uses these.
  cluster::Member reported_;  // The last report written, without its time.
  Clock::time_point reported_at_;
  std::string changed_;
  Clock::time_point counted_at_;  // When it last took a census.
  bool failing_ = false;
  int looks_cut_off_ = 0;  // Consecutive polls that found this server unreachable.

  mutable std::mutex mutex_;  // Guards members_.
  std::map<std::string, Seen> members_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_ROSTER_H_
