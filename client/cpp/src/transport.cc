#include "transport.h"

#include <absl/strings/cord.h>
#include <absl/strings/str_join.h>
#include <grpcpp/alarm.h>
#include <grpcpp/support/proto_buffer_reader.h>

#include <atomic>
#include <deque>

#include "servers.h"
#include "watched_call.h"

namespace nthbit::client {

std::string ReasonOf(const absl::Status& status) {
  return std::string(status.GetPayload(internal::kReasonKey).value_or(absl::Cord()));
}

namespace internal {
namespace {

std::string PathOf(const std::string& method) {
  return method.starts_with('/') ? method : "/nthbit.v1.BitmapService/" + method;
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

class GrpcDuplex final : public Duplex {
 public:
  GrpcDuplex(Servers& servers, const std::string& method)
      : servers_(servers),
        call_(servers),
        stream_(call_.stub().PrepareCall(&call_.context(), PathOf(method), &call_.queue())) {
    stream_->StartCall(&writing_);
  }

  ~GrpcDuplex() override {
    call_.context().TryCancel();
    Finish().IgnoreError();
    while (alarm_set_) Poll(Clock::time_point::max());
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
      if (std::exchange(woken_, false)) return Wait::kWoken;
      if (!Poll(deadline)) return Wait::kTimedOut;
    }
    if (!std::exchange(received_, false)) return Wait::kEnded;
    if (Parse(bytes_, message)) return Wait::kDone;
    unreadable_ = true;
    call_.context().TryCancel();
    return Wait::kEnded;
  }

  void ExpectReply(bool expected) override { call_.ExpectReply(expected); }

  void Wake() override {
    if (alarm_set_.exchange(true)) return;
    alarm_.Set(&call_.queue(), gpr_inf_past(GPR_CLOCK_MONOTONIC), &alarm_);
  }

  void GiveUp() override { servers_.Leave(call_.server()); }
  bool IsInUse() const override { return &servers_.in_use() == &call_.server(); }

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
      while (writing_) Poll(Clock::time_point::max());
    }
    return unreadable_ ? Unreadable() : call_.End(status_);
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
    const std::optional<WatchedCall::Event> event = call_.Next(deadline);
    if (!event) return false;
    if (event->tag == &alarm_) {
      woken_ = true;
      alarm_set_ = false;
      return true;
    }
    call_.NoteProgress();
    *static_cast<bool*>(event->tag) = false;
    if (event->tag == &reading_) {
      (event->ok ? received_ : read_ended_) = true;
    } else {
      write_ended_ = write_ended_ || !event->ok;
      StartWrite();
    }
    return true;
  }

  Servers& servers_;
  WatchedCall call_;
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

  grpc::Alarm alarm_;  // Its address is the tag of a Wake.
  std::atomic<bool> alarm_set_ = false;
  bool woken_ = false;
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
  WatchedCall call(*servers_);
  call.context().set_deadline(ToGrpc(deadline));
  const auto reader = call.stub().PrepareUnaryCall(&call.context(), PathOf(method),
                                                   Serialize(request), &call.queue());
  grpc::ByteBuffer bytes;
  grpc::Status status;
  reader->StartCall();
  reader->Finish(&bytes, &status, &status);
  call.Next(Clock::time_point::max());
  absl::Status outcome = call.End(status);
  if (!outcome.ok()) return absl::IsDeadlineExceeded(outcome) ? TimedOut() : outcome;
  return Parse(bytes, response) ? absl::OkStatus() : Unreadable();
}

std::unique_ptr<Duplex> Transport::Open(const std::string& method) const {
  return std::make_unique<GrpcDuplex>(*servers_, method);
}

}  // namespace internal
}  // namespace nthbit::client
