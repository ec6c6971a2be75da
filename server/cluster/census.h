#ifndef NTHBIT_SERVER_CLUSTER_CENSUS_H_
#define NTHBIT_SERVER_CLUSTER_CENSUS_H_

#include <absl/status/statusor.h>

#include <vector>

#include "cluster/cluster.pb.h"
#include "cluster/etcd.h"
#include "cluster/etcd_keys.h"
#include "nthbit/v1/cluster_service.pb.h"

namespace nthbit::server {

// A shard's state in etcd: its head, and its replicas' reports.
struct ShardCensus {
  cluster::Head head;
  std::vector<cluster::Member> members;  // Sorted by address.
};

// Reads the state of all shards at one instant. The result is indexed by shard number.
absl::StatusOr<std::vector<ShardCensus>> TakeCensus(Etcd& etcd, const EtcdKeys& keys,
                                                    const cluster::Config& config);

// The newest format that every replica reads. One that is down counts for as long as its report is
// kept, unless its directory has come back at another address.
uint32_t FormatOfAll(const std::vector<ShardCensus>& census);

// Adds the shards of `census` to a GetCluster response, and lowers its format to theirs.
void Describe(const std::vector<ShardCensus>& census, v1::GetClusterResponse& response);

// Parses the reports that a read found. Skips any that are malformed or name another cluster.
std::vector<cluster::Member> MembersIn(const etcd::StepResult& result,
                                       const cluster::Config& config);

// Describes a problem, in words that can follow a replica's address or "this replica:". Empty for
// PROBLEM_NONE.
const char* TextOf(cluster::Problem problem);

// Whether the replica has reported recently and has not stopped. Assumes that its wall clock agrees
// with this server's.
bool SeemsAlive(const cluster::Member& member);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_CENSUS_H_
