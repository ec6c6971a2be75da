#ifndef NTHBIT_SERVER_CLUSTER_CENSUS_H_
#define NTHBIT_SERVER_CLUSTER_CENSUS_H_

#include <absl/status/statusor.h>

#include <vector>

#include "cluster/cluster.pb.h"
#include "cluster/etcd.h"
#include "cluster/etcd_keys.h"
#include "nthbit/v1/cluster_service.pb.h"

namespace nthbit::server {

// A shard, as etcd has it.
struct ShardCensus {
  cluster::Head head;
  std::vector<cluster::Member> members;  // By address.
};

// All shards at one instant, by number.
absl::StatusOr<std::vector<ShardCensus>> TakeCensus(Etcd& etcd, const EtcdKeys& keys,
                                                    const cluster::Config& config);

void Describe(const std::vector<ShardCensus>& census, v1::GetClusterResponse& response);

// Leaves out those that do not parse, or that name another cluster.
std::vector<cluster::Member> MembersIn(const etcd::StepResult& result,
                                       const cluster::Config& config);

// In words that follow a replica's address, or "this replica:". Empty for none.
const char* TextOf(cluster::Problem problem);

// For Member.time_ms.
int64_t WallTimeMs();

// Whether the member has reported lately, if its clock agrees with ours.
bool SeemsAlive(const cluster::Member& member);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_CENSUS_H_
