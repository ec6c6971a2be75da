#include "cluster/census.h"

#include <algorithm>

#include "base/clock.h"
#include "base/errors.h"
#include "cluster/identity.h"

namespace nthbit::server {
namespace {

v1::ReplicaRole RoleOf(const cluster::Member& member, const cluster::Head& head) {
  if (!SeemsAlive(member)) return v1::REPLICA_ROLE_DOWN;
  if (member.address() == head.address()) return v1::REPLICA_ROLE_LEADER;
  return member.in_step() ? v1::REPLICA_ROLE_FOLLOWER : v1::REPLICA_ROLE_CATCHING_UP;
}

}  // namespace

bool SeemsAlive(const cluster::Member& member) {
  return !member.stopped() && member.time_ms() > static_cast<int64_t>(WallTimeMs()) - 5000;
}

std::vector<cluster::Member> MembersIn(const etcd::StepResult& result,
                                       const cluster::Config& config) {
  std::vector<cluster::Member> members;
  for (const etcd::Pair& pair : result.found().pairs()) {
    cluster::Member member;
    if (member.ParseFromString(pair.value()) &&
        (member.cluster().empty() || member.cluster() == config.id())) {
      members.push_back(std::move(member));
    }
  }
  return members;
}

const char* TextOf(cluster::Problem problem) {
  switch (problem) {
    case cluster::PROBLEM_NONE:
      return "";
    case cluster::PROBLEM_DISK_FULL:
      return "its disk is full";
    case cluster::PROBLEM_DISK_STALLED:
      return "its disk has stalled in a write or a sync";
    case cluster::PROBLEM_CHECKPOINTS_FAILING:
      return "its checkpoints keep failing";
    case cluster::PROBLEM_UNREACHABLE:
      return "its peers cannot reach it at --advertise";
    default:
      return "it has a problem that this release does not know";
  }
}

absl::StatusOr<std::vector<ShardCensus>> TakeCensus(Etcd& etcd, const EtcdKeys& keys,
                                                    const cluster::Config& config) {
  etcd::Transaction read;
  SetGet(*read.add_steps(), keys.AllHeads(), EtcdKeys::EndOf(keys.AllHeads()));
  SetGet(*read.add_steps(), keys.AllMembers(), EtcdKeys::EndOf(keys.AllMembers()));
  const absl::StatusOr<etcd::Outcome> outcome = etcd.Read(read);
  NTHBIT_RETURN_IF_ERROR(outcome.status());
  std::vector<ShardCensus> census(config.shards());
  for (const etcd::Pair& pair : outcome->results(0).found().pairs()) {
    const uint64_t shard = EtcdKeys::LastNumberOf(pair.key());
    if (shard < census.size() && !census[shard].head.ParseFromString(pair.value())) {
      census[shard].head.Clear();
    }
  }
  for (cluster::Member& member : MembersIn(outcome->results(1), config)) {
    const uint32_t shard = member.shard();
    if (shard < census.size()) census[shard].members.push_back(std::move(member));
  }
  return census;
}

uint32_t FormatOfAll(const std::vector<ShardCensus>& census) {
  uint32_t format = kNewestFormat;
  for (const ShardCensus& shard : census) {
    for (const cluster::Member& member : shard.members) {
      const auto succeeds = [&](const cluster::Member& other) {
        return other.replica() == member.replica() && SeemsAlive(other);
      };
      if (SeemsAlive(member) || std::ranges::none_of(shard.members, succeeds)) {
        format = std::min(format, FormatOf(member));
      }
    }
  }
  return format;
}

void Describe(const std::vector<ShardCensus>& census, v1::GetClusterResponse& response) {
  for (const auto& [head, members] : census) {
    if (head.term() > 0) response.set_format(std::min(response.format(), FormatOf(head)));
    v1::ShardInfo& shard = *response.add_shards();
    shard.set_number(response.shards_size() - 1);
    shard.set_term(head.term());
    shard.set_sequence(head.sequence());
    for (const cluster::Member& member : members) {
      v1::ReplicaInfo& replica = *shard.add_replicas();
      replica.set_address(member.address());
      replica.set_format(FormatOf(member));
      replica.set_role(RoleOf(member, head));
      replica.set_lag(head.sequence() - std::min(head.sequence(), member.synced()));
      if (SeemsAlive(member)) replica.set_problem(TextOf(member.problem()));
      if (replica.role() == v1::REPLICA_ROLE_LEADER) shard.set_leader(member.address());
    }
  }
}

}  // namespace nthbit::server
