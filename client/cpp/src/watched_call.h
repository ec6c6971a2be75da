// One gRPC call's events, with a watch for a server that has stopped responding.

#ifndef NTHBIT_CLIENT_CPP_WATCHED_CALL_H_
#define NTHBIT_CLIENT_CPP_WATCHED_CALL_H_

#include <grpcpp/generic/generic_stub.h>

#include <algorithm>
#include <optional>

#include "servers.h"

namespace nthbit::client::internal {

// A frozen server keeps its connections open. So if there is another address to turn to, a call
// that has been quiet for a while sends a health check, and fails if that gets no reply either.
// One thread may use it at a time.
class WatchedCall {
 public:
  struct Event {
    void* tag = nullptr;
    bool ok = false;
  };

  explicit WatchedCall(Servers& servers) : servers_(servers), server_(servers.Begin(context_)) {}

  // The call's own events must all have been taken.
  ~WatchedCall() {
    if (!check_) return;
    check_->context.TryCancel();
    Event event;
    queue_.Next(&event.tag, &event.ok);
  }

  const Servers::Server& server() const { return server_; }
  grpc::GenericStub stub() const { return grpc::GenericStub(server_.channel); }
  grpc::ClientContext& context() { return context_; }
  grpc::CompletionQueue& queue() { return queue_; }

  // Silence is suspect only while a reply is expected, as it is at first.
  void ExpectReply(bool expected) {
    if (expected && !expected_) NoteProgress();
    expected_ = expected;
  }

  void NoteProgress() {
    if (servers_.several()) quiet_since_ = Clock::now();
  }

  // Gives nothing if no event came by the deadline.
  std::optional<Event> Next(Clock::time_point deadline) {
    while (true) {
      const bool may_check = servers_.several() && expected_ && !check_ && !silent_;
      const auto until = may_check ? std::min(deadline, quiet_since_ + kQuietTime) : deadline;
      Event event;
      if (queue_.AsyncNext(&event.tag, &event.ok, ToGrpc(until)) ==
          grpc::CompletionQueue::GOT_EVENT) {
        if (event.tag != &check_) return event;
        EndCheck();
      } else if (until == deadline) {
        return std::nullopt;
      } else {
        StartCheck();
      }
    }
  }

  // The outcome of the call, given gRPC's.
  absl::Status End(const grpc::Status& status) {
    if (!silent_ || status.error_code() != grpc::CANCELLED) {
      return servers_.End(server_, context_, status);
    }
    return servers_.End(server_, context_, {grpc::UNAVAILABLE, "the server does not respond"});
  }

 private:
  static constexpr std::chrono::seconds kQuietTime{1};
  static constexpr std::chrono::seconds kCheckTime{2};

  struct Check {
    Clock::time_point start = Clock::now();
    grpc::ClientContext context;
    std::unique_ptr<grpc::GenericClientAsyncResponseReader> call;
    grpc::ByteBuffer reply;
    grpc::Status status;
  };

  void StartCheck() {
    check_ = std::make_unique<Check>();
    check_->context.set_deadline(ToGrpc(check_->start + kCheckTime));
    const grpc::Slice empty;
    check_->call = stub().PrepareUnaryCall(&check_->context, "/grpc.health.v1.Health/Check",
                                           grpc::ByteBuffer(&empty, 1), &queue_);
    check_->call->StartCall();
    check_->call->Finish(&check_->reply, &check_->status, &check_);
  }

  // Any reply is a sign of life, even a refusal.
  void EndCheck() {
    silent_ =
        check_->status.error_code() == grpc::DEADLINE_EXCEEDED && quiet_since_ < check_->start;
    if (silent_) context_.TryCancel();
    check_ = nullptr;
    NoteProgress();
  }

  Servers& servers_;
  grpc::CompletionQueue queue_;
  grpc::ClientContext context_;
  const Servers::Server& server_;

  bool expected_ = true;
  Clock::time_point quiet_since_ = Clock::now();
  std::unique_ptr<Check> check_;  // The one under way. Its address is the tag.
  bool silent_ = false;
};

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_WATCHED_CALL_H_
