// Unary calls in a cluster.

#include <algorithm>
#include <mutex>

#include "cluster/cluster.h"
#include "rpc/service.h"

namespace nthbit::server {
namespace {

std::shared_ptr<Message> CopyOf(const Message& message) {
  std::shared_ptr<Message> copy(message.New());
  copy->CopyFrom(message);
  return copy;
}

// The references live until `done` is called.
struct ShardCall {
  void Start(StatusCallback done) const {
    service.cluster->FindRoute(shard, stale, stream.is_from_peer(),
                               [call = *this, done = std::move(done)](Route route) mutable {
                                 call.Take(std::move(route), std::move(done));
                               });
  }

  void Take(Route route, StatusCallback done) const {
    if (!route.status.ok()) return done(route.status);
    if (route.peer != nullptr) {
      const std::shared_ptr<Upstream> upstream = stream.Forward(route.peer);
      upstream->Write(request, true, [](bool /*ok*/) {});
      return upstream->ReadLast(response, std::move(done));
    }
    if (!stale) {
      return CallHere(service, method, stream, std::move(route.pass), request, response,
                      std::move(done));
    }
    // On a leader it may see a write that ends in doubt, and then runs again without it.
    const std::shared_ptr<Message> copy = CopyOf(request);
    CallHere(service, method, stream, std::move(route.pass), *copy, response,
             [call = *this, copy, done = std::move(done)](const absl::Status& status) mutable {
               if (!absl::IsUnavailable(status)) return done(status);
               call.response.Clear();
               call.Start(std::move(done));
             });
  }

  Service& service;
  const Method& method;
  Stream& stream;
  Message& request;
  Message& response;
  int shard;
  bool stale;
};

// Merges one page of each shard. As a token is a name, it serves for all of them.
class Listing {
 public:
  Listing(const v1::ListBitmapsRequest& request, v1::ListBitmapsResponse& response, int shards,
          StatusCallback done)
      : limit_(static_cast<int>(PageSizeOf(request))),
        merged_(response),
        left_(shards),
        done_(std::move(done)) {}

  void Add(const absl::Status& status, const v1::ListBitmapsResponse& page) {
    std::unique_lock lock(mutex_);
    status_.Update(status);
    auto& bitmaps = *merged_.mutable_bitmaps();
    bitmaps.MergeFrom(page.bitmaps());
    std::sort(bitmaps.pointer_begin(), bitmaps.pointer_end(),
              [](const auto* a, const auto* b) { return a->name() < b->name(); });
    more_ = more_ || !page.next_page_token().empty() || bitmaps.size() > limit_;
    if (bitmaps.size() > limit_) bitmaps.DeleteSubrange(limit_, bitmaps.size() - limit_);
    if (--left_ > 0) return;
    lock.unlock();
    if (more_ && !bitmaps.empty()) merged_.set_next_page_token(TokenAfter(merged_));
    done_(status_);
  }

 private:
  const int limit_;
  std::mutex mutex_;  // Guards all below.
  v1::ListBitmapsResponse& merged_;
  int left_;
  bool more_ = false;
  absl::Status status_;
  StatusCallback done_;
};

}  // namespace

bool Service::IsReady() const {
  return phase == Phase::kServing && (cluster == nullptr || cluster->IsFit());
}

void Service::LocateInCluster(const Stream& stream, const absl::StatusOr<Target>& target,
                              absl::AnyInvocable<void(Route)> then) const {
  if (!target.ok()) return then({target.status()});
  cluster->FindRoute(cluster->ShardOf(*target), target->stale, stream.is_from_peer(),
                     std::move(then));
}

void CallInCluster(Service& service, const Method& method, Stream& stream, Message& request,
                   Message& response, StatusCallback done) {
  Cluster& cluster = *service.cluster;
  const auto start = [&](int shard, bool stale, Message& into, StatusCallback then) {
    ShardCall{service, method, stream, request, into, shard, stale}.Start(std::move(then));
  };
  if (!method.spans_shards) {
    const absl::StatusOr<Target> target = method.target(request);
    if (!target.ok()) return done(target.status());
    return start(cluster.ShardOf(*target), target->stale, response, std::move(done));
  }
  const auto& list = static_cast<const v1::ListBitmapsRequest&>(request);
  const bool stale = list.allow_stale();
  if (stream.is_from_peer()) return start(cluster.own_shard(), stale, response, std::move(done));
  const auto listing = std::make_shared<Listing>(
      list, static_cast<v1::ListBitmapsResponse&>(response), cluster.shards(), std::move(done));
  for (int shard = 0; shard < cluster.shards(); ++shard) {
    const auto page = std::make_shared<v1::ListBitmapsResponse>();
    start(shard, stale, *page,
          [listing, page](const absl::Status& status) { listing->Add(status, *page); });
  }
}

}  // namespace nthbit::server
