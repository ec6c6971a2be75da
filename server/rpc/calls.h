// gRPC calls on a completion queue. They take their messages as bytes, so that one class serves
// every method, and bytes that do not parse get an error of ours.

#ifndef NTHBIT_SERVER_RPC_CALLS_H_
#define NTHBIT_SERVER_RPC_CALLS_H_

#include <grpcpp/impl/service_type.h>

#include <atomic>
#include <list>
#include <mutex>
#include <vector>

#include "dispatch/dispatcher.h"
#include "rpc/connections.h"
#include "rpc/run_queue.h"

namespace nthbit::server {

// Accepts the calls of one gRPC service, and hands them to the dispatcher. Thread-safe.
class CallAcceptor : public grpc::Service {
 public:
  // The references must outlive it.
  CallAcceptor(Dispatcher& dispatcher, Connections& connections, server::Service service);

  // Starts accepting every method on `queue`. Requires a started server.
  void Accept(RunQueue& queue);

  // Tells the open streams that the phase has changed.
  void AnnouncePhase();

  // Cancels the calls that have waited for their client since before `time`.
  void CancelStalled(Clock::time_point time);

  // Whether no call is left. Then, after the server's shutdown, nothing will use
  // the queues again.
  bool idle() const { return calls_ == 0; }

 private:
  class GrpcCall;

  struct Open {
    GrpcCall* call;
    std::function<void()> on_phase;
  };

  // Whether gRPC reads a call's message before it shows us the call. That saves a step,
  // but with tokens an unknown caller must be refused before its message is read.
  bool ArrivesWhole(int method) const {
    return !has_tokens_ && service_.methods[method].is_unary();
  }

  Dispatcher& dispatcher_;
  Connections& connections_;
  const server::Service service_;
  const bool has_tokens_;
  std::vector<std::string> paths_;  // gRPC keeps pointers into them.
  std::atomic<uint64_t> calls_ = 0;

  std::mutex mutex_;  // Guards open_.
  std::list<Open> open_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_CALLS_H_
