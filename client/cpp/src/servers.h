// The client's channels, and which of them is in use.

#ifndef NTHBIT_CLIENT_CPP_SERVERS_H_
#define NTHBIT_CLIENT_CPP_SERVERS_H_

#include <grpcpp/channel.h>
#include <grpcpp/client_context.h>

#include <atomic>

#include "transport.h"

namespace nthbit::client::internal {

gpr_timespec ToGrpc(Clock::time_point deadline);

// A channel to each address, of which one is in use until it fails. Thread-safe.
class Servers {
 public:
  struct Server {
    std::string address;
    std::shared_ptr<grpc::Channel> channel;
  };

  Servers(const std::vector<std::string>& addresses, const ClientOptions& options);

  bool several() const { return servers_.size() > 1; }
  const Server& in_use() const { return servers_[in_use_]; }

  // Prepares a call, and gives the server for it.
  const Server& Begin(grpc::ClientContext& context) const;

  // Gives a call's outcome, and leaves the server if that says it has failed.
  absl::Status End(const Server& server, const grpc::ClientContext& context,
                   const grpc::Status& status);

  // Moves on from a server, unless another call has done so.
  void Leave(const Server& server);

  void Choose(Clock::time_point deadline);
  bool AwaitConnection(Clock::time_point deadline);

 private:
  // Returns whether one has a connection, which is then in use.
  bool TryEach(Clock::time_point deadline);

  const std::string authorization_;
  std::vector<Server> servers_;
  std::atomic<size_t> in_use_ = 0;
};

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_SERVERS_H_
