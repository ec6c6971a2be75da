// ImportBitmap and ExportBitmap. Each does one step at a time, so it needs no lock, and holds one
// message however slow its client is.

#include "dispatch/dispatcher.h"

namespace nthbit::server {
namespace {

// `State` is the store's Import or Export, and `Request` the call's first message.
template <class Self, class State, class Request>
class Transfer : public Job, public std::enable_shared_from_this<Self> {
 public:
  Transfer(Dispatcher& dispatcher, std::shared_ptr<Call> call)
      : dispatcher_(dispatcher), store_(dispatcher.store()), call_(std::move(call)) {}

  void Forward(const std::shared_ptr<Peer>& peer) override {
    RelayTransfer(dispatcher_, call_, peer, first_, std::move(memory_));
  }

 protected:
  // Ends the call if its token has lost the right to the bitmap.
  bool IsStillAllowed() {
    const absl::Status allowed = Dispatcher::Authorize(*call_, RowOf(first_));
    if (!allowed.ok()) End(allowed);
    return allowed.ok();
  }

  // The client hears of the end only once the transfer's memory is free.
  void End(const absl::Status& status, const Message* reply = nullptr) {
    store_.Discard(std::move(state_), [this, self = this->shared_from_this(), status, reply] {
      dispatcher_.Finish(*call_, status, reply);
    });
  }

  Dispatcher& dispatcher_;
  Store& store_;
  const std::shared_ptr<Call> call_;
  Request first_;
  std::unique_ptr<State> state_;  // Null until the first step runs.
  Share memory_;                  // For the message at hand.
};

// Each part is dispatched by itself, and then the end of the parts, which commits.
class Importer final : public Transfer<Importer, Import, v1::ImportBitmapRequest> {
 public:
  using Transfer::Transfer;

  void ReadPart() {
    Free(part_);
    memory_ = {};
    dispatcher_.Read(*call_, part_, [self = shared_from_this()](Received received) {
      return received.kind == Received::kEnd ? self->OnEnd() : self->OnPart(std::move(received));
    });
  }

  bool Accept(Route& route) override {
    if (state_ && route.pass.epoch() != epoch_) {
      route = {Error(kNotServing, "the shard's leader has changed; import again")};
    }
    epoch_ = route.pass.epoch();
    return true;
  }

  void Run(Done done) override {
    if (at_end_) return store_.CommitImport(*state_, response_, std::move(done));
    // A part that succeeds shows the client nothing, so it need not wait for the journal.
    Done step(
        [tell = std::move(done.tell)](const absl::Status& status, Ticket ticket) mutable {
          tell(status, status.ok() ? 0 : ticket);
        },
        done.deadline);
    if (!state_) {
      state_ = std::make_unique<Import>(first_.header());
      return store_.BeginImport(*state_, std::move(step));
    }
    if (part_.has_chunk()) return store_.AddToImport(*state_, part_.chunk(), std::move(step));
    has_commit_ = part_.has_commit();
    if (has_commit_) return step(absl::OkStatus(), 0);
    Refuse("only chunks and a commit may follow the header");
  }

  void Finish(const absl::Status& outcome) override {
    return outcome.ok() && !at_end_ ? ReadPart() : End(outcome, &response_);
  }

  void Fail(const absl::Status& cause) override {
    End(state_ ? AboutBitmap(state_->name(), cause) : cause);
  }

 private:
  void OnPart(Received received) {
    if (!received.status.ok()) return Fail(received.status);
    if (has_commit_) return Refuse("a part follows the import's commit");
    memory_ = std::move(received.memory);
    if (state_) return DispatchIfAllowed();
    if (!part_.has_header()) return Refuse("an import must start with its header");
    part_.DiscardUnknownFields();
    first_ = part_;
    target = received.target;
    dispatcher_.Dispatch(*call_, shared_from_this());
  }

  // The parts may have ended because the call failed, and its client then expects no change.
  void OnEnd() {
    if (!has_commit_) return Refuse("the import ended without a commit, so nothing changed");
    at_end_ = true;
    call_->CheckAlive([self = shared_from_this()](bool alive) {
      if (alive) return self->DispatchIfAllowed();
      self->Fail(absl::CancelledError("the call has ended"));
    });
  }

  void DispatchIfAllowed() {
    if (IsStillAllowed()) dispatcher_.Dispatch(*call_, shared_from_this());
  }

  void Refuse(const char* fault) { Fail(Error(kMalformedRequest, fault)); }

  v1::ImportBitmapRequest part_;
  v1::ImportBitmapResponse response_;
  uint64_t epoch_ = 0;  // Of the replica's role, which must stay the same throughout.
  bool has_commit_ = false;
  bool at_end_ = false;
};

// Only the taking of the snapshot is dispatched. The chunks come from that.
class Exporter final : public Transfer<Exporter, Export, v1::ExportBitmapRequest> {
 public:
  using Transfer::Transfer;

  void ReadRequest() {
    dispatcher_.Read(*call_, first_, [self = shared_from_this()](Received received) {
      if (received.kind != Received::kMessage) return self->End(received.Required(*self->call_));
      self->memory_ = std::move(received.memory);
      self->target = received.target;
      self->dispatcher_.Dispatch(*self->call_, self);
    });
  }

  void Run(Done done) override {
    state_ = std::make_unique<Export>();
    store_.BeginExport(first_, *state_, std::move(done));
  }

  void Finish(const absl::Status& outcome) override {
    if (!outcome.ok()) return End(outcome);
    *part_.mutable_bitmap() = state_->info;
    Send();
  }

 private:
  void Send() {
    call_->Write(part_, [self = shared_from_this()](bool ok) {
      if (!ok) return self->End(absl::CancelledError());
      if (!self->IsStillAllowed()) return;
      self->store_.ReadExport(*self->state_, *self->part_.mutable_chunk(), [self] {
        const bool at_end = self->part_.chunk().content_case() == v1::Chunk::CONTENT_NOT_SET;
        return at_end ? self->End(absl::OkStatus()) : self->Send();
      });
    });
  }

  v1::ExportBitmapResponse part_;
};

}  // namespace

void ServeImport(Dispatcher& dispatcher, std::shared_ptr<Call> call) {
  std::make_shared<Importer>(dispatcher, std::move(call))->ReadPart();
}

void ServeExport(Dispatcher& dispatcher, std::shared_ptr<Call> call) {
  std::make_shared<Exporter>(dispatcher, std::move(call))->ReadRequest();
}

}  // namespace nthbit::server
