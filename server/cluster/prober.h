#ifndef NTHBIT_SERVER_CLUSTER_PROBER_H_
#define NTHBIT_SERVER_CLUSTER_PROBER_H_

#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "access/credentials.h"
#include "base/clock.h"
#include "cluster/peer.h"

namespace nthbit::server {

// A probe is a Fetch from this sequence number. It is always refused, and the refusal shows that
// the peer is reachable.
inline constexpr uint64_t kProbeSequence = UINT64_MAX;

// Checks which of the shard's other replicas are reachable, by calling them the way a forwarded
// request would. Only a server of this cluster passes the check. Thread-safe.
class Prober {
 public:
  // The references must outlive the prober.
  Prober(const cluster::Config& config, const Credentials& credentials)
      : config_(config), credentials_(credentials) {}

  // Probes each of `members` once, and forgets any replica not among them. Blocks. Only one thread
  // may call it.
  void Probe(const std::vector<cluster::Member>& members);

  // Cancels running probes, and prevents later ones.
  void Stop();

  // Fills in `reaches` and `misses` in this replica's own report.
  void Describe(cluster::Member& own) const;

  // Whether this run of `member` has ever answered a probe.
  bool HasAnswered(const cluster::Member& member) const;

 private:
  struct Target {
    std::shared_ptr<Peer> peer;
    std::string made_for;                      // The replica id and certificates of `peer`.
    Clock::time_point fine_at = Clock::now();  // Its last answer, or else the first probe.
    bool has_answered = false;
    bool reached = false;
    bool missed = false;
  };

  const cluster::Config& config_;
  const Credentials& credentials_;
  mutable std::mutex mutex_;               // Guards all below.
  std::map<std::string, Target> targets_;  // Keyed by RunOf.
  bool stopped_ = false;
};

// Identifies one run of a replica's process, in `reaches` and `misses`.
std::string RunOf(const cluster::Member& member);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_PROBER_H_
