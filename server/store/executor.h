#ifndef NTHBIT_SERVER_STORE_EXECUTOR_H_
#define NTHBIT_SERVER_STORE_EXECUTOR_H_

#include <absl/functional/any_invocable.h>
#include <absl/status/status.h>

#include <concepts>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "base/clock.h"
#include "base/errors.h"
#include "nthbit/expression.h"
#include "store/journal.h"
#include "store/locker.h"
#include "store/replies.h"
#include "store/state.h"
#include "store/validate.h"

namespace nthbit::server {

// The callback of a request that has run. The outcome, even an error, may be shown to the client
// only once the journal is durable up to the ticket.
struct Done {
  template <std::invocable<absl::Status, Ticket> Function>
    requires(!std::same_as<Function, Done>)
  // NOLINTNEXTLINE(google-explicit-constructor)
  Done(Function function, Deadline until = {}) : tell(std::move(function)), deadline(until) {}

  void operator()(absl::Status status, Ticket ticket) {
    tell(bitmap == nullptr ? std::move(status) : AboutBitmap(*bitmap, std::move(status)),
         std::max(ticket, seen));
  }

  absl::AnyInvocable<void(absl::Status, Ticket)> tell;
  // Work that has not begun by its time is dropped, and an evaluation stops. An interrupt gives
  // NOT_SERVING.
  Deadline deadline;
  const std::string* bitmap = nullptr;  // Errors get this name in front.
  Ticket seen = 0;                      // The last write to the entries that it has released.
};

// The three fields that every write has.
struct WriteFields {
  std::optional<uint64_t> if_version;
  std::string request_id;
  uint64_t age_ms = 0;
  int64_t arrival_ms = 0;
  uint64_t fingerprint = 0;  // A hash of the request without its age. 0 without an id.
};

// Whether a write needs its bitmap to exist.
enum class Needs { kBitmap, kNoBitmap, kEither };

inline Needs NeedsOf(const v1::BatchRequest& batch) {
  return batch.has_create() ? Needs::kEither : Needs::kBitmap;
}

template <class Request>
std::optional<uint64_t> IfVersionOf(const Request& request) {
  if constexpr (requires { request.if_version(); }) {
    if (request.has_if_version()) return request.if_version();
  }
  return std::nullopt;
}

absl::Status CheckEntry(const Entry& entry, std::optional<uint64_t> if_version, Needs needs);

// The steps that all requests share: where they run, and what surrounds a write.
class Executor {
 public:
  using Work = absl::AnyInvocable<absl::Status()>;

  Executor(State& state, Journal& journal) : state_(state), journal_(journal) {}

  // Runs `work` on this thread, or in the pool if it `is_long`. Then releases `locks`, and calls
  // `done`. If `work` throws std::bad_alloc it must have changed nothing, as it may be run again.
  // The same holds for DeadlineExceeded.
  void Run(Locks locks, bool is_long, Work work, Done done);

  // Releases `locks`, and makes the reply wait for the writes that they may have shown.
  void Release(Locks& locks, Done& done) const;

  // Checks and takes the write fields, clearing the request's age.
  template <class Request>
  absl::Status TakeWriteFields(Request& request, WriteFields& fields) const {
    NTHBIT_RETURN_IF_ERROR(CheckLimit("request_id's length in bytes", request.request_id().size(),
                                      kMaxRequestIdBytes));
    fields.if_version = IfVersionOf(request);
    if (request.request_id().empty()) return absl::OkStatus();
    fields.request_id = request.request_id();
    fields.age_ms = request.request_age_ms();
    fields.arrival_ms = state_.receipts.Now();
    request.clear_request_age_ms();
    fields.fingerprint = Fingerprint(request);
    return absl::OkStatus();
  }

  // Null if the write has no id, or one that is unknown. `scope` is the name that the id belongs
  // to.
  std::shared_ptr<const Receipt> FindReceipt(const std::string& scope,
                                             const WriteFields& fields) const;

  // REQUEST_ID_EXPIRED if a write without a receipt may have had one.
  absl::Status CheckAge(const WriteFields& fields) const;

  // The outcome of a write that must not be applied, as it was or may have been before.
  template <class Response>
  std::optional<absl::Status> AnswerRetry(const std::string& scope, const WriteFields& fields,
                                          Response& response) const {
    const auto receipt = FindReceipt(scope, fields);
    if (receipt == nullptr) {
      absl::Status recent = CheckAge(fields);
      return recent.ok() ? std::nullopt : std::optional(std::move(recent));
    }
    if (receipt->fingerprint == fields.fingerprint && UnpackReply(receipt->reply, response)) {
      return absl::OkStatus();
    }
    return Error(kRequestIdReused, "request_id ", Quoted(fields.request_id),
                 " was used for another request");
  }

  // The steps of a write: Admit, change the entries, take a version, and Commit. Once the entries
  // have changed, stopping the server is the only safe way to fail.
  absl::Status Admit(Change::Kind kind) { return journal_.Admit(kind, 0); }
  uint64_t NextVersion() { return ++state_.last_version; }
  template <class Response>
  void Commit(std::span<const Change> changes, uint64_t version, const std::string& scope,
              const WriteFields& fields, Response& response) noexcept {
    if (fields.request_id.empty()) return Append({changes, version}, nullptr);
    Receipt receipt = {scope, fields.request_id, fields.fingerprint, PackReply(response),
                       state_.receipts.Now()};
    Append({changes, version, &receipt}, &receipt);
  }

  // All those steps for a write to one entry, which `apply()` makes and notes in `change`.
  template <class Response, class Apply>
  absl::Status Write(Change& change, const WriteFields& fields, Needs needs, Response& response,
                     Apply apply) {
    Entry& entry = *change.entry;
    if (auto answer = AnswerRetry(entry.name(), fields, response)) return *std::move(answer);
    NTHBIT_RETURN_IF_ERROR(CheckEntry(entry, fields.if_version, needs));
    NTHBIT_RETURN_IF_ERROR(Admit(change.kind));
    NTHBIT_RETURN_IF_ERROR(apply());
    [&]() noexcept {
      const uint64_t version = NextVersion();
      if constexpr (requires { response.mutable_bitmap(); }) {
        Catalog::Preview(entry, version, *response.mutable_bitmap());
      } else {
        response.set_version(version);
      }
      Commit({&change, 1}, version, entry.name(), fields, response);
    }();
    return absl::OkStatus();
  }

  // The expire_time_ms of a ttl_ms that starts now.
  uint64_t TimeAfter(uint64_t ttl_ms) const { return ttl_ms == 0 ? 0 : state_.wall_ms() + ttl_ms; }

  // OVERLOADED if a new bitmap in `entry` would pass --max-bitmaps.
  absl::Status CheckRoomFor(const Entry& entry) const;

  // Puts `bits` into `entry`. The journal must have room for them, or for `patch` if there is one.
  // A failure leaves `bits` as it is.
  absl::Status Replace(Entry& entry, Bitmap&& bits, uint64_t expire_time_ms,
                       const Bitmap* patch = nullptr);
  absl::Status Create(Entry& entry, uint64_t size, uint64_t ttl_ms) {
    return Replace(entry, Bitmap(size, state_.bitmap_options), TimeAfter(ttl_ms));
  }
  void Remove(Entry& entry) { state_.catalog.Remove(entry); }

 private:
  struct Job;

  void Append(const AppliedWrite& write, Receipt* receipt);
  void Attempt(Job job);
  void Finish(Job job, const std::optional<absl::Status>& outcome);

  State& state_;
  Journal& journal_;
  std::mutex creating_;  // Held from counting the bitmaps to adding one.
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_EXECUTOR_H_
