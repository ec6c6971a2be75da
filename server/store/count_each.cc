// CountEach. It takes snapshots of a few bitmaps at a time, and counts them without a lock.

#include <algorithm>
#include <array>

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
        Binder binder(locks, request_.missing_is_empty(), kernel());
        absl::StatusOr<Expression> filter = binder.Bind(request_.filter(), "filter");
        bound = filter.status();
        if (filter.ok()) filter_ = *std::move(filter);
      }
      store_.executor_.Release(locks, next);
      store_.executor_.Run(
          {}, true, [this, bound] { return bound.ok() ? Prepare() : bound; }, std::move(next));
    });
  }

 private:
  // Few enough that writers seldom find a snapshot, which makes them copy what they write.
  static constexpr size_t kAtATime = 256;

  // A larger filter is not built, but evaluated anew with each bitmap.
  static constexpr uint64_t kMostFilterBytes = uint64_t{16} << 20;

  struct Counted {
    const std::string* name;
    uint64_t count;
  };

  Kernel kernel() const { return store_.state_.bitmap_options.kernel; }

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
    std::ranges::stable_sort(names_, {}, text_of);
    names_.erase(std::ranges::unique(names_, {}, text_of).begin(), names_.end());
    if (!filter_ || names_.empty()) return absl::OkStatus();
    try {
      built_ = filter_->size() == 0 ? Bitmap(1, {kernel()})
                                    : filter_->Evaluate({kernel(), &budget_}, done_.deadline);
    } catch (const MemoryBudgetExceeded&) {
      built_.reset();
    }
    return absl::OkStatus();
  }

  // It lists a page at a time, as a listing holds up all other requests.
  absl::Status Match() {
    const Catalog& catalog = store_.state_.catalog;
    matched_.Clear();
    for (std::string after; catalog.List(request_.prefix(), after, kAtATime, matched_);) {
      after = matched_.bitmaps().rbegin()->name();
      if (static_cast<uint64_t>(matched_.bitmaps_size()) >= kMaxCounted) {
        return Error(kLimitExceeded, "prefix ", Quoted(request_.prefix()), " matches over ",
                     kMaxCounted, " bitmaps, which is the limit");
      }
    }
    done_.seen = std::max(done_.seen, store_.journal_.last());  // Any write may have deleted one.
    for (const v1::BitmapInfo& bitmap : matched_.bitmaps()) {
      names_.push_back({&bitmap.name(), Access::kRead});
    }
    return absl::OkStatus();
  }

  void LockSome() {
    const auto some = std::span(names_).subspan(next_, std::min(kAtATime, names_.size() - next_));
    if (some.empty()) return Finish();
    next_ += some.size();
    store_.LockAll(some, Then(&Counting::LockSome), [this, some](Locks locks, Done next) {
      absl::Status found;
      std::vector<std::pair<const std::string*, Bitmap>> snapshots;
      snapshots.reserve(some.size());
      for (size_t i = 0; i < some.size() && found.ok(); ++i) {
        if (locks[i]->exists()) {
          snapshots.emplace_back(some[i].text, locks[i]->bits());
        } else if (!request_.has_prefix() && !request_.missing_is_empty()) {
          found = Error(kBitmapNotFound, some[i].Describe(), " is not found");
        }
      }
      store_.executor_.Release(locks, next);
      auto work = [this, found, snapshots = std::move(snapshots)]() mutable {
        for (; found.ok() && !snapshots.empty(); snapshots.pop_back()) {
          const uint64_t count = Count(snapshots.back().second);
          if (count > 0) counts_.push_back({snapshots.back().first, count});
        }
        return found;
      };
      store_.executor_.Run({}, true, std::move(work), std::move(next));
    });
  }

  uint64_t Count(const Bitmap& bits) const {
    if (!filter_) return bits.ones();
    if (Clock::now() > done_.deadline) throw DeadlineExceeded();
    if (built_) return Bitmap::CombineCount(SetOperation::kAnd, std::array{*built_, bits});
    return filter_->CountCommon(bits, done_.deadline);
  }

  void Finish() {
    const auto last =
        counts_.begin() + static_cast<ptrdiff_t>(std::min(counts_.size(), LimitOf(request_)));
    std::partial_sort(counts_.begin(), last, counts_.end(), [](const Counted& a, const Counted& b) {
      return a.count != b.count ? a.count > b.count : *a.name < *b.name;
    });
    uint64_t bytes = 0;
    for (const auto [name, count] : std::span(counts_.begin(), last)) {
      if ((bytes += kCountBytes + name->size()) > kMaxCountsBytes) break;
      v1::CountEachResponse::Count& added = *response_.add_counts();
      added.set_name(*name);
      added.set_count(count);
    }
    response_.set_more(static_cast<size_t>(response_.counts_size()) < counts_.size());
    built_.reset();
    filter_.reset();
    done_(absl::OkStatus(), 0);
  }

  Store& store_;
  const v1::CountEachRequest& request_;
  v1::CountEachResponse& response_;
  Done done_;

  MemoryBudget budget_{kMostFilterBytes};
  std::optional<Expression> filter_;
  std::optional<Bitmap> built_;  // The filter's ones.

  v1::ListBitmapsResponse matched_;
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
