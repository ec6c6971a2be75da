#include "rpc/calls.h"

#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>
#include <grpcpp/support/byte_buffer.h>

#include "cluster/raw_calls.h"
#include "rpc/parts.h"
#include "rpc/upstream.h"

namespace nthbit::server {
namespace {

// The most calls that wait for a client, for each method and queue. Several let a burst of requests
// through in one turn of the queue. A method starts with one and gets more as it is used, because
// gRPC searches all waiting calls at each event.
constexpr int kAcceptAhead = 32;

// The most that flow control lets a client send to a call that does not read.
constexpr uint64_t kMostUnreadBytes = uint64_t{1} << 20;

constexpr Clock::time_point kNever = Clock::time_point::max();

// Gives about the memory that the message now takes.
absl::StatusOr<uint64_t> ParseRequest(grpc::ByteBuffer& bytes, Message& message) {
  constexpr uint64_t kPartBytes = 128;
  const uint64_t length = bytes.Length();
  uint64_t parts = 0;
  if (length > kCallBytes / kPartBytes) {
    grpc::ProtoBufferReader reader(&bytes);
    parts = CountParts(reader, *message.GetDescriptor());
  }
  if (parts > kMaxParts) {
    bytes.Clear();
    return Error(
        kLimitExceeded,
        "the message has more operations, names, levels or unknown fields than any request may");
  }
  if (Parse(bytes, message).ok()) return length + parts * kPartBytes;
  return Error(kMalformedRequest, "the message is no valid ", message.GetTypeName(),
               ": its bytes are damaged, or a name or other string in it is not UTF-8");
}

}  // namespace

// As an Event, it is the arrival of a client's call.
class CallAcceptor::GrpcCall final : public Event,
                                     public Call,
                                     public std::enable_shared_from_this<GrpcCall> {
 public:
  static void Await(CallAcceptor& acceptor, RunQueue& queue, int method, int heirs) {
    ++acceptor.calls_;
    auto* call = new GrpcCall(acceptor, queue, method, heirs);
    if (call->method().kind == ServiceKind::kHealth && !call->method().is_unary()) {
      call->over_ = new Step;
      call->context_.AsyncNotifyWhenDone(static_cast<Event*>(call->over_));
    }
    if (acceptor.ArrivesWhole(method)) {
      return acceptor.RequestAsyncUnary(method, &call->context_, &call->bytes_, &call->stream_,
                                        &queue.events(), &queue.events(),
                                        static_cast<Event*>(call));
    }
    acceptor.RequestAsyncBidiStreaming(method, &call->context_, &call->stream_, &queue.events(),
                                       &queue.events(), static_cast<Event*>(call));
  }

  ~GrpcCall() override {
    if (connection_ == nullptr) {
      delete over_;  // gRPC gives it back only for a call that began.
      return;
    }
    --connection_->calls;
    // gRPC drops the input that a call has not read. Unless it arrived whole, its size is unknown.
    connection_->consumed_bytes += bytes_.Length();
    if (may_have_input_) connection_->framing_bytes += kMostUnreadBytes;
    const std::lock_guard lock(acceptor_.mutex_);
    acceptor_.open_.erase(place_);
  }

  void Happen(bool ok) override {
    std::shared_ptr<GrpcCall> self(this, [&calls = acceptor_.calls_](GrpcCall* call) {
      delete call;
      --calls;
    });
    if (!ok) return;
    if (heirs_ > 1) Await(acceptor_, queue_, index_, heirs_ /= 2);
    Await(acceptor_, queue_, index_, heirs_);
    connection_ = acceptor_.connections_.Find(context_.peer());
    ++connection_->calls;
    may_have_input_ = !acceptor_.ArrivesWhole(index_);
    uint64_t headers = 256;
    for (const auto& [key, value] : context_.client_metadata())
      headers += key.size() + value.size();
    connection_->framing_bytes += headers;
    {
      const std::lock_guard lock(acceptor_.mutex_);
      place_ = acceptor_.open_.insert(acceptor_.open_.end(), {this});
    }
    acceptor_.dispatcher_.Serve(std::move(self));
  }

  void CancelIfStalled(Clock::time_point time) {
    if (std::min(reading_since_.load(), writing_since_.load()) < time) context_.TryCancel();
  }

  Clock::time_point deadline() const override {
    const gpr_timespec left =
        gpr_time_sub(gpr_convert_clock_type(context_.raw_deadline(), GPR_CLOCK_MONOTONIC),
                     gpr_now(GPR_CLOCK_MONOTONIC));
    if (std::chrono::seconds(left.tv_sec) > std::chrono::years(1)) return kNever;
    return Clock::now() + std::chrono::seconds(std::max<int64_t>(left.tv_sec, -1)) +
           std::chrono::nanoseconds(left.tv_nsec);
  }

  std::optional<std::string_view> Header(const char* name) const override {
    const auto found = context_.client_metadata().find(name);
    if (found == context_.client_metadata().end()) return std::nullopt;
    return std::string_view(found->second.data(), found->second.size());
  }

  bool IsOverConnectionLimit() const override { return connection_->excess; }

  std::shared_ptr<Upstream> Forward(const std::shared_ptr<Peer>& peer,
                                    const std::string& rpc) override {
    return StartUpstream(shared_from_this(), context_, "/" + acceptor_.service_.name + "/" + rpc,
                         peer, queue_);
  }

  void Read(Message& message, absl::AnyInvocable<void(Input)> done) override {
    if (acceptor_.ArrivesWhole(index_)) return done(Consume(message));
    if (!method().may_idle) reading_since_ = Clock::now();
    stream_.Read(&bytes_, Then([this, &message, done = std::move(done)](bool ok) mutable {
      reading_since_ = kNever;
      if (!ok || method().is_unary()) may_have_input_ = false;
      done(ok ? Consume(message) : Input());
    }));
  }

  void Defer(Task work) override { queue_.Post(std::move(work)); }

  void CheckAlive(absl::AnyInvocable<void(bool)> done) override {
    stream_.SendInitialMetadata(Then(std::move(done)));
  }

  void Write(const Message& message, absl::AnyInvocable<void(bool)> done) override {
    writing_since_ = Clock::now();
    stream_.Write(Serialize(message), Then([this, done = std::move(done)](bool ok) mutable {
                    writing_since_ = kNever;
                    done(ok);
                  }));
  }

  void SendEnd(const absl::Status& status, const Message* last, Share memory) override {
    writing_since_ = Clock::now();
    if (const std::string reason = ReasonOf(status); !reason.empty()) {
      context_.AddTrailingMetadata(kReasonTrailer, reason);
    }
    const grpc::Status outcome(static_cast<grpc::StatusCode>(status.code()),
                               std::string(status.message()));
    void* finished = Then([memory = std::move(memory)](bool) {});
    if (last == nullptr) return stream_.Finish(outcome, finished);
    stream_.WriteAndFinish(Serialize(*last), {}, outcome, finished);
  }

  void OnPhase(std::function<void()> changed) override {
    {
      const std::lock_guard lock(acceptor_.mutex_);
      place_->on_phase = changed;
    }
    changed();
  }

  void KeepUntilOver(std::shared_ptr<void> owner) override {
    over_->done = [owner = std::move(owner)](bool) {};
  }

 private:
  GrpcCall(CallAcceptor& acceptor, RunQueue& queue, int index, int heirs)
      : Call(acceptor.service_.methods[index]),
        acceptor_(acceptor),
        queue_(queue),
        index_(index),
        heirs_(heirs) {}

  Input Consume(Message& message) {
    connection_->consumed_bytes += bytes_.Length();
    connection_->framing_bytes += 128 + bytes_.Length() / 256;
    return ParseRequest(bytes_, message);
  }

  void* Then(absl::AnyInvocable<void(bool)> done) {
    return Step::Tag(shared_from_this(), std::move(done));
  }

  CallAcceptor& acceptor_;
  RunQueue& queue_;
  const int index_;  // Of its method.
  int heirs_;        // How many waiting calls it may grow into.
  grpc::ServerContext context_;
  grpc::ByteBuffer bytes_;
  grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer> stream_{&context_};
  Step* over_ = nullptr;

  // These are set once the call has begun.
  std::shared_ptr<Connections::Connection> connection_;
  std::list<Open>::iterator place_;
  bool may_have_input_ = false;

  std::atomic<Clock::time_point> reading_since_ = kNever;
  std::atomic<Clock::time_point> writing_since_ = kNever;
};

CallAcceptor::CallAcceptor(Dispatcher& dispatcher, Connections& connections,
                           server::Service service)
    : dispatcher_(dispatcher),
      connections_(connections),
      service_(std::move(service)),
      has_tokens_(dispatcher.credentials().tokens() != nullptr) {
  // This is what gRPC's generated code does. Its public generic service would cost a step a call.
  using grpc::internal::RpcMethod;
  paths_.reserve(service_.methods.size());
  for (const Method& method : service_.methods) {
    const int i = method.descriptor->index();
    paths_.push_back("/" + service_.name + "/" + method.descriptor->name());
    const auto type = ArrivesWhole(i) ? RpcMethod::NORMAL_RPC : RpcMethod::BIDI_STREAMING;
    AddMethod(new grpc::internal::RpcServiceMethod(paths_.back().c_str(), type, nullptr));
    MarkMethodRaw(i);
  }
}

void CallAcceptor::Accept(RunQueue& queue) {
  for (int i = 0; i < static_cast<int>(service_.methods.size()); ++i) {
    GrpcCall::Await(*this, queue, i, kAcceptAhead);
  }
}

void CallAcceptor::AnnouncePhase() {
  std::unique_lock lock(mutex_);
  const std::list<Open> open = open_;
  lock.unlock();
  for (const Open& one : open) {
    if (one.on_phase) one.on_phase();
  }
}

void CallAcceptor::CancelStalled(Clock::time_point time) {
  const std::lock_guard lock(mutex_);
  for (const Open& one : open_) one.call->CancelIfStalled(time);
}

}  // namespace nthbit::server
