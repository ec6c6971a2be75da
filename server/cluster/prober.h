#ifndef NTHBIT_SERVER_CLUSTER_PROBER_H_
#define NTHBIT_SERVER_CLUSTER_PROBER_H_

#include <chrono>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "access/credentials.h"
#include "cluster/peer.h"

namespace nthbit::server {

// A Fetch from here can have no answer but a refusal, and is sent only to see that it gets one.
inline constexpr uint64_t kProbeSequence = UINT64_MAX;

// Finds out which of the shard's other replicas can be called, as a forwarded request would call
// them. Only a server of this cluster can pass. Thread-safe.
class Prober {
 public:
  // The references must outlive it.
  Prober(const cluster::Config& config, const Credentials& credentials)
      : config_(config), credentials_(credentials) {}

  // Calls each of them once, and forgets all others. One thread calls it.
  void Probe(const std::vector<cluster::Member>& members);

  // Ends the calls under way, and all later ones.
  void Stop();

  // Sets `reaches` and `misses`.
  void Describe(cluster::Member& own) const;

  // Whether it has ever answered.
  bool HasAnswered(const cluster::Member& member) const;

 private:
  using Clock = std::chrono::steady_clock;

  struct Target {
    std::shared_ptr<Peer> peer;
    std::string made_for;                      // The identity and the certificates.
    Clock::time_point fine_at = Clock::now();  // When it last answered, or was first called.
    bool has_answered = false;
    bool reached = false;
    bool missed = false;
  };

  const cluster::Config& config_;
  const Credentials& credentials_;
  mutable std::mutex mutex_;               // Guards all below.
  std::map<std::string, Target> targets_;  // By RunOf.
  bool stopped_ = false;
};

// What stands for one run of a replica in `reaches` and `misses`.
std::string RunOf(const cluster::Member& member);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_PROBER_H_
