#ifndef NTHBIT_SERVER_CLUSTER_GATE_H_
#define NTHBIT_SERVER_CLUSTER_GATE_H_

#include <absl/functional/any_invocable.h>
#include <absl/status/status.h>

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <utility>
#include <vector>

#include "cluster/options.h"

namespace nthbit::server {

class Gate;

// A request's permission to run on this replica. The replica cannot change its role while any Pass
// lives, so never hold one while waiting for a client or a peer. An empty Pass permits nothing.
class Pass {
 public:
  Pass() = default;
  Pass(Pass&& other) noexcept
      : gate_(std::exchange(other.gate_, nullptr)), epoch_(other.epoch_), stale_(other.stale_) {}
  Pass& operator=(Pass other) noexcept {
    std::swap(gate_, other.gate_);
    epoch_ = other.epoch_;
    stale_ = other.stale_;
    return *this;
  }
  ~Pass();

  explicit operator bool() const { return gate_ != nullptr; }

  // Positive, and new with each change of the replica's role.
  uint64_t epoch() const { return epoch_; }

  // The gate whose lease must still hold once the reply is ready. Null for a stale read.
  const Gate* lease() const { return stale_ ? nullptr : gate_; }

  // Set while the replica waits for its passes, so that long work can stop. Null for an empty pass.
  const std::atomic<bool>* recalled() const;

 private:
  friend class Gate;

  Gate* gate_ = nullptr;
  uint64_t epoch_ = 0;
  bool stale_ = false;
};

// Decides which requests a replica runs itself, and holds a leader's lease. Thread-safe.
class Gate {
 public:
  enum class Role {
    kNone,
    kChanging,  // Stale reads wait for the next role.
    kFollower,
    kLeader,
  };
  using Time = std::chrono::nanoseconds;

  explicit Gate(const Safeguards& safeguards);

  // Calls `then` with a pass, which is empty if this replica may not run the request. Only a stale
  // read during a change of role has to wait for it.
  void Enter(bool stale, absl::AnyInvocable<void(Pass)> then);

  // Both stop giving out passes. Drain also waits until every pass is destroyed.
  void Shut();
  void Drain();

  void Open(Role role);

  // The lease's clock.
  Time Now() const { return clock_(); }
  Time lease_end() const { return lease_end_; }
  void SetLeaseEnd(Time end) { lease_end_ = end; }

  // OK only while the lease holds, and so no other server can lead the shard.
  absl::Status CheckLease() const;

  bool leads() const { return role_ == Role::kLeader && Now() < lease_end(); }

 private:
  friend class Pass;

  void Leave();

  Time (*const clock_)();
  std::atomic<Time> lease_end_ = Time::min();

  std::mutex mutex_;  // Guards all below.
  std::condition_variable drained_;
  std::atomic<Role> role_ = Role::kNone;
  std::atomic<bool> draining_ = false;
  uint64_t epoch_ = 0;
  int64_t passes_ = 0;
  std::vector<absl::AnyInvocable<void(Pass)>> waiting_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_GATE_H_
