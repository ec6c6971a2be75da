#include "base/worker_pool.h"

namespace nthbit::server {

WorkerPool::~WorkerPool() {
  AwaitIdle();
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  posted_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void WorkerPool::Post(Task task) {
  const std::lock_guard lock(mutex_);
  tasks_.push_back(std::move(task));
  if (++unfinished_ > threads_.size() && threads_.size() < max_threads_) {
    threads_.emplace_back([this] { Work(); });
  }
  posted_.notify_one();
}

bool WorkerPool::AwaitIdle() {
  std::unique_lock lock(mutex_);
  const bool was_busy = unfinished_ > 0;
  idle_.wait(lock, [&] { return unfinished_ == 0; });
  return was_busy;
}

void WorkerPool::Work() {
  std::unique_lock lock(mutex_);
  while (true) {
    posted_.wait(lock, [&] { return stopping_ || !tasks_.empty(); });
    if (tasks_.empty()) return;
    Task task = std::move(tasks_.front());
    tasks_.pop_front();
    lock.unlock();
    task();
    task = nullptr;
    lock.lock();
    if (--unfinished_ == 0) idle_.notify_all();
  }
}

}  // namespace nthbit::server
