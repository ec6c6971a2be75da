#ifndef NTHBIT_SERVER_BASE_WORKER_POOL_H_
#define NTHBIT_SERVER_BASE_WORKER_POOL_H_

#include <absl/functional/any_invocable.h>

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <vector>

namespace nthbit::server {

using Task = absl::AnyInvocable<void()>;

// Runs tasks in the order posted. It starts a thread whenever a task would have
// to wait, up to `max_threads`. Thread-safe.
class WorkerPool {
 public:
  explicit WorkerPool(size_t max_threads) : max_threads_(max_threads) {}

  // Finishes every task, those that they post too.
  ~WorkerPool();

  void Post(Task task);

  // Waits until no task is waiting or running. Returns whether there was any.
  bool AwaitIdle();

 private:
  void Work();

  const size_t max_threads_;
  std::mutex mutex_;  // Guards all below.
  std::condition_variable posted_;
  std::condition_variable idle_;
  std::deque<Task> tasks_;
  std::vector<std::thread> threads_;
  size_t unfinished_ = 0;
  bool stopping_ = false;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_BASE_WORKER_POOL_H_
