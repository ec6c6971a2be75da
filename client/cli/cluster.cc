// nthbit cluster: shards, leaders and lag.

#include <absl/strings/str_join.h>

#include <algorithm>

#include "commands.h"
#include "connect.h"
#include "cpp/src/retry.h"
#include "failure.h"
#include "nthbit/v1/cluster_service.pb.h"
#include "output.h"

namespace nthbit::cli {
namespace {

// The stored format of this release.
constexpr uint32_t kNewestFormat = 2;

v1::GetClusterResponse FetchCluster(Arguments a) {
  Connect(a);  // It explains what keeps a connection from being made.
  // Who asks may be looking into an outage, and should hear of it soon.
  a.timeout_seconds = a.timeout_seconds.value_or(5);
  const client::internal::Transport transport(AddressesOf(a), OptionsOf(a));
  const auto reply = client::internal::CallWithRetries<v1::GetClusterResponse>(
      transport, "/nthbit.v1.ClusterService/GetCluster", v1::GetClusterRequest(), {});
  if (absl::IsUnimplemented(reply.status())) {
    throw Failure(a.server + " is a single server; nthbitd joins a cluster with --etcd");
  }
  return Check(reply);
}

std::string ReplicaJson(const v1::ReplicaInfo& replica) {
  return Fields(true)
      .Add("address", replica.address())
      .Add("role", v1::ReplicaRole_Name(replica.role()))
      .Add("lag", replica.lag())
      .Add("problem", replica.problem())
      .AddLiteral("format", Text(replica.format()))
      .text();
}

std::string ShardJson(const v1::ShardInfo& shard) {
  return Fields(true)
      .AddLiteral("number", Text(shard.number()))
      .Add("leader", shard.leader())
      .Add("term", shard.term())
      .Add("sequence", shard.sequence())
      .AddLiteral("replicas", JsonArray(shard.replicas(), ReplicaJson))
      .text();
}

const char* RoleWord(v1::ReplicaRole role) {
  switch (role) {
    case v1::REPLICA_ROLE_LEADER:
      return "leader";
    case v1::REPLICA_ROLE_FOLLOWER:
      return "follower";
    case v1::REPLICA_ROLE_CATCHING_UP:
      return "catching-up";
    case v1::REPLICA_ROLE_DOWN:
      return "down";
    default:
      return "unknown";
  }
}

std::string Headline(const v1::GetClusterResponse& cluster) {
  std::vector<uint32_t> leaderless;
  for (const v1::ShardInfo& shard : cluster.shards()) {
    if (shard.leader().empty()) leaderless.push_back(shard.number());
  }
  const auto count = static_cast<size_t>(cluster.shards_size());
  std::string state = count == 1 ? "with a leader" : "each with a leader";
  if (!leaderless.empty()) {
    state = Text("no leader for shard", leaderless.size() == 1 ? " " : "s ",
                 absl::StrJoin(leaderless, ", "));
  }
  return Text("cluster ", Printable(cluster.name()), ": ", count,
              count == 1 ? " shard, " : " shards, ", state, "\n");
}

// A server of the first release sends 0, for the cluster and for every replica.
uint32_t FormatOf(const v1::GetClusterResponse& cluster) { return std::max(cluster.format(), 1U); }

// The addresses of the replicas that are known to keep the format from rising.
std::vector<std::string> HeldBackBy(const v1::GetClusterResponse& cluster) {
  std::vector<std::string> addresses;
  if (cluster.format() == 0 || cluster.format() >= kNewestFormat) return addresses;
  for (const v1::ShardInfo& shard : cluster.shards()) {
    for (const v1::ReplicaInfo& replica : shard.replicas()) {
      if (replica.format() < kNewestFormat) addresses.push_back(replica.address());
    }
  }
  return addresses;
}

std::string FormatLine(const v1::GetClusterResponse& cluster) {
  std::string line = Text("stored format ", FormatOf(cluster));
  if (FormatOf(cluster) < kNewestFormat)
    line += Text("; an upgrade to ", kNewestFormat, " is pending");
  if (cluster.format() == 0) line += "; ask an upgraded server which replicas hold it back";
  if (const std::vector<std::string> old = HeldBackBy(cluster); !old.empty()) {
    line += ", held back by " + absl::StrJoin(old, ", ");
  }
  return Printable(line) + "\n";
}

void Cluster(const Arguments& a) {
  const v1::GetClusterResponse cluster = FetchCluster(a);
  if (a.json) {
    return Fields(true)
        .Add("name", cluster.name())
        .AddLiteral("shards", JsonArray(cluster.shards(), ShardJson))
        .AddLiteral("format", Text(FormatOf(cluster)))
        .AddLiteral("upgrade_pending", FormatOf(cluster) < kNewestFormat ? "true" : "false")
        .AddLiteral("held_back_by", JsonArray(HeldBackBy(cluster), JsonString))
        .Print();
  }
  std::string problems;
  std::vector<Row> rows = {{"SHARD", "TERM", "SEQUENCE", "LAG", "ROLE", "ADDRESS"}};
  for (const v1::ShardInfo& shard : cluster.shards()) {
    const auto add = [&](const std::string& lag, const char* role, const std::string& address) {
      rows.push_back(
          {Text(shard.number()), Text(shard.term()), Text(shard.sequence()), lag, role, address});
    };
    if (shard.replicas().empty()) add("-", "-", "-");
    for (const v1::ReplicaInfo& replica : shard.replicas()) {
      add(Text(replica.lag()), RoleWord(replica.role()), Printable(replica.address()));
      if (replica.problem().empty()) continue;
      problems += Printable(replica.address() + ": " + replica.problem()) + "\n";
    }
  }
  Print(Headline(cluster) + Table(rows, 4) + "\n" + problems + FormatLine(cluster));
}

}  // namespace

void DeclareClusterCommand(const Commands& commands) {
  commands.Add("cluster", Cluster, "Show a cluster's shards, leaders and lag")
      .Examples({"nthbit cluster", "nthbit cluster --json | jq -r '.shards[].leader'"});
}

}  // namespace nthbit::cli
