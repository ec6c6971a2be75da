#ifndef NTHBIT_SERVER_RPC_UPSTREAM_H_
#define NTHBIT_SERVER_RPC_UPSTREAM_H_

#include <grpcpp/server_context.h>

#include "dispatch/call.h"
#include "rpc/run_queue.h"

namespace nthbit::server {

// Starts the RPC `path` at `peer`, as a child of the call `owner`, whose context is `parent`.
std::shared_ptr<Upstream> StartUpstream(std::shared_ptr<Call> owner,
                                        const grpc::ServerContext& parent, const std::string& path,
                                        const std::shared_ptr<Peer>& peer, RunQueue& queue);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_UPSTREAM_H_
