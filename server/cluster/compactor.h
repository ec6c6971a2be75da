#ifndef NTHBIT_SERVER_CLUSTER_COMPACTOR_H_
#define NTHBIT_SERVER_CLUSTER_COMPACTOR_H_

#include <atomic>
#include <future>

#include "base/clock.h"
#include "cluster/etcd.h"

namespace nthbit::server {

// Compacts etcd's history. Without that, erased keys would keep their space until etcd's quota is
// full.
class Compactor {
 public:
  // `etcd` must outlive the compactor. If `enabled` is false, the compactor does nothing.
  Compactor(Etcd& etcd, bool enabled) : etcd_(etcd), enabled_(enabled) {}

  // Starts a compaction up to `revision`, unless one is running or has just failed. Unless
  // compactions are failing, waits up to 2 seconds for the result, as backpressure on writers. Only
  // one thread at a time may call it.
  void Compact(int64_t revision);

  // Whether the last compaction was refused or timed out. Thread-safe.
  bool failing() const { return failing_; }

 private:
  void AwaitOutcome(Clock::duration patience);
  void WarnOfOtherTenants();

  Etcd& etcd_;
  const bool enabled_;
  std::atomic<bool> failing_ = false;
  Clock::time_point not_before_;
  // When to check again for other applications' keys. Only the running compaction uses it.
  Clock::time_point next_look_;
  std::future<absl::Status> running_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_COMPACTOR_H_
