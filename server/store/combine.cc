// Combine. The sources are locked only while their snapshots are taken. The destination stays
// locked until it is replaced, so the whole request takes effect at that instant.

#include <algorithm>
#include <array>

#include "store/expressions.h"
#include "store/store.h"

namespace nthbit::server {
namespace {

absl::StatusOr<Expression> BindSources(const v1::CombineRequest& request, Binder binder) {
  if (request.has_expression()) return binder.Bind(request.expression(), "expression");
  std::vector<Expression> sources;
  for (int i = 0; i < request.sources_size(); ++i) {
    absl::StatusOr<Expression> source =
        binder.Bind({&request.sources(i), Access::kRead, "sources", i});
    if (!source.ok()) return source;
    sources.push_back(*std::move(source));
  }
  return Expression::Combination(*SetOperationOf(request.operation()), std::move(sources));
}

// The bits in which `after` differs from `before`, unless they are nearly as much to store.
std::optional<Bitmap> PatchOf(const Bitmap& before, const Bitmap& after,
                              const BitmapOptions& options) try {
  Bitmap patch = Bitmap::Combine(SetOperation::kXor, std::array{before, after}, options);
  if (patch.memory_bytes() > after.memory_bytes() / 2) return std::nullopt;
  patch.Unshare();
  return patch;
} catch (const MemoryBudgetExceeded&) {
  return std::nullopt;
}

// A Combine with a destination, once its sources are bound.
struct Storing {
  absl::Status operator()() const {
    Change change(destination, Change::Kind::kReplace);
    return executor.Write(change, fields, Needs::kEither, response, [&] { return Apply(change); });
  }

  // Bitmaps are stored apart. If the destination shared memory with another, they might not fit
  // the same limit after a restart.
  absl::Status Apply(Change& change) const {
    NTHBIT_RETURN_IF_ERROR(expression.status());
    if (expression->size() == 0) {
      return Error(kBitmapNotFound, "the result has size 0, as none of its bitmaps is found");
    }
    const BitmapOptions& options = state.bitmap_options;
    Bitmap bits = expression->Evaluate(options, deadline);
    response.set_ones(bits.ones());
    if (is_source && destination.exists() && state.format >= kSecondFormat) {
      change.patch = PatchOf(destination.bits(), bits, options);
    }
    if (change.patch) {
      bits = Bitmap(1);  // Frees the result first.
      bits = Patched(destination.bits(), *change.patch, options);
    } else {
      bits.Unshare();
    }
    return executor.Replace(destination, std::move(bits), executor.TimeAfter(ttl_ms),
                            change.patch ? &*change.patch : nullptr);
  }

  State& state;
  Executor& executor;
  Entry& destination;
  bool is_source;
  absl::StatusOr<Expression> expression;  // A known retry succeeds even without its sources.
  uint64_t ttl_ms;
  WriteFields fields;
  Deadline deadline;
  v1::CombineResponse& response;
};

}  // namespace

void Store::Call(v1::CombineRequest& request, v1::CombineResponse& response, Done done) {
  const Names names = RowOf(request).names;
  const std::string& name = request.destination();
  WriteFields fields;
  if (!names.malformed.ok()) return done(names.malformed, 0);
  if (!name.empty()) done.bitmap = &name;
  const absl::Status checked = executor_.TakeWriteFields(request, fields);
  if (!checked.ok()) return done(checked, 0);
  const bool is_source =
      std::ranges::count_if(names.list, [&](const Name& one) { return *one.text == name; }) > 1;
  auto bind = [this, &request, &response, &name, is_source, fields = std::move(fields)](
                  Locks locks, Done tell) mutable {
    absl::StatusOr<Expression> expression =
        BindSources(request, {locks, request.missing_is_empty(), state_.bitmap_options.kernel});
    const Deadline deadline = tell.deadline;
    Locks kept;
    for (EntryLock& lock : locks) {
      if (lock->name() == name) kept.push_back(std::move(lock));
    }
    executor_.Release(locks, tell);
    Executor::Work work;
    if (name.empty()) {
      work = [&response, deadline, expression = std::move(expression)] {
        if (expression.ok()) response.set_ones(expression->Count(deadline));
        return expression.status();
      };
    } else {
      work = Storing{.state = state_,
                     .executor = executor_,
                     .destination = *kept.front(),
                     .is_source = is_source,
                     .expression = std::move(expression),
                     .ttl_ms = request.ttl_ms(),
                     .fields = std::move(fields),
                     .deadline = deadline,
                     .response = response};
    }
    executor_.Run(std::move(kept), true, std::move(work), std::move(tell));
  };
  LockAll(names.list, std::move(done), std::move(bind));
}

}  // namespace nthbit::server
