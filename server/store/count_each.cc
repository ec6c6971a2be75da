// CountEach. It takes snapshots of a few bitmaps at a time, and counts them without a lock.

#include <algorithm>

#include "nthbit/filter.h"
#include "store/expressions.h"
#include "store/store.h"

namespace nthbit::server {

class Store::Counting : public std::enable_shared_from_this<Counting> {
 public:
  Counting(Store& store, const v1::CountEachRequest& request, v1::CountEachResponse& response,
           Done done)
      : store_(store), request_(request), response_(response), done_(std::move(done)) {}

  void Start(std::span<const Name> of_filter) {
    store_.LockAll(of_filter, Then(&Counting::LockSome), [this](Locks locks, Done next) {
      absl::Status bound;
      if (request_.has_filter()) {
        Binder binder(locks, request_.missing_is_empty(), store_.state_.bitmap_options.kernel);
        absl::StatusOr<Expression> filter = binder.Bind(request_.filter(), "filter");
        bound = filter.status();
        if (filter.ok()) expression_ = *std::move(filter);
      }
      store_.executor_.Release(locks, next);
      store_.executor_.Run(
          {}, true, [this, bound] { return bound.ok() ? Prepare() : bound; }, std::move(next));
    });
  }

 private:
  // Few enough that writers seldom find a snapshot, which makes them copy what they write.
  static constexpr size_t kAtATime = 256;

  struct Counted {
    const Name* name;  // Into names_, and so in the order of the texts.
    uint64_t count;
  };

  // The callback of one step, which goes on to `step` or ends the request.
  Done Then(void (Counting::*step)()) {
    auto tell = [self = shared_from_this(), step](absl::Status status, Ticket ticket) {
      self->done_.seen = std::max(self->done_.seen, ticket);
      status.ok() ? (*self.*step)() : self->done_(std::move(status), 0);
    };
    return {std::move(tell), done_.deadline};
  }

  absl::Status Prepare() {
    names_.clear();
    if (request_.has_prefix()) NTHBIT_RETURN_IF_ERROR(Match());
    for (int i = 0; i < request_.names_size(); ++i) {
      names_.push_back({&request_.names(i), Access::kRead, "names", i});
    }
    const auto text_of = [](const Name& name) -> auto& { return *name.text; };
    if (!request_.has_prefix()) std::ranges::stable_sort(names_, {}, text_of);
    names_.erase(std::ranges::unique(names_, {}, text_of).begin(), names_.end());
    if (expression_ && !names_.empty())
      filter_.emplace(*expression_, &store_.state_.filters, done_.deadline);
    return absl::OkStatus();
  }

  // It lists a page at a time, as a listing holds up all other requests.
  absl::Status Match() {
    const Catalog& catalog = store_.state_.catalog;
    matched_.clear();
    while (catalog.AddNames(request_.prefix(), kAtATime, matched_)) {
      if (matched_.size() >= kMaxCounted) {
        return Error(kLimitExceeded, "prefix ", Quoted(request_.prefix()), " matches over ",
                     kMaxCounted, " bitmaps, which is the limit");
      }
    }
    done_.seen = std::max(done_.seen, store_.journal_.last());  // Any write may have deleted one.
    for (const std::string& name : matched_) names_.push_back({&name, Access::kRead});
    return absl::OkStatus();
  }

  void LockSome() {
    const auto some = std::span(names_).subspan(next_, std::min(kAtATime, names_.size() - next_));
    if (some.empty()) return Finish();
    next_ += some.size();
    store_.LockAll(some, Then(&Counting::LockSome), [this, some](Locks locks, Done next) {
      absl::Status found;
      std::vector<std::pair<const Name*, Bitmap>> snapshots;
      snapshots.reserve(some.size());
      for (size_t i = 0; i < some.size() && found.ok(); ++i) {
        if (locks[i]->exists()) {
          snapshots.emplace_back(&some[i], locks[i]->bits());
        } else if (!request_.has_prefix() && !request_.missing_is_empty()) {
          found = Error(kBitmapNotFound, some[i].Describe(), " is not found");
        }
      }
      store_.executor_.Release(locks, next);
      auto work = [this, found, snapshots = std::move(snapshots)]() mutable {
        for (; found.ok() && !snapshots.empty(); snapshots.pop_back()) {
          const Bitmap& bits = snapshots.back().second;
          const uint64_t count = filter_ ? filter_->CountIn(bits) : bits.ones();
          if (count > 0) counts_.push_back({snapshots.back().first, count});
        }
        return found;
      };
      store_.executor_.Run({}, true, std::move(work), std::move(next));
    });
  }

  void Finish() {
    const auto last =
        counts_.begin() + static_cast<ptrdiff_t>(std::min(counts_.size(), LimitOf(request_)));
    const auto comes_first = [](const Counted& a, const Counted& b) {
      return a.count != b.count ? a.count > b.count : a.name < b.name;
    };
    std::nth_element(counts_.begin(), last, counts_.end(), comes_first);
    std::sort(counts_.begin(), last, comes_first);
    uint64_t bytes = 0;
    for (const auto [name, count] : std::span(counts_.begin(), last)) {
      if ((bytes += kCountBytes + name->text->size()) > kMaxCountsBytes) break;
      v1::CountEachResponse::Count& added = *response_.add_counts();
      added.set_name(*name->text);
      added.set_count(count);
    }
    response_.set_more(static_cast<size_t>(response_.counts_size()) < counts_.size());
    filter_.reset();
    expression_.reset();
    done_(absl::OkStatus(), 0);
  }

  Store& store_;
  const v1::CountEachRequest& request_;
  v1::CountEachResponse& response_;
  Done done_;

  std::optional<Expression> expression_;
  std::optional<Filter> filter_;

  std::vector<std::string> matched_;
  std::vector<Name> names_;  // Sorted, and each once.
  size_t next_ = 0;
  std::vector<Counted> counts_;
};

void Store::Call(v1::CountEachRequest& request, v1::CountEachResponse& response, Done done) {
  const Names names = RowOf(request).names;
  if (!names.malformed.ok()) return done(names.malformed, 0);
  std::make_shared<Counting>(*this, request, response, std::move(done))
      ->Start(std::span(names.list).subspan(request.names_size()));
}

}  // namespace nthbit::server
