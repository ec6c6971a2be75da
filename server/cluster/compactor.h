#ifndef NTHBIT_SERVER_CLUSTER_COMPACTOR_H_
#define NTHBIT_SERVER_CLUSTER_COMPACTOR_H_

#include <atomic>
#include <chrono>
#include <future>

#include "cluster/etcd.h"

namespace nthbit::server {

// Frees etcd's history, where erased entries would otherwise stay until its quota is full.
class Compactor {
 public:
  // `etcd` must outlive it. Unless `enabled`, it does nothing.
  Compactor(Etcd& etcd, bool enabled) : etcd_(etcd), enabled_(enabled) {}

  // Starts to compact up to `revision`, unless a compaction is under way. While compactions work
  // it waits a little, so that writers cannot outrun them. One thread at a time calls it.
  void Compact(int64_t revision);

  // Whether the last one was refused, or took too long. Any thread may ask.
  bool failing() const { return failing_; }

 private:
  using Clock = std::chrono::steady_clock;

  void AwaitOutcome(Clock::duration patience);
  void WarnOfOtherTenants();

  Etcd& etcd_;
  const bool enabled_;
  std::atomic<bool> failing_ = false;
  Clock::time_point not_before_;
  Clock::time_point next_look_;  // For other tenants. It belongs to the compaction under way.
  std::future<absl::Status> running_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_COMPACTOR_H_
