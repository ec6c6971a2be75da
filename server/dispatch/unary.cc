// Unary calls. A listing in a cluster becomes one for each shard.

#include <algorithm>
#include <mutex>

#include "dispatch/dispatcher.h"

namespace nthbit::server {
namespace {

class Unary : public Job, public std::enable_shared_from_this<Unary> {
 public:
  Unary(Dispatcher& dispatcher, std::shared_ptr<Call> call)
      : dispatcher_(dispatcher), call_(std::move(call)) {}

  void Start() {
    dispatcher_.Read(*call_, *request_, [self = shared_from_this()](Received received) {
      if (received.kind != Received::kMessage) return self->Finish(received.Required(*self->call_));
      self->memory_ = std::move(received.memory);
      self->target = received.target;
      if (self->target.every_shard) return self->AskEveryShard();
      self->dispatcher_.Dispatch(*self->call_, self);
    });
  }

  void Forward(const std::shared_ptr<Peer>& peer) override {
    const std::shared_ptr<Upstream> upstream =
        call_->Forward(peer, call_->method().descriptor->name());
    upstream->Write(*request_, true, [](bool /*ok*/) {});
    upstream->ReadLast(*response_,
                       [self = shared_from_this()](const auto& status) { self->Finish(status); });
  }

  void Run(Done done) override {
    // A run may change its request, which a stale read may need again.
    if (target.stale) {
      response_->Clear();
      copy_.reset(request_->New());
      copy_->CopyFrom(*request_);
    }
    call_->method().run(dispatcher_, copy_ ? *copy_ : *request_, *response_, std::move(done));
  }

  void Finish(const absl::Status& outcome) override {
    dispatcher_.Finish(*call_, outcome, response_.get(), std::move(memory_));
  }

 private:
  class ShardListing;

  void AskEveryShard();

  Dispatcher& dispatcher_;
  const std::shared_ptr<Call> call_;
  const std::unique_ptr<Message> request_{call_->method().request->New()};
  const std::unique_ptr<Message> response_{call_->method().response->New()};
  std::unique_ptr<Message> copy_;
  Share memory_;
};

// One shard's part of a listing. A page_token is a name, so the same request serves every shard.
class Unary::ShardListing final : public Unary {
 public:
  struct Merge {
    std::shared_ptr<Unary> whole;  // The mutex guards its response, and the rest.
    int shards_left;
    bool more = false;
    absl::Status status;
    std::mutex mutex;
  };

  ShardListing(std::shared_ptr<Merge> merge, int shard)
      : Unary(merge->whole->dispatcher_, merge->whole->call_), merge_(std::move(merge)) {
    request_->CopyFrom(*merge_->whole->request_);
    target = {.shard = shard, .stale = merge_->whole->target.stale};
  }

  void Finish(const absl::Status& outcome) override {
    const int limit = static_cast<int>(PageSizeOf(static_cast<v1::ListBitmapsRequest&>(*request_)));
    const auto& page = static_cast<v1::ListBitmapsResponse&>(*response_);
    auto& merged = static_cast<v1::ListBitmapsResponse&>(*merge_->whole->response_);
    auto& bitmaps = *merged.mutable_bitmaps();
    std::unique_lock lock(merge_->mutex);
    merge_->status.Update(outcome);
    bitmaps.MergeFrom(page.bitmaps());
    std::sort(bitmaps.pointer_begin(), bitmaps.pointer_end(),
              [](const auto* a, const auto* b) { return a->name() < b->name(); });
    merge_->more = merge_->more || !page.next_page_token().empty() || bitmaps.size() > limit;
    if (bitmaps.size() > limit) bitmaps.DeleteSubrange(limit, bitmaps.size() - limit);
    if (--merge_->shards_left > 0) return;
    lock.unlock();
    if (merge_->more && !bitmaps.empty()) merged.set_next_page_token(TokenAfter(merged));
    merge_->whole->Finish(merge_->status);
  }

 private:
  const std::shared_ptr<Merge> merge_;
};

void Unary::AskEveryShard() {
  const int shards = dispatcher_.router()->shards();
  const std::shared_ptr<ShardListing::Merge> merge(
      new ShardListing::Merge{shared_from_this(), shards});
  for (int shard = 0; shard < shards; ++shard) {
    dispatcher_.Dispatch(*call_, std::make_shared<ShardListing>(merge, shard));
  }
}

}  // namespace

void ServeUnary(Dispatcher& dispatcher, std::shared_ptr<Call> call) {
  std::make_shared<Unary>(dispatcher, std::move(call))->Start();
}

}  // namespace nthbit::server
