#include "rpc/rpc_server.h"

#include <google/protobuf/stubs/logging.h>
#include <grpc/grpc.h>
#include <grpc/support/log.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <thread>
#include <vector>

#include "rpc/calls.h"

namespace nthbit::server {
namespace {

// The libraries log what clients do wrong, and those are already told.
void QuietenLibraries() {
  gpr_set_log_function([](gpr_log_func_args* entry) { spdlog::debug("gRPC: {}", entry->message); });
  google::protobuf::SetLogHandler([](auto level, const char*, int, const std::string& message) {
    const bool fatal = level == google::protobuf::LOGLEVEL_FATAL;
    spdlog::log(fatal ? spdlog::level::critical : spdlog::level::debug, "protobuf: {}", message);
  });
}

void RunQueue(grpc::ServerCompletionQueue& queue) {
  void* tag = nullptr;
  bool ok = false;
  while (queue.Next(&tag, &ok)) static_cast<Event*>(tag)->Happen(ok);
}

}  // namespace

struct RpcServer::Parts {
  void SetPhase(Service::Phase phase) {
    service.phase = phase;
    for (CallAcceptor& acceptor : acceptors) acceptor.AnnouncePhase();
  }

  Service& service;
  std::array<CallAcceptor, 2> acceptors = {{{service, BitmapApi()}, {service, HealthApi()}}};
  std::vector<std::unique_ptr<grpc::ServerCompletionQueue>> queues;
  std::unique_ptr<grpc::Server> server;
  std::vector<std::thread> threads;
  int port = 0;
};

RpcServer::RpcServer(Service& service) : parts_(new Parts{service}) {}

RpcServer::~RpcServer() { Stop({}); }

absl::Status RpcServer::Start(const std::string& address, int threads) {
  QuietenLibraries();
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  builder.AddListeningPort(address, grpc::InsecureServerCredentials(), &parts_->port);
  for (CallAcceptor& acceptor : parts_->acceptors) builder.RegisterService(&acceptor);
  // By default, two servers would silently share a port.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  // Let clients keep idle connections alive, and find the clients that vanished.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 5000);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 120'000);
  for (int i = 0; i < threads; ++i) parts_->queues.push_back(builder.AddCompletionQueue());
  parts_->server = builder.BuildAndStart();
  if (parts_->server == nullptr) {
    parts_->queues.clear();
    return absl::UnavailableError("the port is in use, or the address is not this machine's");
  }
  for (const auto& queue : parts_->queues) {
    for (CallAcceptor& acceptor : parts_->acceptors) acceptor.Accept(*queue);
    parts_->threads.emplace_back(RunQueue, std::ref(*queue));
  }
  return absl::OkStatus();
}

int RpcServer::port() const { return parts_->port; }

void RpcServer::Serve() { parts_->SetPhase(Service::Phase::kServing); }

void RpcServer::Stop(std::chrono::milliseconds timeout) {
  if (parts_->threads.empty()) return;
  parts_->SetPhase(Service::Phase::kStopping);
  std::thread shutdown(
      [&] { parts_->server->Shutdown(std::chrono::system_clock::now() + timeout); });
  while (!std::ranges::all_of(parts_->acceptors, &CallAcceptor::idle))
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  // Shutdown would go on waiting for idle clients to acknowledge it.
  grpc_server_cancel_all_calls(parts_->server->c_server());
  shutdown.join();
  for (const auto& queue : parts_->queues) queue->Shutdown();
  for (std::thread& thread : parts_->threads) thread.join();
  parts_->threads.clear();
}

}  // namespace nthbit::server
