#include "rpc/upstream.h"

#include <algorithm>

#include "cluster/peer.h"
#include "cluster/raw_calls.h"

namespace nthbit::server {
namespace {

// It uses the server's own queue, since a second thread that polls would slow every call.
class PeerCall final : public Upstream, public std::enable_shared_from_this<PeerCall> {
 public:
  PeerCall(std::shared_ptr<Call> owner, const grpc::ServerContext& parent, const std::string& path,
           const std::shared_ptr<Peer>& peer, RunQueue& queue)
      : owner_(std::move(owner)),
        address_(peer->address()),
        context_(grpc::ClientContext::FromServerContext(parent)),
        tie_(peer, *context_) {
    if (const auto token = owner_->Header("authorization");
        token && std::ranges::all_of(*token, [](char c) { return c >= ' ' && c <= '~'; })) {
      context_->AddMetadata("authorization", std::string(*token));
    }
    context_->set_initial_metadata_corked(true);
    call_ = grpc::GenericStub(peer->channel()).PrepareCall(context_.get(), path, &queue.events());
    call_->StartCall(nullptr);  // The headers go with the first message, so this has no event.
  }

  void Write(const Message& message, bool is_last, absl::AnyInvocable<void(bool)> done) override {
    if (is_last) return call_->WriteLast(Serialize(message), {}, Then(std::move(done)));
    call_->Write(Serialize(message), Then(std::move(done)));
  }

  void CloseWriting() override {
    call_->WritesDone(Then([](bool /*ok*/) {}));
  }

  void Read(Message& message, absl::AnyInvocable<void(std::optional<absl::Status>)> done) override {
    call_->Read(&bytes_, Then([this, &message, done = std::move(done)](bool ok) mutable {
      if (ok && Parse(bytes_, message).ok()) {
        return done(std::nullopt);
      }
      if (ok) return done(Lost("its reply does not parse"));
      Finish([done = std::move(done)](const absl::Status& status) mutable { done(status); });
    }));
  }

  void ReadLast(Message& message, StatusCallback done) override {
    Read(message, [this, done = std::move(done)](const std::optional<absl::Status>& end) mutable {
      if (!end) return Finish(std::move(done));
      done(end->ok() ? Lost("it sent no reply") : *end);
    });
  }

 private:
  void Finish(StatusCallback done) {
    call_->Finish(&ended_,
                  Then([this, done = std::move(done)](bool /*ok*/) mutable { done(Outcome()); }));
  }

  absl::Status Outcome() const {
    const auto code = static_cast<absl::StatusCode>(ended_.error_code());
    const auto& trailers = context_->GetServerTrailingMetadata();
    if (const auto found = trailers.find(kReasonTrailer); found != trailers.end()) {
      const std::string reason(found->second.data(), found->second.size());
      return MakeError({reason.c_str(), code}, ended_.error_message());
    }
    if (ended_.ok() || code == absl::StatusCode::kDeadlineExceeded) {
      return {code, ended_.error_message()};
    }
    return Lost(ended_.error_message());
  }

  absl::Status Lost(const std::string& cause) const {
    return Error(kNotServing, "the shard's server at ", address_, " did not answer (",
                 Escaped(cause, false), "); retry with the same request_id");
  }

  void* Then(absl::AnyInvocable<void(bool)> done) {
    return Step::Tag(shared_from_this(), std::move(done));
  }

  const std::shared_ptr<Call> owner_;
  const std::string address_;
  const std::unique_ptr<grpc::ClientContext> context_;
  const Peer::Tie tie_;
  std::unique_ptr<grpc::GenericClientAsyncReaderWriter> call_;
  grpc::ByteBuffer bytes_;
  grpc::Status ended_;
};

}  // namespace

std::shared_ptr<Upstream> StartUpstream(std::shared_ptr<Call> owner,
                                        const grpc::ServerContext& parent, const std::string& path,
                                        const std::shared_ptr<Peer>& peer, RunQueue& queue) {
  return std::make_shared<PeerCall>(std::move(owner), parent, path, peer, queue);
}

}  // namespace nthbit::server
