// Replica: what it tells the others of itself.

#include <spdlog/spdlog.h>

#include <algorithm>

#include "cluster/replica.h"

namespace nthbit::server {
namespace {

// A follower that is further behind would leave the shard without a leader for too long.
constexpr double kMostLagSeconds = 2;

}  // namespace

void Replica::Report() {
  if (!joined_) return;
  const std::lock_guard reporting(reporting_);
  if (replica_id_ != process_ && roster_.HasTwin(replica_id_)) TakeOwnIdentity();
  const cluster::Problem problem = FindProblem();
  if (std::exchange(problem_, problem) != problem) {
    if (problem == cluster::PROBLEM_NONE) spdlog::info("this replica is fit to lead again");
    if (problem != cluster::PROBLEM_NONE)
      spdlog::warn("this replica is unfit to lead: {}", TextOf(problem));
  }
  cluster::Member own;
  {
    const std::lock_guard lock(mutex_);
    own.set_leader(leader_);
    own.set_synced(agrees_ ? journal_.disk().synced() : 0);
  }
  own.set_replica(replica_id_);
  own.set_in_step(in_step_);
  own.set_stopped(stopped_);
  own.set_needs_after(std::max<Ticket>(journal_.disk().synced(), snapshot_through_));
  own.set_fetching(fetching_ && !journal_.disk().IsStalled());
  own.set_problem(problem);
  own.set_declines(Clock::now() < resting_until_.load() || LagSeconds() > kMostLagSeconds);
  roster_.Poll(own);
}

// Copies of one directory would count as one replica.
void Replica::TakeOwnIdentity() {
  spdlog::warn("another replica has a copy of this --data-dir, so this one takes a new identity");
  cluster::Identity identity = identity_;
  identity.set_replica(replica_id_ = process_);
  if (const absl::Status saved = directory_.WriteClusterFile(identity.SerializeAsString());
      !saved.ok()) {
    spdlog::warn("the new identity lasts only for this run: {}", std::string(saved.message()));
  }
}

void Replica::SetLeader(const std::string& process) {
  const std::lock_guard lock(mutex_);
  leader_ = process;
}

cluster::Problem Replica::FindProblem() const {
  const DiskLog& disk = journal_.disk();
  if (disk.IsStalled()) return cluster::PROBLEM_DISK_STALLED;
  if (disk.room() == 0) return cluster::PROBLEM_DISK_FULL;
  if (disk.IsOvergrown()) return cluster::PROBLEM_CHECKPOINTS_FAILING;
  return roster_.is_cut_off() ? cluster::PROBLEM_UNREACHABLE : cluster::PROBLEM_NONE;
}

}  // namespace nthbit::server
