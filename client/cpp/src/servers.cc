#include "servers.h"

#include <absl/strings/escaping.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/security/credentials.h>

#include <algorithm>

namespace nthbit::client::internal {
namespace {

using InterceptorFactory = grpc::experimental::ClientInterceptorFactoryInterface;

// A channel must own its factories, but the user's serve every channel.
class SharedFactory final : public InterceptorFactory {
 public:
  explicit SharedFactory(std::shared_ptr<InterceptorFactory> factory)
      : factory_(std::move(factory)) {}

  grpc::experimental::Interceptor* CreateClientInterceptor(
      grpc::experimental::ClientRpcInfo* info) override {
    return factory_->CreateClientInterceptor(info);
  }

 private:
  const std::shared_ptr<InterceptorFactory> factory_;
};

// Of two values for one key, gRPC takes the first.
grpc::ChannelArguments ArgumentsOf(const ClientOptions& options) {
  grpc::ChannelArguments arguments;
  // A retry by gRPC itself would not say how old it is.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  if (options.configure_channel) options.configure_channel(arguments);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 20'000);
  // gRPC would grow the window, and so what it buffers of an export, without a bound.
  arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  arguments.SetInt(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 8 << 20);
  if (options.tls && !options.tls->server_name.empty()) {
    arguments.SetSslTargetNameOverride(options.tls->server_name);
  }
  return arguments;
}

std::shared_ptr<grpc::Channel> MakeChannel(const std::string& address,
                                           const ClientOptions& options) {
  const std::optional<TlsOptions>& tls = options.tls;
  const auto credentials = tls ? grpc::SslCredentials({tls->ca_pem, tls->key_pem, tls->cert_pem})
                               : grpc::InsecureChannelCredentials();
  std::vector<std::unique_ptr<InterceptorFactory>> factories;
  factories.reserve(options.interceptors.size());
  for (const auto& factory : options.interceptors) {
    factories.push_back(std::make_unique<SharedFactory>(factory));
  }
  return grpc::experimental::CreateCustomChannelWithInterceptors(
      address, credentials, ArgumentsOf(options), std::move(factories));
}

// gRPC ends the process on a header that is not printable ASCII. No such token is valid.
std::string AuthorizationOf(const std::string& token) {
  const bool printable = std::ranges::all_of(token, [](char c) { return c >= ' ' && c <= '~'; });
  return token.empty() ? "" : "Bearer " + (printable ? token : absl::CHexEscape(token));
}

}  // namespace

gpr_timespec ToGrpc(Clock::time_point deadline) {
  if (deadline == Clock::time_point::max()) return gpr_inf_future(GPR_CLOCK_MONOTONIC);
  const Clock::time_point now = Clock::now();
  if (deadline <= now) return gpr_inf_past(GPR_CLOCK_MONOTONIC);
  return gpr_time_add(
      gpr_now(GPR_CLOCK_MONOTONIC),
      gpr_time_from_nanos(std::chrono::nanoseconds(deadline - now).count(), GPR_TIMESPAN));
}

Servers::Servers(const std::vector<std::string>& addresses, const ClientOptions& options)
    : authorization_(AuthorizationOf(options.token)) {
  // Without an address, each call fails as it does with a bad one.
  for (const auto& address : addresses.empty() ? std::vector<std::string>(1) : addresses) {
    servers_.push_back({address, MakeChannel(address, options)});
  }
}

const Servers::Server& Servers::Begin(grpc::ClientContext& context) const {
  if (!authorization_.empty()) context.AddMetadata("authorization", authorization_);
  return in_use();
}

absl::Status Servers::End(const Server& server, const grpc::ClientContext& context,
                          const grpc::Status& status) {
  if (status.ok()) return absl::OkStatus();
  const grpc::StatusCode code = status.error_code();
  if (code == grpc::UNAVAILABLE || code == grpc::DEADLINE_EXCEEDED) Leave(server);
  const auto& trailers = context.GetServerTrailingMetadata();
  if (const auto reason = trailers.find(kReasonKey); reason != trailers.end()) {
    return MakeError(code, {reason->second.data(), reason->second.size()}, status.error_message());
  }
  return MakeError(code, "",
                   "the call to " + server.address + " failed: " + status.error_message());
}

void Servers::Leave(const Server& server) {
  auto index = static_cast<size_t>(&server - servers_.data());
  in_use_.compare_exchange_strong(index, (index + 1) % servers_.size());
}

void Servers::Choose(Clock::time_point deadline) {
  if (several()) TryEach(deadline);
}

bool Servers::AwaitConnection(Clock::time_point deadline) {
  if (!several()) return servers_[0].channel->WaitForConnected(ToGrpc(deadline));
  while (!TryEach(deadline)) {
    if (Clock::now() >= deadline) return false;
  }
  return true;
}

bool Servers::TryEach(Clock::time_point deadline) {
  constexpr std::chrono::milliseconds kWhileConnecting{1000};
  constexpr std::chrono::milliseconds kAfterFailing{10};
  for (size_t tries = 0; tries < servers_.size(); ++tries) {
    const Server& server = in_use();
    const Clock::time_point start = Clock::now();
    for (bool changed = true; changed;) {
      const grpc_connectivity_state state = server.channel->GetState(true);
      if (state == GRPC_CHANNEL_READY) return true;
      const auto patience =
          state == GRPC_CHANNEL_TRANSIENT_FAILURE ? kAfterFailing : kWhileConnecting;
      changed =
          server.channel->WaitForStateChange(state, ToGrpc(std::min(deadline, start + patience)));
    }
    Leave(server);
  }
  return false;
}

}  // namespace nthbit::client::internal
