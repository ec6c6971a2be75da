#ifndef NTHBIT_SERVER_CLUSTER_CENSUS_TAKER_H_
#define NTHBIT_SERVER_CLUSTER_CENSUS_TAKER_H_

#include <functional>
#include <list>
#include <mutex>

#include "base/clock.h"
#include "base/worker_pool.h"
#include "nthbit/v1/cluster_service.pb.h"
#include "store/journal.h"

namespace nthbit::server {

// Answers GetCluster. One thread reads etcd on behalf of all waiting calls, so any number of calls
// can wait for an unresponsive etcd without holding a thread each. Thread-safe.
class CensusTaker {
 public:
  using Read = std::function<absl::Status(v1::GetClusterResponse&)>;

  explicit CensusTaker(Read read) : read_(std::move(read)) {}

  // Fills `response` from a read of etcd that starts after this call, and calls `done`. If the
  // deadline passes first, calls `done` with DEADLINE_EXCEEDED. `response` must stay valid until
  // then.
  void Describe(v1::GetClusterResponse& response, Clock::time_point deadline, StatusCallback done);

 private:
  struct Question {
    v1::GetClusterResponse& response;
    Clock::time_point asked;
    Clock::time_point deadline;
    StatusCallback done;
  };

  void ReadForAll();
  void EndTheLate();
  std::list<Question> Take(const std::function<bool(const Question&)>& wanted);

  const Read read_;
  std::mutex mutex_;  // Guards the next two.
  std::list<Question> waiting_;
  bool posted_ = false;  // Whether a read is queued but has not started.
  WorkerPool reader_{1};
  Ticker ticker_{std::chrono::milliseconds(50), [this] { EndTheLate(); }};
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_CENSUS_TAKER_H_
