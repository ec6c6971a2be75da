#include "store/store.h"

#include <absl/strings/escaping.h>

#include <algorithm>

#include "store/cost.h"
#include "store/limits.h"
#include "store/merged.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

using Kind = Change::Kind;

// A page token is the last name shown, behind a mark that tells it from other text.
constexpr std::string_view kMark = "after:";

// `batch` is needed for Cost::kByOperations.
bool TakesLong(Cost cost, Entry& entry, const v1::BatchRequest* batch) {
  if (cost == Cost::kShort || cost == Cost::kLong) return cost == Cost::kLong;
  if (!entry.exists()) return false;
  if (cost == Cost::kByOperations) return IsLong(*batch, entry.bits());
  return entry.bits().memory_bytes() > (uint64_t{1} << 20);
}

absl::Status CheckImportSize(const v1::ImportBitmapRequest::Header& header) {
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

template <class Work>
void Store::Locked(const Row& row, const absl::Status& checked, Work work, Done done,
                   const v1::BatchRequest* batch) {
  const std::string& name = *row.names.list.front().text;
  absl::Status valid = CheckName(name);
  valid.Update(checked);
  if (!valid.ok()) return done(AboutBitmap(name, std::move(valid)), 0);
  auto run = [this, &name, cost = row.cost, batch, work = std::move(work),
              done = std::move(done)](EntryLock locked) mutable {
    Entry& entry = *locked;
    executor_.Run(
        name, std::move(locked), TakesLong(cost, entry, batch),
        [&entry, work = std::move(work)]() mutable { return work(entry); }, std::move(done));
  };
  state_.catalog.Acquire(name, row.names.list.front().access, std::move(run));
}

template <class Request, class Response, class Apply>
void Store::Write(Request& request, Response& response, absl::Status checked, Needs needs,
                  Change::Kind kind, Apply apply, Done done) {
  WriteFields fields;
  checked.Update(executor_.TakeWriteFields(request, fields));
  const auto work = [=, this, &response](Entry& entry) {
    return executor_.Write(entry, fields, needs, kind, response,
                           [&](Change&) { return apply(entry); });
  };
  Locked(RowOf(request), checked, work, std::move(done));
}

void Store::Call(v1::CreateBitmapRequest& request, v1::CreateBitmapResponse& response, Done done) {
  const auto create = [this, &request](Entry& entry) {
    return executor_.Replace(entry, Bitmap(request.size(), state_.bitmap_options));
  };
  Write(request, response, CheckSize(request.size()), Needs::kNoBitmap, Kind::kReplace, create,
        std::move(done));
}

void Store::Call(v1::GetBitmapRequest& request, v1::GetBitmapResponse& response, Done done) {
  const auto work = [this, &response](Entry& entry) {
    NTHBIT_RETURN_IF_ERROR(executor_.CheckPreconditions(entry, {}, Needs::kBitmap));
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
  if (state_.catalog.List(request.prefix(), after.substr(kMark.size()), PageSizeOf(request),
                          response)) {
    response.set_next_page_token(TokenAfter(response));
  }
  done(absl::OkStatus(), journal_.last());
}

void Store::Call(v1::ResizeBitmapRequest& request, v1::ResizeBitmapResponse& response, Done done) {
  const auto resize = [&request](Entry& entry) { return Resize(request, entry.bits()); };
  Write(request, response, CheckSize(request.size()), Needs::kBitmap, Kind::kResize, resize,
        std::move(done));
}

void Store::Call(v1::DeleteBitmapRequest& request, v1::DeleteBitmapResponse& response, Done done) {
  const auto remove = [this](Entry& entry) {
    state_.catalog.Remove(entry);
    return absl::OkStatus();
  };
  Write(request, response, absl::OkStatus(), Needs::kBitmap, Kind::kDelete, remove,
        std::move(done));
}

void Store::Call(v1::BatchRequest& request, v1::BatchResponse& response, Done done,
                 BatchForm form) {
  WriteFields fields;
  absl::Status checked = ValidateOperations(request, form);
  checked.Update(CheckMerged(request));
  const Row row = RowOf(request);
  const Access access = row.names.list.front().access;
  if (checked.ok() && access == Access::kWrite) {
    checked = executor_.TakeWriteFields(request, fields);
  } else if (request.has_if_version()) {
    fields.if_version = request.if_version();
  }
  auto work = [this, &request, &response, form, access, fields = std::move(fields)](Entry& entry) {
    std::optional<v1::BatchRequest> narrowed;  // The change may point into it.
    const auto run = [&](Change& change) {
      Places skipped;
      narrowed = WithoutFailingValues(request, entry.bits(), skipped);
      absl::Status ran = RunOperations(narrowed ? *narrowed : request, form, access, entry.bits(),
                                       response, change.edits);
      response.mutable_skipped()->Swap(&skipped);
      return ran;
    };
    if (access == Access::kWrite) {
      return executor_.Write(entry, fields, Needs::kBitmap, Kind::kEdit, response, run);
    }
    NTHBIT_RETURN_IF_ERROR(executor_.CheckPreconditions(entry, fields, Needs::kBitmap));
    Change none;
    NTHBIT_RETURN_IF_ERROR(run(none));
    response.set_version(entry.version());
    return absl::OkStatus();
  };
  Locked(row, checked, std::move(work), std::move(done), &request);
}

void Store::BeginImport(Import& import, Done done) {
  absl::Status checked = CheckImportSize(import.header_);
  checked.Update(executor_.TakeWriteFields(import.header_, import.fields_));
  // The commit checks again. This spares the client an upload that is bound to fail.
  const auto work = [this, &import](Entry& entry) {
    if (executor_.FindReceipt(entry, import.fields_)) return absl::OkStatus();
    NTHBIT_RETURN_IF_ERROR(executor_.CheckPreconditions(entry, import.fields_, import.needs()));
    NTHBIT_RETURN_IF_ERROR(executor_.CheckRoomFor(entry));
    import.bits_.emplace(std::max<uint64_t>(import.header_.size(), 1), state_.bitmap_options);
    return absl::OkStatus();
  };
  Locked({Reads(import.name()), Staleness::kFresh, Cost::kShort, 0}, checked, work,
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
  executor_.Run(import.name(), {}, is_long, work, std::move(done));
}

void Store::CommitImport(Import& import, v1::ImportBitmapResponse& response, Done done) {
  const auto work = [this, &import, &response](Entry& entry) {
    if (!import.bits_ && !executor_.FindReceipt(entry, import.fields_)) {
      return Error(kRequestIdExpired, "request_id ", Quoted(import.fields_.request_id),
                   " was known when this import began, but is now forgotten");
    }
    return executor_.Write(entry, import.fields_, import.needs(), Kind::kReplace, response,
                           [&](Change&) {
                             Bitmap& bits = import.bits_.value();
                             if (import.header_.fit_size()) {
                               bits.Resize(bits.ones() == 0 ? 1 : bits.Select(bits.ones() - 1) + 1);
                             }
                             return executor_.Replace(entry, std::move(bits));
                           });
  };
  Locked(RowOf(import.header_), absl::OkStatus(), work, std::move(done));
}

void Store::BeginExport(const v1::ExportBitmapRequest& request, Export& source, Done done) {
  const auto work = [this, &source](Entry& entry) {
    NTHBIT_RETURN_IF_ERROR(executor_.CheckPreconditions(entry, {}, Needs::kBitmap));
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
