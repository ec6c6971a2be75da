#include "cluster/compactor.h"

#include <spdlog/spdlog.h>

#include "base/errors.h"
#include "cluster/etcd_keys.h"

namespace nthbit::server {

void Compactor::Compact(int64_t revision) {
  if (!enabled_) return;
  AwaitOutcome({});
  if (!running_.valid() && Clock::now() >= not_before_) {
    running_ = std::async(std::launch::async, [this, revision] {
      WarnOfOtherTenants();
      return etcd_.Compact(revision);
    });
  }
  if (!failing_) AwaitOutcome(std::chrono::seconds(2));
}

void Compactor::AwaitOutcome(Clock::duration patience) {
  if (!running_.valid() || running_.wait_for(patience) != std::future_status::ready) return;
  const absl::Status outcome = running_.get();
  if (!outcome.ok()) not_before_ = Clock::now() + std::chrono::seconds(5);
  if (failing_.exchange(!outcome.ok()) == !outcome.ok()) return;
  if (outcome.ok()) return spdlog::info("etcd compacts its history again");
  spdlog::warn(
      "cannot compact the history of {}. Writes go on, but will fill etcd's quota unless it "
      "compacts by itself; if it does, pass --leave-compaction-to-etcd",
      std::string(outcome.message()));
}

void Compactor::WarnOfOtherTenants() {
  if (Clock::now() < next_look_) return;
  next_look_ = Clock::now() + std::chrono::minutes(10);
  const std::string edge(1, '\0');  // The first key, and as an end the last.
  etcd::Transaction read;
  SetGet(*read.add_steps(), edge, EtcdKeys::kAllClusters);
  SetGet(*read.add_steps(), EtcdKeys::EndOf(EtcdKeys::kAllClusters), edge);
  for (etcd::Step& step : *read.mutable_steps()) {
    step.mutable_get()->set_limit(1);
    step.mutable_get()->set_keys_only(true);
  }
  // A role that is limited to our keys cannot tell.
  const absl::StatusOr<etcd::Outcome> outcome = etcd_.Run(read);
  if (!outcome.ok()) return;
  for (const etcd::StepResult& result : outcome->results()) {
    if (result.found().pairs().empty()) continue;
    next_look_ = Clock::time_point::max();
    return spdlog::warn(
        "etcd holds other keys than nthbit's, such as {}, and their history is compacted too; to "
        "keep it, pass --leave-compaction-to-etcd",
        Quoted(result.found().pairs(0).key()));
  }
}

}  // namespace nthbit::server
