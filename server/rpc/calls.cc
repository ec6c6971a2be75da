#include "rpc/calls.h"

#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/async_stream.h>
#include <grpcpp/support/async_unary_call.h>
#include <grpcpp/support/byte_buffer.h>

namespace nthbit::server {
namespace {

// Calls waiting to be matched, for each method and queue. More than one lets a
// burst of requests through in one turn of the queue.
constexpr int kAcceptAhead = 32;

bool Parse(grpc::ByteBuffer& bytes, Message& message) {
  return grpc::SerializationTraits<Message>::Deserialize(&bytes, &message).ok();
}

grpc::ByteBuffer Serialize(const Message& message) {
  grpc::Slice slice(message.ByteSizeLong());
  message.SerializeWithCachedSizesToArray(const_cast<uint8_t*>(slice.begin()));
  return {&slice, 1};
}

}  // namespace

// Its first event is the arrival of a client's call.
class CallAcceptor::Call : public Event {
 protected:
  // Counts the call until the members after it, and so gRPC's own, are gone.
  class Counted {
   public:
    explicit Counted(std::atomic<int64_t>& calls) : calls_(calls) { ++calls_; }
    ~Counted() { --calls_; }

   private:
    std::atomic<int64_t>& calls_;
  };

  Call(CallAcceptor& acceptor, grpc::ServerCompletionQueue& queue, int method)
      : counted_(acceptor.calls_), acceptor_(acceptor), queue_(queue), method_(method) {}
  ~Call() = default;

  void* tag() { return static_cast<Event*>(this); }
  server::Service& service() const { return acceptor_.service_; }
  const Method& handler() const { return acceptor_.api_.methods[method_]; }

  bool is_health() const { return acceptor_.api_.is_health; }
  absl::Status Admit() const { return is_health() ? absl::OkStatus() : service().CheckServing(); }

  grpc::Status ToGrpc(const absl::Status& status) {
    if (status.ok()) return grpc::Status::OK;
    if (const std::string reason = ReasonOf(status); !reason.empty()) {
      context_.AddTrailingMetadata("nthbit-reason", reason);
    }
    return {static_cast<grpc::StatusCode>(status.code()), std::string(status.message())};
  }

  const Counted counted_;
  CallAcceptor& acceptor_;
  grpc::ServerCompletionQueue& queue_;
  const int method_;
  grpc::ServerContext context_;
};

// Deletes itself.
class CallAcceptor::UnaryCall final : public Call {
 public:
  static void Await(CallAcceptor& acceptor, grpc::ServerCompletionQueue& queue, int method) {
    auto* call = new UnaryCall(acceptor, queue, method);
    acceptor.RequestAsyncUnary(method, &call->context_, &call->bytes_, &call->responder_, &queue,
                               &queue, call->tag());
  }

  void Happen(bool ok) override {
    if (!ok || request_ != nullptr) {
      delete this;
      return;
    }
    Await(acceptor_, queue_, method_);
    start_ = Clock::now();
    request_.reset(handler().request->New());
    response_.reset(handler().response->New());
    if (absl::Status serving = Admit(); !serving.ok()) return Finish(serving);
    if (!Parse(bytes_, *request_)) return Finish(Malformed(*request_));
    handler().call(service(), *request_, *response_, [this](absl::Status status, Ticket ticket) {
      status_ = std::move(status);
      service().store.WhenDurable(ticket, [this](const absl::Status& durable) {
        Finish(durable.ok() ? status_ : durable);
      });
    });
  }

 private:
  using Call::Call;

  void Finish(const absl::Status& status) {
    if (!is_health()) service().metrics.CountRequest(method_, status.code(), start_);
    if (status.ok()) return responder_.Finish(Serialize(*response_), grpc::Status::OK, tag());
    responder_.FinishWithError(ToGrpc(status), tag());
  }

  grpc::ByteBuffer bytes_;
  grpc::ServerAsyncResponseWriter<grpc::ByteBuffer> responder_{&context_};
  Clock::time_point start_;
  std::unique_ptr<Message> request_;
  std::unique_ptr<Message> response_;
  absl::Status status_;
};

// Serves all three kinds of streaming method, which are the same on the wire.
class CallAcceptor::StreamCall final : public Call,
                                       public Stream,
                                       public std::enable_shared_from_this<StreamCall> {
 public:
  static void Await(CallAcceptor& acceptor, grpc::ServerCompletionQueue& queue, int method) {
    auto* call = new StreamCall(acceptor, queue, method);
    if (call->is_health()) {
      call->over_ = new Step;
      call->context_.AsyncNotifyWhenDone(static_cast<Event*>(call->over_));
    }
    acceptor.RequestAsyncBidiStreaming(method, &call->context_, &call->stream_, &queue, &queue,
                                       call->tag());
  }

  ~StreamCall() override {
    if (!open_) {
      delete over_;  // gRPC gives it back only for a call that began.
      return;
    }
    if (!is_health()) service().metrics.CountStream(-1);
    const std::lock_guard lock(acceptor_.mutex_);
    acceptor_.listeners_.erase(this);
  }

  void Happen(bool ok) override {
    const std::shared_ptr<StreamCall> self(this);
    if (!ok) return;
    Await(acceptor_, queue_, method_);
    open_ = true;
    if (!is_health()) service().metrics.CountStream(+1);
    const absl::Status serving = Admit();
    if (serving.ok()) return handler().stream(service(), self);
    service().metrics.CountRequest(method_, serving.code(), Clock::now());
    Finish(serving, nullptr);
  }

  int method() const override { return method_; }

  void Read(Message& message, absl::AnyInvocable<void(Received)> done) override {
    stream_.Read(&bytes_, Then([this, &message, done = std::move(done)](bool ok) mutable {
      if (!ok) return done(Received::kEnd);
      done(Parse(bytes_, message) ? Received::kMessage : Received::kMalformed);
    }));
  }

  void Write(const Message& message, absl::AnyInvocable<void(bool)> done) override {
    stream_.Write(Serialize(message), Then(std::move(done)));
  }

  void Finish(const absl::Status& status, const Message* last) override {
    void* finished = Then([](bool) {});
    if (last == nullptr) return stream_.Finish(ToGrpc(status), finished);
    stream_.WriteAndFinish(Serialize(*last), {}, ToGrpc(status), finished);
  }

  void OnPhase(std::function<void()> changed) override {
    {
      const std::lock_guard lock(acceptor_.mutex_);
      acceptor_.listeners_[this] = changed;
    }
    changed();
  }

  void KeepUntilOver(std::shared_ptr<void> owner) override {
    over_->done = [owner = std::move(owner)](bool) {};
  }

 private:
  // A step under way, which keeps the call alive. Deletes itself.
  struct Step final : Event {
    void Happen(bool ok) override {
      done(ok);
      delete this;
    }

    std::shared_ptr<StreamCall> call;
    absl::AnyInvocable<void(bool)> done;
  };

  using Call::Call;

  void* Then(absl::AnyInvocable<void(bool)> done) {
    auto* step = new Step;
    step->call = shared_from_this();
    step->done = std::move(done);
    return static_cast<Event*>(step);
  }

  grpc::ByteBuffer bytes_;
  grpc::ServerAsyncReaderWriter<grpc::ByteBuffer, grpc::ByteBuffer> stream_{&context_};
  bool open_ = false;
  Step* over_ = nullptr;
};

CallAcceptor::CallAcceptor(server::Service& service, Api api)
    : service_(service), api_(std::move(api)) {
  using grpc::internal::RpcMethod;
  const auto& descriptor = *api_.descriptor;
  paths_.reserve(api_.methods.size());
  for (int i = 0; i < descriptor.method_count(); ++i) {
    paths_.push_back("/" + descriptor.full_name() + "/" + descriptor.method(i)->name());
    const auto type =
        api_.methods[i].stream != nullptr ? RpcMethod::BIDI_STREAMING : RpcMethod::NORMAL_RPC;
    AddMethod(new grpc::internal::RpcServiceMethod(paths_.back().c_str(), type, nullptr));
    MarkMethodRaw(i);
  }
}

void CallAcceptor::Accept(grpc::ServerCompletionQueue& queue) {
  for (int i = 0; i < static_cast<int>(api_.methods.size()); ++i) {
    const auto await = api_.methods[i].stream != nullptr ? StreamCall::Await : UnaryCall::Await;
    for (int ahead = 0; ahead < kAcceptAhead; ++ahead) await(*this, queue, i);
  }
}

void CallAcceptor::AnnouncePhase() {
  std::unique_lock lock(mutex_);
  const auto listeners = listeners_;
  lock.unlock();
  for (const auto& [call, changed] : listeners) changed();
}

}  // namespace nthbit::server
