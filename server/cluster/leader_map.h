#ifndef NTHBIT_SERVER_CLUSTER_LEADER_MAP_H_
#define NTHBIT_SERVER_CLUSTER_LEADER_MAP_H_

#include <memory>
#include <mutex>
#include <vector>

#include "access/credentials.h"
#include "cluster/census.h"
#include "cluster/peer.h"

namespace nthbit::server {

// Maps each shard to a connection to its leader, as last read from etcd. An outdated answer is
// safe, because a server that no longer leads refuses forwarded requests. Thread-safe.
class LeaderMap {
 public:
  // The references must outlive the map.
  LeaderMap(const cluster::Identity& identity, const ClusterOptions& options,
            const Credentials& credentials)
      : identity_(identity),
        options_(options),
        credentials_(credentials),
        shards_(options.shards) {}

  // Takes the leaders from `census`, and cancels calls to servers that no longer lead. Only one
  // thread may call it.
  void Update(const std::vector<ShardCensus>& census);

  // The shard's leader. Null if the shard has no leader, or if this server leads it. With `stale`,
  // a shard without a leader yields another of its replicas.
  std::shared_ptr<Peer> Find(int shard, bool stale) const;

  // The number of shards that have a leader.
  int led() const;

 private:
  struct Shard {
    std::shared_ptr<Peer> peer;
    // Older connections to the same server, which calls may still be using.
    std::vector<std::shared_ptr<Peer>> earlier;
    bool led = false;
    std::string who;  // The term, address and replica id that `peer` was made for.
    std::string how;  // The fingerprints of the certificates that `peer` was made with.
  };

  const cluster::Member* Choose(const ShardCensus& shard) const;

  const cluster::Identity& identity_;
  const ClusterOptions& options_;
  const Credentials& credentials_;
  mutable std::mutex mutex_;  // Guards shards_, which only Update may read without it.
  std::vector<Shard> shards_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_LEADER_MAP_H_
