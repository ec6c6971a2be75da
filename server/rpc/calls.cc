#include "rpc/calls.h"

#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>
#include <grpcpp/support/byte_buffer.h>

#include "cluster/cluster.h"
#include "rpc/parts.h"
#include "rpc/upstream.h"

namespace nthbit::server {
namespace {

// Calls waiting to be matched, for each method and queue. More than one lets a
// burst of requests through in one turn of the queue. A method starts with one, and
// gets more as it is used, since Debian's gRPC searches all that wait at each event.
constexpr int kAcceptAhead = 32;

// The most that an error takes while it waits to be sent.
constexpr uint64_t kErrorBytes = uint64_t{12} << 10;

// The most that flow control lets a client send to a call that does not read.
constexpr uint64_t kMostUnreadBytes = uint64_t{1} << 20;

constexpr Clock::time_point kNever = Clock::time_point::max();

// Gives about the bytes that the message now takes.
absl::StatusOr<uint64_t> Parse(grpc::ByteBuffer& bytes, Message& message) {
  constexpr uint64_t kPartBytes = 128;
  const uint64_t length = bytes.Length();
  uint64_t parts = 0;
  if (length > kCallBytes / kPartBytes) {
    grpc::ProtoBufferReader reader(&bytes);
    parts = CountParts(reader, *message.GetDescriptor());
  }
  if (parts > kMaxParts) {
    bytes.Clear();
    return Error(kLimitExceeded,
                 "the message has more operations, sources or unknown fields than "
                 "any request may");
  }
  if (grpc::SerializationTraits<Message>::Deserialize(&bytes, &message).ok()) {
    return length + parts * kPartBytes;
  }
  return Malformed(message);
}

}  // namespace

// Its one event is the arrival of a client's call.
class CallAcceptor::Call final : public Event,
                                 public Stream,
                                 public std::enable_shared_from_this<Call> {
 public:
  static void Await(CallAcceptor& acceptor, RunQueue& queue, int method, int heirs) {
    auto* call = new Call(acceptor, queue, method);
    call->heirs_ = heirs;
    if (call->kind() == Api::Kind::kHealth && call->handler().stream != nullptr) {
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

  ~Call() override {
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
    const std::shared_ptr<Call> self(this);
    if (!ok) return;
    if (heirs_ > 1) Await(acceptor_, queue_, method_, heirs_ /= 2);
    Await(acceptor_, queue_, method_, heirs_);
    connection_ = service().connections.Find(context_.peer());
    ++connection_->calls;
    may_have_input_ = !acceptor_.ArrivesWhole(method_);
    uint64_t headers = 256;
    for (const auto& [key, value] : context_.client_metadata())
      headers += key.size() + value.size();
    connection_->framing_bytes += headers;
    {
      const std::lock_guard lock(acceptor_.mutex_);
      place_ = acceptor_.open_.insert(acceptor_.open_.end(), {this});
    }
    if (const absl::Status admitted = Admit(); !admitted.ok()) {
      Count(admitted, Clock::now());
      return Finish(admitted, nullptr, {});
    }
    if (handler().stream != nullptr) return handler().stream(service(), self);
    ServeUnary(service(), handler(), self);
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

  bool is_from_peer() const override { return is_from_peer_; }

  std::shared_ptr<Upstream> Forward(const std::shared_ptr<Peer>& peer) override {
    return StartUpstream(shared_from_this(), context_, acceptor_.paths_[method_], peer, queue_);
  }

  void Count(const absl::Status& status, Clock::time_point start) override {
    if (kind() == Api::Kind::kBitmaps) service().metrics.CountRequest(method_, status, start);
  }

  absl::Status Authorize(Message& request) override {
    if (!caller_) return absl::OkStatus();
    const absl::StatusOr<const Grant*> grant = caller_->Identify();
    return grant.ok() ? handler().authorize(**grant, request) : grant.status();
  }

  void Read(Message& message, absl::AnyInvocable<void(Received)> done) override {
    if (acceptor_.ArrivesWhole(method_)) return Deliver(Receive(message), message, std::move(done));
    if (!handler().may_idle) reading_since_ = Clock::now();
    stream_.Read(&bytes_, Then([this, &message, done = std::move(done)](bool ok) mutable {
      reading_since_ = kNever;
      if (!ok || handler().stream == nullptr) may_have_input_ = false;
      Deliver(ok ? Receive(message) : Received{Received::kEnd}, message, std::move(done));
    }));
  }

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

  void Finish(const absl::Status& status, const Message* last, Share memory) override {
    writing_since_ = Clock::now();
    if (const std::string reason = ReasonOf(status); !reason.empty()) {
      context_.AddTrailingMetadata(kReasonTrailer, reason);
    }
    const grpc::Status outcome(static_cast<grpc::StatusCode>(status.code()),
                               std::string(status.message()));
    if (handler().stream != nullptr) share_ = {};  // The client may open its next one at once.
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
  Call(CallAcceptor& acceptor, RunQueue& queue, int method)
      : counted_(acceptor.calls_, 1), acceptor_(acceptor), queue_(queue), method_(method) {
    ++acceptor.calls_;
  }

  server::Service& service() const { return acceptor_.service_; }
  const Method& handler() const { return acceptor_.api_.methods[method_]; }
  Api::Kind kind() const { return acceptor_.api_.kind; }

  absl::Status Identify() {
    const Cluster* cluster = service().cluster;
    const std::optional<std::string_view> proof = HeaderOf(context_, kPeerHeader);
    is_from_peer_ = proof && cluster != nullptr && cluster->IsFromPeer(*proof);
    if (kind() == Api::Kind::kPeers) {
      return is_from_peer_ ? absl::OkStatus()
                           : Error(kNotAllowed, "only a server of this cluster may call this");
    }
    // It may be for a server that had this address before, so the client should try again.
    if (proof && !is_from_peer_)
      return Error(kNotServing, "the call was forwarded to the wrong server");
    return caller_.emplace(service().credentials, HeaderOf(context_, "authorization"))
        .Identify()
        .status();
  }

  absl::Status Admit() {
    if (kind() == Api::Kind::kHealth) return absl::OkStatus();
    NTHBIT_RETURN_IF_ERROR(Identify());
    if (kind() == Api::Kind::kBitmaps || kind() == Api::Kind::kCluster) {
      NTHBIT_RETURN_IF_ERROR(service().CheckServing());
    }
    Load& load = service().load;
    if (connection_->excess) {
      return Error(kOverloaded, "the server has its limit of ", load.limits().connections,
                   " connections (--max-connections)");
    }
    absl::StatusOr<Share> share = handler().stream ? load.TakeStream() : load.TakeBytes(kCallBytes);
    NTHBIT_RETURN_IF_ERROR(share.status());
    share_ = *std::move(share);
    return absl::OkStatus();
  }

  Received Receive(Message& message) {
    connection_->consumed_bytes += bytes_.Length();
    connection_->framing_bytes += 128 + bytes_.Length() / 256;
    const absl::StatusOr<uint64_t> parsed = Parse(bytes_, message);
    bytes_.Clear();
    const absl::Status status = parsed.ok() ? Authorize(message) : parsed.status();
    if (absl::IsUnauthenticated(status)) return {Received::kRefused, status};
    const Received::Kind good_or_bad = status.ok() ? Received::kMessage : Received::kBad;
    if (kind() == Api::Kind::kHealth) return {good_or_bad, status};
    const uint64_t bytes = status.ok() ? *parsed + handler().reply_bytes(message) : 0;
    absl::StatusOr<Share> memory = service().load.TakeBytes(std::max(bytes, kErrorBytes));
    if (!memory.ok()) return {Received::kRefused, memory.status()};
    return {good_or_bad, status, *std::move(memory)};
  }

  void Deliver(Received received, Message& message, absl::AnyInvocable<void(Received)> done) {
    if (received.kind != Received::kMessage) {
      // Clear would keep its memory.
      message.GetReflection()->Swap(&message, std::unique_ptr<Message>(message.New()).get());
      return done(std::move(received));
    }
    queue_.Post([done = std::move(done), received = std::move(received)]() mutable {
      done(std::move(received));
    });
  }

  void* Then(absl::AnyInvocable<void(bool)> done) {
    return Step::Tag(shared_from_this(), std::move(done));
  }

  const Share counted_;  // First, so that it outlasts gRPC's objects.
  CallAcceptor& acceptor_;
  RunQueue& queue_;
  const int method_;
  grpc::ServerContext context_;
  grpc::ByteBuffer bytes_;
  grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer> stream_{&context_};
  Step* over_ = nullptr;
  int heirs_ = 1;  // How many waiting calls it may grow into.

  // These are set once the call has begun.
  std::shared_ptr<Connections::Connection> connection_;
  std::list<Open>::iterator place_;
  bool is_from_peer_ = false;
  bool may_have_input_ = false;
  std::optional<Caller> caller_;  // Empty for a call that needs no token.
  Share share_;                   // A stream's place, or a unary call's memory.

  std::atomic<Clock::time_point> reading_since_ = kNever;
  std::atomic<Clock::time_point> writing_since_ = kNever;
};

CallAcceptor::CallAcceptor(server::Service& service, Api api)
    : service_(service),
      api_(std::move(api)),
      has_tokens_(service.credentials.tokens() != nullptr) {
  using grpc::internal::RpcMethod;
  paths_.reserve(api_.methods.size());
  for (int i = 0; i < api_.descriptor->method_count(); ++i) {
    paths_.push_back("/" + api_.name + "/" + api_.descriptor->method(i)->name());
    const auto type = ArrivesWhole(i) ? RpcMethod::NORMAL_RPC : RpcMethod::BIDI_STREAMING;
    AddMethod(new grpc::internal::RpcServiceMethod(paths_.back().c_str(), type, nullptr));
    MarkMethodRaw(i);
  }
}

void CallAcceptor::Accept(RunQueue& queue) {
  for (int i = 0; i < static_cast<int>(api_.methods.size()); ++i) {
    Call::Await(*this, queue, i, kAcceptAhead);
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
