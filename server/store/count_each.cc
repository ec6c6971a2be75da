// CountEach. It holds one snapshot at a time, and only the counts that may make the reply.

#include <algorithm>

#include "nthbit/filter.h"
#include "store/expressions.h"
#include "store/store.h"
#include "store/top_counts.h"

namespace nthbit::server {

class Store::Counting : public std::enable_shared_from_this<Counting> {
 public:
  Counting(Store& store, const v1::CountEachRequest& request, v1::CountEachResponse& response,
           Done done)
      : store_(store), request_(request), response_(response), done_(std::move(done)) {}

  void Start(std::span<const Name> of_filter) {
    store_.LockAll(of_filter, NextStep(), [this](Locks locks, Done next) {
      Binder binder(locks, request_.missing_is_empty(), store_.state_.bitmap_options.kernel);
      if (request_.has_filter()) expression_ = binder.Bind(request_.filter(), "filter");
      store_.executor_.Release(locks, next);
      store_.executor_.Run(
          {}, true, [this] { return Begin(); }, std::move(next));
    });
  }

 private:
  // A listing holds up all other requests, so it takes this many names at a time.
  static constexpr size_t kListed = 256;

  // The callback of a step. Steps end at the last bitmap, or at one whose lock is not free.
  Done NextStep() {
    auto tell = [self = shared_from_this()](const absl::Status& status, Ticket ticket) {
      self->done_.seen = std::max(self->done_.seen, ticket);
      status.ok() && self->next_ < self->names_.size() ? self->AwaitNext() : self->Finish(status);
    };
    return {std::move(tell), done_.deadline};
  }

  void AwaitNext() {
    store_.LockAll({&names_[next_], 1}, NextStep(), [this](Locks locks, Done next) {
      awaited_.emplace(Take(locks));
      store_.executor_.Run(
          {}, true, [this] { return CountFree(); }, std::move(next));
    });
  }

  absl::Status Begin() {
    if (expression_) NTHBIT_RETURN_IF_ERROR(expression_->status());
    if (request_.has_prefix()) NTHBIT_RETURN_IF_ERROR(CheckMatches());
    for (int i = 0; i < request_.names_size(); ++i) {
      names_.push_back({&request_.names(i), Access::kRead, "names", i});
    }
    const auto text_of = [](const Name& name) -> auto& { return *name.text; };
    std::ranges::stable_sort(names_, {}, text_of);
    names_.erase(std::ranges::unique(names_, {}, text_of).begin(), names_.end());
    return CountFree();
  }

  absl::Status CheckMatches() {
    if (store_.state_.catalog.bitmaps() <= kMaxCounted) return absl::OkStatus();
    for (uint64_t matches = 0; ListMore();) {
      matches += listed_.size();
      if (matches <= kMaxCounted) continue;
      return Error(kLimitExceeded, "prefix ", Quoted(request_.prefix()), " matches over ",
                   kMaxCounted, " bitmaps, which is the limit");
    }
    return absl::OkStatus();
  }

  // Puts the next names of the prefix in place of those at hand. After the last, it leaves none.
  bool ListMore() {
    if (!request_.has_prefix()) return false;
    const std::string after = listed_.empty() ? "" : listed_.back();
    listed_ = store_.state_.catalog.Names(request_.prefix(), after, kListed);
    done_.seen = std::max(done_.seen, store_.journal_.last());  // Any write may have deleted one.
    names_.clear();
    for (const std::string& name : listed_) names_.push_back({&name, Access::kRead});
    next_ = 0;
    return !names_.empty();
  }

  absl::Status CountFree() {
    if (awaited_) NTHBIT_RETURN_IF_ERROR(Count(*awaited_));
    awaited_.reset();
    while (next_ < names_.size() || ListMore()) {
      Locks locks = store_.locker_.TryLock(names_[next_]);
      if (locks.empty()) break;
      NTHBIT_RETURN_IF_ERROR(Count(Take(locks)));
    }
    return absl::OkStatus();
  }

  std::optional<Bitmap> Take(Locks& locks) {
    Entry& entry = *locks.front();
    std::optional<Bitmap> bits = entry.exists() ? std::optional(entry.bits()) : std::nullopt;
    store_.executor_.Release(locks, done_);
    return bits;
  }

  // Takes the bitmap of the next name.
  absl::Status Count(const std::optional<Bitmap>& bits) {
    const Name& name = names_[next_];
    if (!bits && !request_.has_prefix() && !request_.missing_is_empty()) {
      return Error(kBitmapNotFound, name.Describe(), " is not found");
    }
    if (expression_ && !filter_) {
      filter_.emplace(**expression_, &store_.state_.filters, done_.deadline);
    }
    if (bits) top_.Add(*name.text, filter_ ? filter_->CountIn(*bits) : bits->ones());
    ++next_;
    return absl::OkStatus();
  }

  void Finish(const absl::Status& status) {
    if (status.ok()) top_.MoveTo(response_);
    awaited_.reset();
    filter_.reset();
    expression_.reset();
    done_(status, 0);
  }

  Store& store_;
  const v1::CountEachRequest& request_;
  v1::CountEachResponse& response_;
  Done done_;

  std::optional<absl::StatusOr<Expression>> expression_;
  std::optional<Filter> filter_;

  std::vector<std::string> listed_;
  std::vector<Name> names_;  // Sorted, and each once: all of the request's, or those of listed_.
  size_t next_ = 0;
  std::optional<std::optional<Bitmap>> awaited_;  // The next name's, if it had to wait for that.
  TopCounts top_{LimitOf(request_)};
};

void Store::Call(v1::CountEachRequest& request, v1::CountEachResponse& response, Done done) {
  const Names names = RowOf(request).names;
  if (!names.malformed.ok()) return done(names.malformed, 0);
  std::make_shared<Counting>(*this, request, response, std::move(done))
      ->Start(std::span(names.list).subspan(request.names_size()));
}

}  // namespace nthbit::server
