#ifndef NTHBIT_SERVER_RPC_RUN_QUEUE_H_
#define NTHBIT_SERVER_RPC_RUN_QUEUE_H_

#include <grpcpp/completion_queue.h>

#include <deque>
#include <memory>

#include "base/clock.h"
#include "base/worker_pool.h"

namespace nthbit::server {

// What a completion queue's tags point to.
class Event {
 public:
  virtual void Happen(bool ok) = 0;

 protected:
  ~Event() = default;
};

// An operation under way, which keeps its owner alive. Deletes itself.
struct Step final : Event {
  static void* Tag(std::shared_ptr<void> owner, absl::AnyInvocable<void(bool)> done) {
    auto* step = new Step;
    step->owner = std::move(owner);
    step->done = std::move(done);
    return static_cast<Event*>(step);
  }

  void Happen(bool ok) override {
    if (done) done(ok);
    delete this;
  }

  std::shared_ptr<void> owner;
  absl::AnyInvocable<void(bool)> done;
};

// A completion queue, and the requests that wait for its thread.
//
// gRPC reads its sockets only when the thread has nothing else to do. Under overload, requests
// would then wait in the kernel, where no limit or deadline applies to them. So this queue lets
// gRPC read after each millisecond of work.
class RunQueue {
 public:
  explicit RunQueue(std::unique_ptr<grpc::ServerCompletionQueue> events)
      : events_(std::move(events)) {}

  grpc::ServerCompletionQueue& events() { return *events_; }

  // Runs `request` later on the queue's thread. Only that thread may call it.
  void Post(Task request) { requests_.push_back(std::move(request)); }

  // Handles events and requests until the completion queue is shut down.
  void Run() {
    void* tag = nullptr;
    bool ok = false;
    while (events_->Next(&tag, &ok)) {
      static_cast<Event*>(tag)->Happen(ok);
      while (!requests_.empty()) RunRequest();
    }
  }

 private:
  static constexpr std::chrono::microseconds kTurn{1000};

  void RunRequest() {
    const Clock::time_point start = Clock::now();
    requests_.front()();
    requests_.pop_front();
    const Clock::time_point end = Clock::now();
    worked_ += end - start;
    if (worked_ < kTurn) return;
    // Events get as long as the requests have had, if they need it.
    const Clock::time_point until = end + std::exchange(worked_, {});
    void* tag = nullptr;
    bool ok = false;
    while (Clock::now() < until &&
           events_->AsyncNext(&tag, &ok, gpr_inf_past(GPR_CLOCK_MONOTONIC)) ==
               grpc::CompletionQueue::GOT_EVENT) {
      static_cast<Event*>(tag)->Happen(ok);
    }
  }

  const std::unique_ptr<grpc::ServerCompletionQueue> events_;
  std::deque<Task> requests_;
  Clock::duration worked_{};
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_RUN_QUEUE_H_
