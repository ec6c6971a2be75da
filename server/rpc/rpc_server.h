#ifndef NTHBIT_SERVER_RPC_RPC_SERVER_H_
#define NTHBIT_SERVER_RPC_RPC_SERVER_H_

#include <absl/status/status.h>

#include <chrono>
#include <memory>
#include <string>

#include "dispatch/dispatcher.h"
#include "rpc/connections.h"

namespace nthbit::server {

// The gRPC port: BitmapService, health and reflection, and the services of a cluster.
class RpcServer {
 public:
  // `cluster` is null on a single server. It and the references must outlive this.
  RpcServer(Dispatcher& dispatcher, Connections& connections, Cluster* cluster);

  // Stops at once, unless it has been stopped.
  ~RpcServer();

  // Listens as Listener::Bind does, with a completion queue for each thread. Until
  // Serve, every request gets NOT_SERVING.
  absl::Status Start(const std::string& host, int port, bool loopback_only, int threads);
  int port() const;

  void Serve();

  // Refuses new requests, and lets those under way finish. What is left after
  // `timeout` is cancelled. Returns once no request is running.
  void Stop(std::chrono::milliseconds timeout);

 private:
  struct Parts;
  std::unique_ptr<Parts> parts_;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_RPC_SERVER_H_
