// Combine, the one request that locks several bitmaps. The sources are locked only while their
// snapshots are taken. The destination stays locked until it is replaced, so the whole request
// takes effect at that instant.

#include <map>
#include <memory>
#include <string_view>
#include <vector>

#include "store/store.h"

namespace nthbit::server {
namespace {

std::optional<SetOperation> OperationOf(const v1::CombineRequest& request) {
  // clang-format off
  switch (request.operation()) {
    case v1::SET_OPERATION_AND:     return SetOperation::kAnd;
    case v1::SET_OPERATION_OR:      return SetOperation::kOr;
    case v1::SET_OPERATION_XOR:     return SetOperation::kXor;
    case v1::SET_OPERATION_AND_NOT: return SetOperation::kAndNot;
    default:                        return std::nullopt;
  }
  // clang-format on
}

struct Combination {
  // Locks the names from `next` on. Taking them in order rules out a deadlock.
  static void LockFrom(std::unique_ptr<Combination> self,
                       std::map<std::string_view, EntryLock>::iterator next) {
    if (next == self->locks.end()) return Start(std::move(self));
    Catalog& catalog = self->state.catalog;
    const bool writes = next->first == self->request.destination();
    catalog.Acquire(next->first, writes ? Access::kWrite : Access::kRead,
                    [self = std::move(self), next](EntryLock locked) mutable {
                      next->second = std::move(locked);
                      LockFrom(std::move(self), std::next(next));
                    });
  }

  static void Start(std::unique_ptr<Combination> self) {
    self->TakeSnapshots();
    const std::string& name = self->request.destination();
    EntryLock destination = std::move(self->locks[name]);
    self->locks.clear();
    Entry* entry = destination ? &*destination : nullptr;
    Executor& executor = self->executor;
    // The reply tells of the sources, so it waits for their last writes too.
    Done done([tell = std::move(self->done.tell), seen = self->seen](
                  absl::Status status,
                  Ticket ticket) mutable { tell(std::move(status), std::max(seen, ticket)); },
              self->done.deadline);
    executor.Run(
        name, std::move(destination), true,
        [self = std::move(self), entry] { return entry ? self->Store(*entry) : self->Count(); },
        std::move(done));
  }

  void TakeSnapshots() {
    for (int i = 0; i < request.sources_size() && found.ok(); ++i) {
      Entry& source = *locks[request.sources(i)];
      seen = std::max(seen, executor.TicketOf(source));
      if (source.exists()) {
        sources.push_back(source.bits());
      } else {
        found = Error(kBitmapNotFound, "sources[", i, "], bitmap ", Quoted(source.name()),
                      ", is not found");
      }
    }
  }

  absl::Status Count() const {
    if (found.ok()) response.set_ones(Bitmap::CombineCount(operation, sources));
    return found;
  }

  absl::Status Store(Entry& destination) const {
    return executor.Write(destination, fields, Needs::kEither, Change::Kind::kReplace, response,
                          [&](Change&) {
                            NTHBIT_RETURN_IF_ERROR(found);
                            Bitmap bits = Bitmap::Combine(operation, sources, state.bitmap_options);
                            // Bitmaps are stored apart. If they shared memory here, they
                            // might not fit the same limit after a restart.
                            bits.Unshare();
                            response.set_ones(bits.ones());
                            return executor.Replace(destination, std::move(bits));
                          });
  }

  State& state;
  Executor& executor;
  const v1::CombineRequest& request;
  v1::CombineResponse& response;
  SetOperation operation;
  WriteFields fields;
  Done done;
  std::map<std::string_view, EntryLock> locks;
  std::vector<Bitmap> sources;
  absl::Status found;
  Ticket seen = 0;
};

}  // namespace

void Store::Call(v1::CombineRequest& request, v1::CombineResponse& response, Done done) {
  const std::optional<SetOperation> operation = OperationOf(request);
  WriteFields fields;
  const Row row = RowOf(request);
  absl::Status valid = executor_.TakeWriteFields(request, fields);
  if (!operation) {
    valid = Error(kMalformedRequest, "operation is ", request.operation(),
                  ", but must be SET_OPERATION_AND, _OR, _XOR or _AND_NOT");
  }
  if (!request.destination().empty()) valid = AboutBitmap(request.destination(), valid);
  if (operation && !row.names.malformed.ok()) valid = row.names.malformed;
  if (!valid.ok()) return done(valid, 0);
  auto combination = std::make_unique<Combination>(Combination{
      state_, executor_, request, response, *operation, std::move(fields), std::move(done)});
  for (const Name& name : row.names.list) combination->locks[*name.text];
  const auto first = combination->locks.begin();
  Combination::LockFrom(std::move(combination), first);
}

}  // namespace nthbit::server
