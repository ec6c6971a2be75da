#ifndef NTHBIT_SERVER_CLUSTER_CLUSTER_H_
#define NTHBIT_SERVER_CLUSTER_CLUSTER_H_

#include <array>
#include <atomic>
#include <memory>
#include <optional>
#include <string_view>

#include "cluster/census_taker.h"
#include "cluster/replica.h"
#include "cluster/router.h"
#include "cluster/slots.h"
#include "metrics/metrics.h"

namespace nthbit::server {

// This server's part in its cluster. Thread-safe.
class Cluster final : public Router {
 public:
  // The references must outlive it.
  Cluster(ClusterOptions options, const Credentials& credentials, DataDir& directory,
          ReplicaJournal& journal, Metrics& metrics);

  // Loads the data, joins the cluster, and returns once this replica can serve. If it
  // cannot go on after that, it calls `on_failure`.
  absl::Status Start(std::function<void(const absl::Status&)> on_failure);

  // Hands over the lead, if this replica has it, and leaves the cluster.
  void Stop();

  // Sends a replica that is catching up what it asks for. It blocks. Requires a call from a peer.
  absl::Status ServeFetch(const cluster::FetchRequest& request, FetchSink send) {
    return replica_->ServeFetch(request, send);
  }

  // Answers GetCluster. Requires that Start has returned OK.
  void Describe(v1::GetClusterResponse& response, Clock::time_point deadline, StatusCallback done) {
    census_.Describe(response, deadline, std::move(done));
  }

  bool IsFromPeer(std::string_view proof) const override;
  bool IsFit() const override;
  int own_shard() const override { return options_.shard; }
  int shards() const override { return options_.shards; }
  int ShardOf(std::string_view name) const override {
    return static_cast<int>(identity_.config().shard_of_slot(SlotOf(name)));
  }
  void FindRoute(int shard, bool stale, bool forwarded,
                 absl::AnyInvocable<void(Route)> then) override;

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
  std::array<std::string, 2>
      proofs_;  // Peer proofs for its id, and for the id that it may change to.
  std::unique_ptr<Replica> replica_;
  std::atomic<bool> joined_ = false;

  CensusTaker census_{[this](v1::GetClusterResponse& response) { return ReadCensus(response); }};
  std::optional<Ticker> reloader_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_CLUSTER_H_
