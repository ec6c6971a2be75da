#ifndef NTHBIT_SERVER_CLUSTER_CLUSTER_H_
#define NTHBIT_SERVER_CLUSTER_CLUSTER_H_

#include <array>
#include <atomic>
#include <memory>
#include <optional>
#include <string_view>

#include "cluster/census_taker.h"
#include "cluster/replica.h"
#include "cluster/route.h"
#include "cluster/slots.h"
#include "metrics/metrics.h"

namespace nthbit::server {

// A server's view of its cluster, as the RPCs need it. Thread-safe.
class Cluster {
 public:
  // The references must outlive it.
  Cluster(ClusterOptions options, const Credentials& credentials, DataDir& directory,
          ReplicaJournal& journal, Metrics& metrics);

  // Loads the data, joins the cluster, and returns once this replica can serve. If it
  // cannot go on after that, it calls `on_failure`.
  absl::Status Start(std::function<void(const absl::Status&)> on_failure);

  // As in Replica.
  void Stop();

  // Whether a call with this value of kPeerHeader is from a server of the cluster, and for this
  // one.
  bool IsFromPeer(std::string_view proof) const;

  // Requires a call from a peer. It may wait.
  absl::Status ServeFetch(const cluster::FetchRequest& request, FetchSink send);

  // The rest require that Start has returned OK.

  // As in CensusTaker.
  void Describe(v1::GetClusterResponse& response, Clock::time_point deadline, StatusCallback done) {
    census_.Describe(response, deadline, std::move(done));
  }

  // False while this replica has a problem, unless it leads for want of a better one.
  bool IsFit() const;

  int own_shard() const { return options_.shard; }
  int shards() const { return options_.shards; }
  int ShardOf(const Target& target) const {
    return static_cast<int>(identity_.config().shard_of_slot(target.slot));
  }

  // Calls `then` at once, or soon for a stale read. What a peer has forwarded goes no further.
  void FindRoute(int shard, bool stale, bool forwarded, absl::AnyInvocable<void(Route)> then);

 private:
  absl::Status Load();
  absl::Status ReadCensus(v1::GetClusterResponse& response);
  ReplicaEvents AddMetrics();
  Route RouteElsewhere(int shard, bool stale, bool forwarded) const;

  const ClusterOptions options_;
  const Credentials& credentials_;
  DataDir& directory_;
  ReplicaJournal& journal_;
  Metrics& metrics_;
  prometheus::Counter& forwarded_;
  Etcd etcd_;
  Gate gate_;

  // These are set before `joined_`.
  cluster::Identity identity_;
  std::array<std::string, 2> proofs_;  // For its identity, and for the one that it may take.
  std::unique_ptr<Replica> replica_;
  std::atomic<bool> joined_ = false;

  CensusTaker census_{[this](v1::GetClusterResponse& response) { return ReadCensus(response); }};
  std::optional<Ticker> reloader_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_CLUSTER_H_
