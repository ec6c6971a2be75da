#include "store/fair_lock.h"

namespace nthbit::server {

bool FairLock::Take(Access access) {
  if (access == Access::kWrite ? holders_ != 0 : holders_ < 0) return false;
  holders_ = access == Access::kWrite ? -1 : holders_ + 1;
  return true;
}

bool FairLock::TryLock(Access access) {
  const std::lock_guard lock(mutex_);
  return waiters_.empty() && Take(access);
}

void FairLock::Lock(Access access, Task locked) {
  {
    const std::lock_guard lock(mutex_);
    if (!waiters_.empty() || !Take(access)) {
      waiters_.push_back({access, std::move(locked)});
      return;
    }
  }
  locked();
}

void FairLock::Unlock(WorkerPool& pool) {
  const std::lock_guard lock(mutex_);
  holders_ = holders_ < 0 ? 0 : holders_ - 1;
  while (!waiters_.empty() && Take(waiters_.front().access)) {
    pool.Post(std::move(waiters_.front().locked));
    waiters_.pop_front();
  }
}

}  // namespace nthbit::server
