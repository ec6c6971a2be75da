#ifndef NTHBIT_SERVER_STORE_FAIR_LOCK_H_
#define NTHBIT_SERVER_STORE_FAIR_LOCK_H_

#include <list>
#include <mutex>

#include "base/worker_pool.h"

namespace nthbit::server {

enum class Access { kRead, kWrite };

// A reader-writer lock that is granted in the order of asking, so that nobody
// starves. No thread ever waits for it: what cannot run yet is queued. So a
// bitmap under long work holds up only the requests for that bitmap. Any thread
// may unlock it.
class FairLock {
 public:
  bool TryLock(Access access);

  // Runs `locked` with the lock held: at once, or later on Unlock's pool.
  void Lock(Access access, Task locked);

  void Unlock(WorkerPool& pool);

 private:
  struct Waiter {
    Access access;
    Task locked;
  };

  bool Take(Access access);

  std::mutex mutex_;  // Guards all below.
  int holders_ = 0;   // The number of readers, or -1 for a writer.
  std::list<Waiter> waiters_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_FAIR_LOCK_H_
