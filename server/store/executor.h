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
#include "store/journal.h"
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
  Done(Function function, Clock::time_point until = Clock::time_point::max())
      : tell(std::move(function)), deadline(until) {}

  void operator()(absl::Status status, Ticket ticket) { tell(std::move(status), ticket); }

  absl::AnyInvocable<void(absl::Status, Ticket)> tell;
  Clock::time_point deadline;  // Work that has not begun by then is dropped.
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

// The steps that all requests share: where they run, and what surrounds a write.
class Executor {
 public:
  using Work = absl::AnyInvocable<absl::Status()>;

  Executor(State& state, Journal& journal) : state_(state), journal_(journal) {}

  // Runs `work` on this thread, or in the pool if it `is_long`. Then releases `locked`, which may
  // be empty, and calls `done`. Errors get the bitmap's `name` in front, unless that is empty. If
  // `work` throws std::bad_alloc it must have changed nothing, as it may be run again.
  void Run(const std::string& name, EntryLock locked, bool is_long, Work work, Done done);

  // The last write that can have made `entry` what it is. A missing bitmap may have been deleted by
  // any write so far.
  Ticket TicketOf(const Entry& entry) const {
    return entry.exists() ? entry.ticket() : journal_.last();
  }

  // Checks and takes the write fields, clearing the request's age.
  template <class Request>
  absl::Status TakeWriteFields(Request& request, WriteFields& fields) const {
    NTHBIT_RETURN_IF_ERROR(CheckLimit("request_id's length in bytes", request.request_id().size(),
                                      kMaxRequestIdBytes));
    if (request.has_if_version()) fields.if_version = request.if_version();
    if (request.request_id().empty()) return absl::OkStatus();
    fields.request_id = request.request_id();
    fields.age_ms = request.request_age_ms();
    fields.arrival_ms = state_.receipts.Now();
    request.clear_request_age_ms();
    fields.fingerprint = Fingerprint(request);
    return absl::OkStatus();
  }

  // Null if the write has no id, or one that is unknown.
  std::shared_ptr<const Receipt> FindReceipt(const Entry& entry, const WriteFields& fields) const;

  // Checks the request's age, if_version and whether the bitmap exists. A known retry skips this.
  absl::Status CheckPreconditions(const Entry& entry, const WriteFields& fields, Needs needs) const;

  // Answers a retry from its receipt. Otherwise calls `apply(change)`, gives
  // the write a version, and journals and remembers it.
  template <class Response, class Apply>
  absl::Status Write(Entry& entry, const WriteFields& fields, Needs needs, Change::Kind kind,
                     Response& response, Apply apply) {
    if (const auto receipt = FindReceipt(entry, fields)) {
      if (receipt->fingerprint == fields.fingerprint && UnpackReply(receipt->reply, response)) {
        return absl::OkStatus();
      }
      return Error(kRequestIdReused, "request_id ", Quoted(fields.request_id),
                   " was used for another request");
    }
    NTHBIT_RETURN_IF_ERROR(CheckPreconditions(entry, fields, needs));
    NTHBIT_RETURN_IF_ERROR(journal_.Admit(kind, 0));
    Change change = {.kind = kind, .old_size = entry.exists() ? entry.bits().size() : 0};
    NTHBIT_RETURN_IF_ERROR(apply(change));
    // The bits have changed. Stopping is the only safe way to fail from here.
    [&]() noexcept {
      change.version = ++state_.last_version;
      if constexpr (requires { response.mutable_bitmap(); }) {
        Catalog::Preview(entry, change.version, *response.mutable_bitmap());
      } else {
        response.set_version(change.version);
      }
      Commit(entry, fields, change, fields.request_id.empty() ? "" : PackReply(response));
    }();
    return absl::OkStatus();
  }

  // OVERLOADED if a new bitmap in `entry` would pass --max-bitmaps.
  absl::Status CheckRoomFor(const Entry& entry) const;

  // Puts `bits` into `entry`, for a write of the kind kReplace. A failure leaves `bits` as it is.
  absl::Status Replace(Entry& entry, Bitmap&& bits);

 private:
  struct Job;

  void Commit(Entry& entry, const WriteFields& fields, Change& change, std::string reply);
  void Attempt(Job job);
  void Finish(Job job, const std::optional<absl::Status>& outcome);

  State& state_;
  Journal& journal_;
  std::mutex creating_;  // Held from counting the bitmaps to adding one.
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_EXECUTOR_H_
