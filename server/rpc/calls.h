// One gRPC call from start to end, on a completion queue. Calls take their
// messages as bytes, so that one class serves every method and bytes that do not
// parse get an error of ours.

#ifndef NTHBIT_SERVER_RPC_CALLS_H_
#define NTHBIT_SERVER_RPC_CALLS_H_

#include <grpcpp/completion_queue.h>
#include <grpcpp/impl/service_type.h>

#include <atomic>
#include <map>
#include <mutex>
#include <vector>

#include "rpc/service.h"

namespace nthbit::server {

// What a completion queue's tags point to.
class Event {
 public:
  virtual void Happen(bool ok) = 0;

 protected:
  ~Event() = default;
};

// Accepts the calls of one gRPC service, and keeps track of them. Thread-safe.
class CallAcceptor : public grpc::Service {
 public:
  CallAcceptor(server::Service& service, Api api);

  // Starts accepting every method on `queue`. Requires a started server.
  void Accept(grpc::ServerCompletionQueue& queue);

  // Tells the open streams that the phase has changed.
  void AnnouncePhase();

  // Whether no call is left. Then, after the server's shutdown, nothing will use
  // the queues again.
  bool idle() const { return calls_ == 0; }

 private:
  class Call;
  class UnaryCall;
  class StreamCall;

  server::Service& service_;
  const Api api_;
  std::vector<std::string> paths_;  // gRPC keeps pointers into them.
  std::atomic<int64_t> calls_ = 0;

  std::mutex mutex_;  // Guards listeners_.
  std::map<const StreamCall*, std::function<void()>> listeners_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_CALLS_H_
