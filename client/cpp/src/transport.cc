#include "transport.h"

#include <absl/strings/cord.h>
#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/security/credentials.h>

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

std::string PathOf(const std::string& method) { return "/nthbit.v1.BitmapService/" + method; }

gpr_timespec ToGrpc(Clock::time_point deadline) {
  if (deadline == Clock::time_point::max()) return gpr_inf_future(GPR_CLOCK_MONOTONIC);
  const Clock::time_point now = Clock::now();
  if (deadline <= now) return gpr_inf_past(GPR_CLOCK_MONOTONIC);
  return gpr_time_add(
      gpr_now(GPR_CLOCK_MONOTONIC),
      gpr_time_from_nanos(std::chrono::nanoseconds(deadline - now).count(), GPR_TIMESPAN));
}

absl::Status FromGrpc(const grpc::Status& status, const grpc::ClientContext& context,
                      const std::string& address) {
  if (status.ok()) return absl::OkStatus();
  const auto& trailers = context.GetServerTrailingMetadata();
  if (const auto reason = trailers.find(kReasonKey); reason != trailers.end()) {
    return MakeError(status.error_code(), {reason->second.data(), reason->second.size()},
                     status.error_message());
  }
  return MakeError(status.error_code(), "",
                   "the call to " + address + " failed: " + status.error_message());
}

grpc::ByteBuffer Serialize(const Message& message) {
  grpc::Slice slice(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(const_cast<uint8_t*>(slice.begin()));
  return {&slice, 1};
}

bool Parse(grpc::ByteBuffer& bytes, Message& message) {
  return grpc::SerializationTraits<Message>::Deserialize(&bytes, &message).ok();
}

absl::Status Unreadable() { return absl::InternalError("the server's reply does not parse"); }

class GrpcDuplex final : public Duplex {
 public:
  GrpcDuplex(const std::shared_ptr<grpc::Channel>& channel, const std::string& method,
             std::string address)
      : address_(std::move(address)),
        stream_(grpc::GenericStub(channel).PrepareCall(&context_, PathOf(method), &queue_)) {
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
    return unreadable_ ? Unreadable() : FromGrpc(status_, context_, address_);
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

  const std::string address_;
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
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

Transport::Transport(std::string address, const ClientOptions& options)
    : address_(std::move(address)), options_(options) {
  grpc::ChannelArguments arguments;
  // A retry by gRPC itself would not say how old it is.
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 20'000);
  channel_ = grpc::CreateCustomChannel(address_, grpc::InsecureChannelCredentials(), arguments);
}

absl::Status Transport::AwaitConnection(Clock::time_point deadline) const {
  if (channel_->WaitForConnected(ToGrpc(deadline))) return absl::OkStatus();
  return absl::UnavailableError("no server answers at " + address_);
}

absl::Status Transport::TimedOut() const {
  return absl::DeadlineExceededError("the server at " + address_ + " did not answer in time");
}

absl::Status Transport::Call(const std::string& method, const Message& request, Message& response,
                             Clock::time_point deadline) const {
  grpc::CompletionQueue queue;
  grpc::ClientContext context;
  context.set_deadline(ToGrpc(deadline));
  const auto call = grpc::GenericStub(channel_).PrepareUnaryCall(&context, PathOf(method),
                                                                 Serialize(request), &queue);
  grpc::ByteBuffer bytes;
  grpc::Status status;
  call->StartCall();
  call->Finish(&bytes, &status, &status);
  void* tag = nullptr;
  bool ok = false;
  queue.Next(&tag, &ok);
  if (status.error_code() == grpc::DEADLINE_EXCEEDED) return TimedOut();
  if (!status.ok()) return FromGrpc(status, context, address_);
  return Parse(bytes, response) ? absl::OkStatus() : Unreadable();
}

std::unique_ptr<Duplex> Transport::Open(const std::string& method) const {
  return std::make_unique<GrpcDuplex>(channel_, method, address_);
}

}  // namespace internal
}  // namespace nthbit::client
