#ifndef NTHBIT_SERVER_RPC_UPSTREAM_H_
#define NTHBIT_SERVER_RPC_UPSTREAM_H_

#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>

#include "rpc/run_queue.h"
#include "rpc/service.h"

namespace nthbit::server {

grpc::ByteBuffer Serialize(const Message& message);

std::optional<std::string_view> HeaderOf(const grpc::ServerContext& context, const char* name);

// Starts the RPC `path` at `peer`, as a child of `parent`, which `owner` keeps alive.
std::shared_ptr<Upstream> StartUpstream(std::shared_ptr<void> owner,
                                        const grpc::ServerContext& parent, const std::string& path,
                                        const std::shared_ptr<Peer>& peer, RunQueue& queue);

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_RPC_UPSTREAM_H_
