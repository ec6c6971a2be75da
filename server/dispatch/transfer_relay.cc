// An import or export that belongs to a peer. The relay holds one message at a time, and leaves
// every check but the token's to the peer. It needs no lock, as all its callbacks come on one
// thread.

#include "dispatch/dispatcher.h"

namespace nthbit::server {
namespace {

class TransferRelay : public std::enable_shared_from_this<TransferRelay> {
 public:
  TransferRelay(Dispatcher& dispatcher, std::shared_ptr<Call> call,
                const std::shared_ptr<Peer>& peer, Share memory)
      : dispatcher_(dispatcher),
        call_(std::move(call)),
        upstream_(call_->Forward(peer, call_->method().descriptor->name())),
        memory_(std::move(memory)) {}

  void Start(const Message& first) {
    const auto self = shared_from_this();
    if (!call_->method().descriptor->client_streaming()) {
      return upstream_->Write(first, true, [self](bool /*ok*/) { self->PassReply(); });
    }
    PassRequest(first);
    upstream_->ReadLast(*reply_, [self](const auto& end) { self->End(end, self->reply_.get()); });
  }

 private:
  void PassRequest(const Message& request) {
    upstream_->Write(request, false, [self = shared_from_this()](bool ok) {
      Free(*self->request_);
      self->memory_ = {};
      if (!ok || self->ended_) return;
      self->dispatcher_.Read(*self->call_, *self->request_,
                             [self](Received received) { self->OnRequest(std::move(received)); });
    });
  }

  void OnRequest(Received received) {
    if (ended_) return;
    if (received.kind == Received::kEnd) {
      // Closing lets the import commit, which a client that has gone does not expect.
      return call_->CheckAlive([self = shared_from_this()](bool alive) {
        if (!alive) self->End(absl::CancelledError("the call has ended"));
        if (!self->ended_) self->upstream_->CloseWriting();
      });
    }
    if (!received.status.ok()) return End(received.status);
    memory_ = std::move(received.memory);
    PassRequest(*request_);
  }

  void PassReply() {
    upstream_->Read(*reply_, [self = shared_from_this()](const std::optional<absl::Status>& end) {
      if (end) return self->End(*end);
      self->call_->Write(*self->reply_, [self](bool ok) {
        return ok ? self->PassReply() : self->End(absl::CancelledError());
      });
    });
  }

  // This also cancels the upstream call, if it is still open.
  void End(const absl::Status& status, const Message* reply = nullptr) {
    if (!std::exchange(ended_, true)) dispatcher_.Finish(*call_, status, reply);
  }

  Dispatcher& dispatcher_;
  const std::shared_ptr<Call> call_;
  const std::shared_ptr<Upstream> upstream_;
  const std::unique_ptr<Message> request_{call_->method().request->New()};
  const std::unique_ptr<Message> reply_{call_->method().response->New()};
  Share memory_;
  bool ended_ = false;
};

}  // namespace

void RelayTransfer(Dispatcher& dispatcher, std::shared_ptr<Call> call,
                   const std::shared_ptr<Peer>& peer, const Message& first, Share memory) {
  std::make_shared<TransferRelay>(dispatcher, std::move(call), peer, std::move(memory))
      ->Start(first);
}

}  // namespace nthbit::server
