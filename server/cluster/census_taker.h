#ifndef NTHBIT_SERVER_CLUSTER_CENSUS_TAKER_H_
#define NTHBIT_SERVER_CLUSTER_CENSUS_TAKER_H_

#include <chrono>
#include <functional>
#include <list>
#include <mutex>

#include "nthbit/v1/cluster_service.pb.h"
#include "store/journal.h"
#include "store/worker_pool.h"
#include "ticker.h"

namespace nthbit::server {

// Answers GetCluster. One thread reads etcd for all who are waiting, so that any number may ask
// while etcd is frozen. Thread-safe.
class CensusTaker {
 public:
  using Clock = std::chrono::steady_clock;
  using Read = std::function<absl::Status(v1::GetClusterResponse&)>;

  explicit CensusTaker(Read read) : read_(std::move(read)) {}

  // Calls `done` once a read that began after this call has ended, or soon after the deadline.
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
  bool posted_ = false;  // Whether a read has yet to begin.
  WorkerPool reader_{1};
  Ticker ticker_{std::chrono::milliseconds(50), [this] { EndTheLate(); }};
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_CLUSTER_CENSUS_TAKER_H_
