#include "rpc/rpc_server.h"

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <google/protobuf/stubs/logging.h>
#include <grpc/grpc.h>
#include <grpc/grpc_security.h>
#include <grpc/support/log.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <spdlog/spdlog.h>
#include <unistd.h>

#include <algorithm>
#include <deque>
#include <optional>
#include <thread>
#include <vector>

#include "base/clock.h"
#include "base/listener.h"
#include "rpc/calls.h"
#include "rpc/standard_services.h"

namespace nthbit::server {
namespace {

// gRPC and protobuf log clients' mistakes, of which those clients already get an error.
void QuietenLibraries() {
  gpr_set_log_function([](gpr_log_func_args* entry) {
    const std::string text = absl::AsciiStrToLower(entry->message);
    if (absl::StrContains(text, "bearer")) return;  // It may hold a token.
    const bool fatal = absl::StrContains(text, "assertion failed");
    spdlog::log(fatal ? spdlog::level::critical : spdlog::level::debug, "gRPC: {}", entry->message);
  });
  google::protobuf::SetLogHandler([](auto level, const char*, int, const std::string& message) {
    const bool fatal = level == google::protobuf::LOGLEVEL_FATAL;
    spdlog::log(fatal ? spdlog::level::critical : spdlog::level::debug, "protobuf: {}", message);
  });
}

// TLS that takes the certificates in force for each new connection. Only gRPC's C API
// lets us check a new file before it is used.
class ReloadingTls final : public grpc::ServerCredentials {
 public:
  explicit ReloadingTls(const Credentials& credentials) : credentials_(credentials) {}

  void SetAuthMetadataProcessor(
      const std::shared_ptr<grpc::AuthMetadataProcessor>& /*processor*/) override {}

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    const auto clients = credentials_.certificates()->client_cas
                             ? GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY
                             : GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE;
    grpc_server_credentials* tls = grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(clients, Fetch, this));
    const int port = grpc_server_add_http2_port(server, address.c_str(), tls);
    grpc_server_credentials_release(tls);
    return port;
  }

  static grpc_ssl_certificate_config_reload_status Fetch(
      void* self, grpc_ssl_server_certificate_config** config) {
    auto& tls = *static_cast<ReloadingTls*>(self);
    const std::shared_ptr<const Certificates> now = tls.credentials_.certificates();
    if (tls.given_.exchange(now) == now) return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    const grpc_ssl_pem_key_cert_pair pair = {now->key.c_str(), now->chain.c_str()};
    // gRPC insists on CAs even when it asks no client for a certificate.
    const std::string& cas = now->client_cas ? *now->client_cas : now->chain;
    *config = grpc_ssl_server_certificate_config_create(cas.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  const Credentials& credentials_;
  std::atomic<std::shared_ptr<const Certificates>> given_;
};

std::shared_ptr<grpc::ServerCredentials> TransportSecurity(const Credentials& credentials) {
  if (credentials.certificates() == nullptr) return grpc::InsecureServerCredentials();
  return std::make_shared<ReloadingTls>(credentials);
}

void Configure(grpc::ServerBuilder& builder) {
  // Let clients keep idle connections alive, and find the clients that vanished.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 5000);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 120'000);
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, 10'000);
  builder.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);
  // A fixed window bounds what gRPC buffers for a stream that we have stopped reading.
  builder.AddChannelArgument(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 1 << 20);
  // gRPC would inflate a message to any size before it checks the limit.
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0);
}

}  // namespace

struct RpcServer::Parts {
  void SetPhase(Dispatcher::Phase phase) {
    dispatcher.set_phase(phase);
    for (CallAcceptor& acceptor : acceptors) acceptor.AnnouncePhase();
  }

  void Tend() {
    connections.TendExcess();
    if (const bool ready = dispatcher.IsReady(); std::exchange(was_ready, ready) != ready) {
      for (CallAcceptor& acceptor : acceptors) acceptor.AnnouncePhase();
    }
    const std::chrono::seconds patience(dispatcher.load().limits().stall_seconds);
    for (CallAcceptor& acceptor : acceptors) acceptor.CancelStalled(Clock::now() - patience);
  }

  Dispatcher& dispatcher;
  Connections& connections;
  std::deque<CallAcceptor> acceptors;
  std::deque<RunQueue> queues;
  std::unique_ptr<grpc::Server> server;
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> entrance;
  std::vector<std::thread> threads;
  Listener listener;
  bool was_ready = false;
  std::optional<Ticker> ticker;
};

RpcServer::RpcServer(Dispatcher& dispatcher, Connections& connections, Cluster* cluster)
    : parts_(new Parts{dispatcher, connections}) {
  std::vector<Service> services = {BitmapService(), HealthService()};
  if (cluster != nullptr) services.push_back(ClusterService(*cluster));
  AddReflection(services);
  if (cluster != nullptr) services.push_back(PeerService(*cluster));  // It is not public.
  for (Service& service : services) {
    parts_->acceptors.emplace_back(dispatcher, connections, std::move(service));
  }
}

RpcServer::~RpcServer() { Stop({}); }

absl::Status RpcServer::Start(const std::string& host, int port, bool loopback_only, int threads) {
  Parts& parts = *parts_;
  NTHBIT_RETURN_IF_ERROR(parts.listener.Bind(host, port, loopback_only));
  QuietenLibraries();
  grpc::ServerBuilder builder;
  Configure(builder);
  parts.entrance = builder.experimental().AddExternalConnectionAcceptor(
      grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD,
      TransportSecurity(parts.dispatcher.credentials()));
  for (CallAcceptor& acceptor : parts.acceptors) builder.RegisterService(&acceptor);
  for (int i = 0; i < threads; ++i) parts.queues.emplace_back(builder.AddCompletionQueue());
  parts.server = builder.BuildAndStart();
  if (parts.server == nullptr) return absl::InternalError("gRPC did not start");
  for (RunQueue& queue : parts.queues) {
    for (CallAcceptor& acceptor : parts.acceptors) acceptor.Accept(queue);
    parts.threads.emplace_back(&RunQueue::Run, &queue);
  }
  parts.listener.Start([&parts](int socket, const sockaddr_storage& peer) {
    grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection;
    connection.fd = socket;
    if (parts.connections.Add(socket, peer))
      return parts.entrance->HandleNewConnection(&connection);
    close(socket);
  });
  parts.ticker.emplace(std::chrono::milliseconds(100), [&parts] { parts.Tend(); });
  return absl::OkStatus();
}

int RpcServer::port() const { return parts_->listener.port(); }

void RpcServer::Serve() { parts_->SetPhase(Dispatcher::Phase::kServing); }

void RpcServer::Stop(std::chrono::milliseconds timeout) {
  if (parts_->threads.empty()) return;
  parts_->SetPhase(Dispatcher::Phase::kStopping);
  parts_->listener.Close();
  std::thread shutdown(
      [&] { parts_->server->Shutdown(std::chrono::system_clock::now() + timeout); });
  while (!std::ranges::all_of(parts_->acceptors, &CallAcceptor::idle))
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  // Shutdown would go on waiting for idle clients to acknowledge it. gRPC's own way to end that
  // sends an error which some clients report as INTERNAL. They retry after a plain close.
  parts_->connections.ShutDownAll();
  shutdown.join();
  parts_->ticker.reset();
  for (RunQueue& queue : parts_->queues) queue.events().Shutdown();
  for (std::thread& thread : parts_->threads) thread.join();
  parts_->threads.clear();
}

}  // namespace nthbit::server
