#include "store/store.h"

#include <absl/strings/escaping.h>

#include <algorithm>

#include "store/cost.h"
#include "store/draft.h"
#include "store/limits.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

using Kind = Change::Kind;

// A page token is the last name shown, behind a mark that tells it from other text.
constexpr std::string_view kMark = "after:";

// `batch` is needed for Cost::kByOperations.
bool TakesLong(Cost cost, Entry& entry, const v1::BatchRequest* batch) {
  if (cost == Cost::kShort || cost == Cost::kLong) return cost == Cost::kLong;
  if (cost == Cost::kLongIfLarge) {
    return entry.exists() && entry.bits().memory_bytes() > (uint64_t{1} << 20);
  }
  Estimate estimate;
  estimate.Add(*batch, entry);
  return estimate.is_long();
}

absl::Status CheckTtl(uint64_t ttl_ms) { return CheckLimit("ttl_ms", ttl_ms, kMaxTtlMs); }

absl::Status CheckHeader(const v1::ImportBitmapRequest::Header& header) {
  NTHBIT_RETURN_IF_ERROR(CheckTtl(header.ttl_ms()));
  NTHBIT_RETURN_IF_ERROR(CheckLimit("expire_time_ms", header.expire_time_ms(), 10 * kMaxTtlMs));
  if (header.ttl_ms() != 0 && header.expire_time_ms() != 0) {
    return Error(kMalformedRequest, "expire_time_ms is set, but so is ttl_ms");
  }
  if (!header.fit_size()) return CheckSize(header.size());
  if (header.size() == 0) return absl::OkStatus();
  return Error(kMalformedRequest, "size is ", header.size(), ", but must be 0 with fit_size");
}

absl::Status Resize(const v1::ResizeBitmapRequest& request, Bitmap& bits) {
  if (!request.force() && request.size() < bits.size()) {
    if (const uint64_t dropped = bits.Count({request.size(), bits.size()})) {
      return Error(kWouldDropOnes, "size ", request.size(), " would drop ", dropped,
                   " of its ones, the highest at ", bits.Select(bits.ones() - 1),
                   "; use force to allow that");
    }
  }
  bits.Resize(request.size());
  return absl::OkStatus();
}

}  // namespace

std::string TokenAfter(const v1::ListBitmapsResponse& page) {
  return absl::WebSafeBase64Escape(std::string(kMark) + page.bitmaps().rbegin()->name());
}

void Store::LockAll(std::span<const Name> names, Done done,
                    absl::AnyInvocable<void(Locks, Done)> then) {
  locker_.LockAll(names, [done = std::move(done),
                          then = std::move(then)](absl::StatusOr<Locks> locks) mutable {
    locks.ok() ? then(*std::move(locks), std::move(done)) : done.tell(locks.status(), done.seen);
  });
}

template <class Work>
void Store::Locked(const Row& row, const absl::Status& checked, Work work, Done done,
                   const v1::BatchRequest* batch) {
  const Name& name = row.names.list.front();
  done.bitmap = name.text;
  absl::Status valid = CheckName(*name.text);
  valid.Update(checked);
  if (!valid.ok()) return done(std::move(valid), 0);
  auto run = [this, cost = row.cost, batch, work = std::move(work),
              done = std::move(done)](absl::StatusOr<Locks> locks) mutable {
    if (!locks.ok()) return done.tell(locks.status(), 0);
    Entry& entry = *locks->front();
    executor_.Run(
        *std::move(locks), TakesLong(cost, entry, batch),
        [&entry, work = std::move(work)]() mutable { return work(entry); }, std::move(done));
  };
  locker_.Lock(name, std::move(run));
}

template <class Request, class Response, class Apply>
void Store::Write(Request& request, Response& response, absl::Status checked, Needs needs,
                  Change::Kind kind, Apply apply, Done done) {
  WriteFields fields;
  checked.Update(executor_.TakeWriteFields(request, fields));
  const auto work = [=, this, &response](Entry& entry) {
    Change change(entry, kind);
    return executor_.Write(change, fields, needs, response, [&] { return apply(entry); });
  };
  Locked(RowOf(request), checked, work, std::move(done));
}

void Store::Call(v1::CreateBitmapRequest& request, v1::CreateBitmapResponse& response, Done done) {
  const auto create = [this, &request](Entry& entry) {
    return executor_.Create(entry, request.size(), request.ttl_ms());
  };
  absl::Status checked = CheckSize(request.size());
  checked.Update(CheckTtl(request.ttl_ms()));
  Write(request, response, checked, Needs::kNoBitmap, Kind::kReplace, create, std::move(done));
}

void Store::Call(v1::GetBitmapRequest& request, v1::GetBitmapResponse& response, Done done) {
  const auto work = [&response](Entry& entry) {
    NTHBIT_RETURN_IF_ERROR(CheckEntry(entry, {}, Needs::kBitmap));
    entry.Describe(*response.mutable_bitmap());
    return absl::OkStatus();
  };
  Locked(RowOf(request), absl::OkStatus(), work, std::move(done));
}

void Store::Call(v1::ListBitmapsRequest& request, v1::ListBitmapsResponse& response, Done done) {
  std::string after(kMark);
  if (!request.page_token().empty() &&
      !(absl::WebSafeBase64Unescape(request.page_token(), &after) && after.starts_with(kMark))) {
    return done(Error(kMalformedRequest, "page_token ", Quoted(request.page_token()),
                      " is not one that ListBitmaps gave"),
                0);
  }
  response.Clear();
  if (state_.catalog.List(request.prefix(), after.substr(kMark.size()), PageSizeOf(request),
                          response)) {
    response.set_next_page_token(TokenAfter(response));
  }
  std::vector<Name> due;
  for (const v1::BitmapInfo& bitmap : response.bitmaps()) {
    if (locker_.IsDue(bitmap.expire_time_ms())) due.push_back({&bitmap.name(), Access::kWrite});
  }
  if (due.empty()) return done(absl::OkStatus(), journal_.last());
  // Locking them deletes them.
  LockAll(due, std::move(done), [this, &request, &response](Locks locks, Done again) {
    locks.clear();
    RunInBackground([this, &request, &response, again = std::move(again)]() mutable {
      Call(request, response, std::move(again));
    });
  });
}

void Store::Call(v1::ResizeBitmapRequest& request, v1::ResizeBitmapResponse& response, Done done) {
  const auto resize = [&request](Entry& entry) { return Resize(request, entry.bits()); };
  Write(request, response, CheckSize(request.size()), Needs::kBitmap, Kind::kResize, resize,
        std::move(done));
}

void Store::Call(v1::DeleteBitmapRequest& request, v1::DeleteBitmapResponse& response, Done done) {
  const auto remove = [this](Entry& entry) {
    executor_.Remove(entry);
    return absl::OkStatus();
  };
  Write(request, response, absl::OkStatus(), Needs::kBitmap, Kind::kDelete, remove,
        std::move(done));
}

void Store::Call(v1::ExpireBitmapRequest& request, v1::ExpireBitmapResponse& response, Done done) {
  const auto expire = [this, &request](Entry& entry) {
    entry.set_expire_time_ms(executor_.TimeAfter(request.ttl_ms()));
    return absl::OkStatus();
  };
  Write(request, response, CheckTtl(request.ttl_ms()), Needs::kBitmap, Kind::kEdit, expire,
        std::move(done));
}

void Store::Call(v1::BatchRequest& request, v1::BatchResponse& response, Done done,
                 BatchForm form) {
  const Row row = RowOf(request);
  const bool writes = row.names.writes();
  WriteFields fields = {IfVersionOf(request)};
  absl::Status checked = ValidateBatch(request, form);
  if (checked.ok() && writes) checked = executor_.TakeWriteFields(request, fields);
  auto work = [this, &request, &response, form, writes, fields = std::move(fields),
               deadline = done.deadline](Entry& entry) {
    Change change(entry, Kind::kEdit);
    Draft draft(executor_, change, deadline);
    const auto run = [&] {
      NTHBIT_RETURN_IF_ERROR(draft.Run(request, form, true, response));
      draft.Keep();
      return absl::OkStatus();
    };
    if (writes) return executor_.Write(change, fields, NeedsOf(request), response, run);
    NTHBIT_RETURN_IF_ERROR(CheckEntry(entry, fields.if_version, Needs::kBitmap));
    NTHBIT_RETURN_IF_ERROR(run());
    response.set_version(entry.version());
    return absl::OkStatus();
  };
  Locked(row, checked, std::move(work), std::move(done), &request);
}

void Store::BeginImport(Import& import, Done done) {
  absl::Status checked = CheckHeader(import.header_);
  checked.Update(executor_.TakeWriteFields(import.header_, import.fields_));
  // The commit checks again. This spares the client an upload that is bound to fail.
  const auto work = [this, &import](Entry& entry) {
    if (executor_.FindReceipt(entry.name(), import.fields_)) return absl::OkStatus();
    NTHBIT_RETURN_IF_ERROR(executor_.CheckAge(import.fields_));
    NTHBIT_RETURN_IF_ERROR(CheckEntry(entry, import.fields_.if_version, import.needs()));
    NTHBIT_RETURN_IF_ERROR(executor_.CheckRoomFor(entry));
    import.bits_.emplace(std::max<uint64_t>(import.header_.size(), 1), state_.bitmap_options);
    return absl::OkStatus();
  };
  Locked({Reads(import.name()), Staleness::kFresh, Cost::kShort, 0, kFirstFormat}, checked, work,
         std::move(done));
}

void Store::AddToImport(Import& import, const v1::Chunk& chunk, Done done) {
  const auto work = [&import, &chunk] {
    if (import.bits_) {
      const absl::Status added = AddChunk(chunk, import.header_.fit_size(), *import.bits_);
      if (!added.ok()) return Prefixed(absl::StrCat("chunks[", import.chunks_, "]."), added);
    }
    if (!import.fields_.request_id.empty()) {
      import.fields_.fingerprint = Fingerprint(chunk, import.fields_.fingerprint);
    }
    ++import.chunks_;
    return absl::OkStatus();
  };
  const bool is_long = import.bits_ && IsLong(chunk, *import.bits_);
  done.bitmap = &import.name();
  executor_.Run({}, is_long, work, std::move(done));
}

void Store::CommitImport(Import& import, v1::ImportBitmapResponse& response, Done done) {
  const auto work = [this, &import, &response](Entry& entry) {
    if (!import.bits_ && !executor_.FindReceipt(entry.name(), import.fields_)) {
      return Error(kRequestIdExpired, "request_id ", Quoted(import.fields_.request_id),
                   " was known when this import began, but is now forgotten");
    }
    const auto replace = [&] {
      const v1::ImportBitmapRequest::Header& header = import.header_;
      Bitmap& bits = import.bits_.value();
      if (header.fit_size()) bits.Resize(bits.ones() == 0 ? 1 : bits.Select(bits.ones() - 1) + 1);
      return executor_.Replace(entry, std::move(bits),
                               header.expire_time_ms() + executor_.TimeAfter(header.ttl_ms()));
    };
    Change change(entry, Kind::kReplace);
    return executor_.Write(change, import.fields_, import.needs(), response, replace);
  };
  Locked(RowOf(import.header_), absl::OkStatus(), work, std::move(done));
}

void Store::BeginExport(const v1::ExportBitmapRequest& request, Export& source, Done done) {
  const auto work = [&source](Entry& entry) {
    NTHBIT_RETURN_IF_ERROR(CheckEntry(entry, {}, Needs::kBitmap));
    entry.Describe(source.info);
    source.chunks.emplace(entry.bits());
    return absl::OkStatus();
  };
  Locked(RowOf(request), absl::OkStatus(), work, std::move(done));
}

void Store::ReadExport(Export& source, v1::Chunk& chunk, Task done) {
  state_.long_work.Post([&source, &chunk, done = std::move(done)]() mutable {
    if (!source.chunks || !source.chunks->Next(chunk)) chunk.Clear();
    done();
  });
}

}  // namespace nthbit::server
