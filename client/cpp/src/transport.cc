#include "transport.h"

#include <absl/strings/cord.h>
#include <absl/strings/escaping.h>
#include <absl/strings/str_join.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/support/proto_buffer_reader.h>

#include <algorithm>
#include <atomic>
#include <deque>

namespace nthbit::client {
namespace {

constexpr char kReasonKey[] = "nthbit-reason";

}  // namespace

std::string ReasonOf(const absl::Status& status) {
  return std::string(status.GetPayload(kReasonKey).value_or(absl::Cord()));
}

namespace internal {
namespace {

std::string PathOf(const std::string& method) {
  return method.starts_with('/') ? method : "/nthbit.v1.BitmapService/" + method;
}

gpr_timespec ToGrpc(Clock::time_point deadline) {
  if (deadline == Clock::time_point::max()) return gpr_inf_future(GPR_CLOCK_MONOTONIC);
  const Clock::time_point now = Clock::now();
  if (deadline <= now) return gpr_inf_past(GPR_CLOCK_MONOTONIC);
  return gpr_time_add(
      gpr_now(GPR_CLOCK_MONOTONIC),
      gpr_time_from_nanos(std::chrono::nanoseconds(deadline - now).count(), GPR_TIMESPAN));
}

grpc::ByteBuffer Serialize(const Message& message) {
  grpc::Slice slice(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(const_cast<uint8_t*>(slice.begin()));
  return {&slice, 1};
}

bool Parse(grpc::ByteBuffer& bytes, Message& message) {
  grpc::ByteBuffer taken;  // Frees the bytes on return.
  taken.Swap(&bytes);
  if (!taken.Valid()) return false;
  grpc::ProtoBufferReader reader(&taken);
  return message.ParseFromZeroCopyStream(&reader);
}

absl::Status Unreadable() { return absl::InternalError("the server's reply does not parse"); }

std::shared_ptr<grpc::Channel> MakeChannel(const std::string& address,
                                           const ClientOptions& options) {
  grpc::ChannelArguments arguments;
  // A retry by gRPC itself would not say how old it is.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 20'000);
  // gRPC would grow the window, and so what it buffers of an export, without a bound.
  arguments.SetInt(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  arguments.SetInt(GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 8 << 20);
  if (!options.tls) {
    return grpc::CreateCustomChannel(address, grpc::InsecureChannelCredentials(), arguments);
  }
  const TlsOptions& tls = *options.tls;
  if (!tls.server_name.empty()) arguments.SetSslTargetNameOverride(tls.server_name);
  return grpc::CreateCustomChannel(
      address, grpc::SslCredentials({tls.ca_pem, tls.key_pem, tls.cert_pem}), arguments);
}

// gRPC ends the process on a header that is not printable ASCII. No such token is valid.
std::string AuthorizationOf(const std::string& token) {
  const bool printable = std::ranges::all_of(token, [](char c) { return c >= ' ' && c <= '~'; });
  return token.empty() ? "" : "Bearer " + (printable ? token : absl::CHexEscape(token));
}

}  // namespace

// A channel to each address, of which one is in use until it fails. Thread-safe.
class Servers {
 public:
  struct Server {
    std::string address;
    std::shared_ptr<grpc::Channel> channel;
  };

  Servers(const std::vector<std::string>& addresses, const ClientOptions& options)
      : authorization_(AuthorizationOf(options.token)) {
    // Without an address, each call fails as it does with a bad one.
    for (const auto& address : addresses.empty() ? std::vector<std::string>(1) : addresses) {
      servers_.push_back({address, MakeChannel(address, options)});
    }
  }

  // Prepares a call, and gives the server for it.
  const Server& Begin(grpc::ClientContext& context) {
    if (!authorization_.empty()) context.AddMetadata("authorization", authorization_);
    return servers_[in_use_];
  }

  absl::Status End(const Server& server, const grpc::ClientContext& context,
                   const grpc::Status& status) {
    if (status.ok()) return absl::OkStatus();
    const grpc::StatusCode code = status.error_code();
    if (code == grpc::UNAVAILABLE || code == grpc::DEADLINE_EXCEEDED) Leave(server);
    const auto& trailers = context.GetServerTrailingMetadata();
    if (const auto reason = trailers.find(kReasonKey); reason != trailers.end()) {
      return MakeError(code, {reason->second.data(), reason->second.size()},
                       status.error_message());
    }
    return MakeError(code, "",
                     "the call to " + server.address + " failed: " + status.error_message());
  }

  // Moves on from a server, unless another call has done so.
  void Leave(const Server& server) {
    auto index = static_cast<size_t>(&server - servers_.data());
    in_use_.compare_exchange_strong(index, (index + 1) % servers_.size());
  }

  void Choose(Clock::time_point deadline) {
    if (servers_.size() > 1) TryEach(deadline);
  }

  bool AwaitConnection(Clock::time_point deadline) {
    if (servers_.size() == 1) return servers_[0].channel->WaitForConnected(ToGrpc(deadline));
    while (!TryEach(deadline)) {
      if (Clock::now() >= deadline) return false;
    }
    return true;
  }

 private:
  // Returns whether one has a connection, which is then in use.
  bool TryEach(Clock::time_point deadline) {
    constexpr std::chrono::milliseconds kWhileConnecting{1000};
    constexpr std::chrono::milliseconds kAfterFailing{10};
    for (size_t tries = 0; tries < servers_.size(); ++tries) {
      const Server& server = servers_[in_use_];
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

  const std::string authorization_;
  std::vector<Server> servers_;
  std::atomic<size_t> in_use_ = 0;
};

namespace {

class GrpcDuplex final : public Duplex {
 public:
  GrpcDuplex(Servers& servers, const std::string& method)
      : servers_(servers),
        server_(servers.Begin(context_)),
        stream_(
            grpc::GenericStub(server_.channel).PrepareCall(&context_, PathOf(method), &queue_)) {
    stream_->StartCall(&writing_);
  }

  ~GrpcDuplex() override {
    context_.TryCancel();
    Finish().IgnoreError();
  }

  void Send(const Message& message) override {
    unsent_.push_back(Serialize(message));
    // A write that has ended is only seen by polling.
    while (writing_ && Poll(Clock::time_point::min())) {
    }
    StartWrite();
  }

  void CloseSending() override {
    closing_ = true;
    StartWrite();
  }

  Wait Flush(Clock::time_point deadline) override {
    while (writing_) {
      if (!Poll(deadline)) return Wait::kTimedOut;
    }
    return write_ended_ ? Wait::kEnded : Wait::kDone;
  }

  Wait Receive(Message& message, Clock::time_point deadline) override {
    StartRead();
    while (reading_) {
      if (!Poll(deadline)) return Wait::kTimedOut;
    }
    if (!std::exchange(received_, false)) return Wait::kEnded;
    if (Parse(bytes_, message)) return Wait::kDone;
    unreadable_ = true;
    context_.TryCancel();
    return Wait::kEnded;
  }

  void GiveUp() override { servers_.Leave(server_); }

  absl::Status Finish() override {
    if (!finished_) {
      write_ended_ = finished_ = true;
      // gRPC gives the status only after every message has been read.
      while (!read_ended_ || writing_) {
        received_ = false;
        StartRead();
        Poll(Clock::time_point::max());
      }
      writing_ = true;
      stream_->Finish(&status_, &writing_);
      Poll(Clock::time_point::max());
    }
    return unreadable_ ? Unreadable() : servers_.End(server_, context_, status_);
  }

 private:
  void StartRead() {
    if (reading_ || received_ || read_ended_) return;
    reading_ = true;
    stream_->Read(&bytes_, &reading_);
  }

  void StartWrite() {
    if (writing_ || write_ended_) return;
    if (!unsent_.empty()) {
      writing_ = true;
      stream_->Write(unsent_.front(), &writing_);
      unsent_.pop_front();
    } else if (closing_) {
      writing_ = write_ended_ = true;
      stream_->WritesDone(&writing_);
    }
  }

  // Handles one event. Returns false if none came by the deadline.
  bool Poll(Clock::time_point deadline) {
    void* tag = nullptr;
    bool ok = false;
    if (queue_.AsyncNext(&tag, &ok, ToGrpc(deadline)) != grpc::CompletionQueue::GOT_EVENT) {
      return false;
    }
    *static_cast<bool*>(tag) = false;
    if (tag == &reading_) {
      (ok ? received_ : read_ended_) = true;
    } else {
      write_ended_ = write_ended_ || !ok;
      StartWrite();
    }
    return true;
  }

  Servers& servers_;
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
  const Servers::Server& server_;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> stream_;
  grpc::Status status_;

  std::deque<grpc::ByteBuffer> unsent_;
  bool writing_ = true;  // Its address is the tag of a write, the start and the finish.
  bool closing_ = false;
  bool write_ended_ = false;

  grpc::ByteBuffer bytes_;
  bool reading_ = false;  // Its address is the tag of a read.
  bool received_ = false;
  bool read_ended_ = false;
  bool unreadable_ = false;
  bool finished_ = false;
};

}  // namespace

absl::Status MakeError(int code, const std::string& reason, const std::string& message) {
  absl::Status status(code == 0 ? absl::StatusCode::kUnknown : static_cast<absl::StatusCode>(code),
                      message);
  if (!reason.empty()) status.SetPayload(kReasonKey, absl::Cord(reason));
  return status;
}

Transport::Transport(const std::vector<std::string>& addresses, const ClientOptions& options)
    : addresses_(absl::StrJoin(addresses, " or ")),
      options_(options),
      servers_(std::make_unique<Servers>(addresses, options)) {}

Transport::~Transport() = default;

absl::Status Transport::AwaitConnection(Clock::time_point deadline) const {
  if (servers_->AwaitConnection(deadline)) return absl::OkStatus();
  return absl::UnavailableError("no server answers at " + addresses_);
}

void Transport::ChooseServer(Clock::time_point deadline) const { servers_->Choose(deadline); }

absl::Status Transport::TimedOut() const {
  return absl::DeadlineExceededError("the server at " + addresses_ + " did not answer in time");
}

absl::Status Transport::Call(const std::string& method, const Message& request, Message& response,
                             Clock::time_point deadline) const {
  grpc::CompletionQueue queue;
  grpc::ClientContext context;
  context.set_deadline(ToGrpc(deadline));
  const Servers::Server& server = servers_->Begin(context);
  const auto call = grpc::GenericStub(server.channel)
                        .PrepareUnaryCall(&context, PathOf(method), Serialize(request), &queue);
  grpc::ByteBuffer bytes;
  grpc::Status status;
  call->StartCall();
  call->Finish(&bytes, &status, &status);
  void* tag = nullptr;
  bool ok = false;
  queue.Next(&tag, &ok);
  absl::Status outcome = servers_->End(server, context, status);
  if (!outcome.ok()) return absl::IsDeadlineExceeded(outcome) ? TimedOut() : outcome;
  return Parse(bytes, response) ? absl::OkStatus() : Unreadable();
}

std::unique_ptr<Duplex> Transport::Open(const std::string& method) const {
  return std::make_unique<GrpcDuplex>(*servers_, method);
}

}  // namespace internal
}  // namespace nthbit::client
