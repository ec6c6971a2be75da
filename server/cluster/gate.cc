#include "cluster/gate.h"

#include <ctime>

#include "base/errors.h"

namespace nthbit::server {
namespace {

Gate::Time BootTime() {
  timespec now = {};
  clock_gettime(CLOCK_BOOTTIME, &now);
  return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
}

}  // namespace

Pass::~Pass() {
  if (gate_ != nullptr) gate_->Leave();
}

const std::atomic<bool>* Pass::recalled() const { return gate_ ? &gate_->draining_ : nullptr; }

Gate::Gate(const Safeguards& safeguards)
    : clock_(safeguards.lease_clock != nullptr ? safeguards.lease_clock : BootTime) {}

void Gate::Enter(bool stale, absl::AnyInvocable<void(Pass)> then) {
  Pass pass;
  {
    const std::lock_guard lock(mutex_);
    if (stale && role_ == Role::kChanging) return waiting_.push_back(std::move(then));
    if (stale ? role_ != Role::kNone : leads()) {
      ++passes_;
      pass.gate_ = this;
      pass.epoch_ = epoch_;
      pass.stale_ = stale;
    }
  }
  then(std::move(pass));
}

void Gate::Leave() {
  const std::lock_guard lock(mutex_);
  if (--passes_ == 0) drained_.notify_all();
}

void Gate::Shut() {
  const std::lock_guard lock(mutex_);
  role_ = Role::kChanging;
}

void Gate::Drain() {
  std::unique_lock lock(mutex_);
  role_ = Role::kChanging;
  draining_ = true;
  drained_.wait(lock, [&] { return passes_ == 0; });
  draining_ = false;
}

void Gate::Open(Role role) {
  std::unique_lock lock(mutex_);
  role_ = role;
  ++epoch_;
  auto waiting = std::exchange(waiting_, {});
  lock.unlock();
  for (auto& then : waiting) Enter(true, std::move(then));
}

absl::Status Gate::CheckLease() const {
  if (Now() < lease_end()) return absl::OkStatus();
  return Error(kNotServing,
               "the server cannot confirm with etcd that it still leads its shard; retry with the "
               "same request_id");
}

}  // namespace nthbit::server
