// Which cluster and shard a data directory belongs to.

#ifndef NTHBIT_SERVER_CLUSTER_IDENTITY_H_
#define NTHBIT_SERVER_CLUSTER_IDENTITY_H_

#include <absl/status/statusor.h>

#include <optional>
#include <string>

#include "cluster/cluster.pb.h"
#include "cluster/etcd.h"
#include "journal/data_dir.h"

namespace nthbit::server {

std::string RandomBytes(size_t count);

// The directory's identity, if it has one and the flags agree with it.
absl::StatusOr<std::optional<cluster::Identity>> ReadIdentity(const DataDir& directory,
                                                              const ClusterOptions& options);

// For a new directory: makes the cluster if etcd has none and the options allow it, and saves an
// identity in it. It waits for as long as etcd is out of reach.
absl::StatusOr<cluster::Identity> JoinCluster(Etcd& etcd, const DataDir& directory,
                                              const ClusterOptions& options);

// Makes a transaction conditional on etcd holding the identity's cluster.
void RequireCluster(etcd::Transaction& transaction, const cluster::Identity& identity);

// Whether etcd holds that cluster. UNAVAILABLE without etcd.
absl::Status CheckSameCluster(Etcd& etcd, const cluster::Identity& identity);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_IDENTITY_H_
