// Which cluster and shard a data directory belongs to.

#ifndef NTHBIT_SERVER_CLUSTER_IDENTITY_H_
#define NTHBIT_SERVER_CLUSTER_IDENTITY_H_

#include <absl/status/statusor.h>

#include <algorithm>
#include <optional>
#include <string>

#include "cluster/cluster.pb.h"
#include "cluster/etcd.h"
#include "journal/data_dir.h"

namespace nthbit::server {

std::string RandomBytes(size_t count);

// Reads the directory's identity. Returns nullopt if it has none, and an error if the identity
// disagrees with the flags.
absl::StatusOr<std::optional<cluster::Identity>> ReadIdentity(const DataDir& directory,
                                                              const ClusterOptions& options);

// Joins a new directory to the cluster, and saves its identity there. Creates the cluster if etcd
// has none and the options allow that. Blocks for as long as etcd is unreachable.
absl::StatusOr<cluster::Identity> JoinCluster(Etcd& etcd, const DataDir& directory,
                                              const ClusterOptions& options);

// Makes a transaction conditional on etcd holding the identity's cluster, at `format`. The identity
// itself has the format that the cluster had when the directory joined it.
void RequireCluster(etcd::Transaction& transaction, const cluster::Identity& identity,
                    uint32_t format);

// The value of the cluster's Config in etcd, at `format`.
std::string ConfigValue(const cluster::Identity& identity, uint32_t format);

// Sets a head's cluster and format.
void MarkHead(cluster::Head& head, const cluster::Identity& identity, uint32_t format);

// Whether a head has been marked for this cluster, in a format that this release reads.
bool IsOwnHead(const cluster::Head& head, const cluster::Identity& identity);

// The format of a Head or a Member.
template <class Message>
uint32_t FormatOf(const Message& message) {
  return std::max(message.format(), kFirstFormat);
}

// OK if etcd holds the identity's cluster. UNAVAILABLE if etcd is unreachable.
absl::Status CheckSameCluster(Etcd& etcd, const cluster::Identity& identity);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_IDENTITY_H_
