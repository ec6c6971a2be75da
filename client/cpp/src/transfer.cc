// RemoteBitmap's import and export.

#include <algorithm>

#include "nthbit/client.h"
#include "requests.h"
#include "retry.h"

namespace nthbit::client {
namespace {

using internal::Clock;
using internal::Duplex;
using internal::Transport;

constexpr size_t kChunkBytes = size_t{1} << 20;

// A cluster passes an import through etcd only after its commit.
constexpr std::chrono::microseconds kCommitTimePerByte{1};

// One attempt at a transfer.
class Attempt final : public ImportWriter {
 public:
  Attempt(const Transport& transport, const std::string& method, const CallOptions& options)
      : transport_(transport), options_(options), duplex_(transport.Open(method)) {}

  absl::Status AddChunk(v1::Chunk chunk) override {
    v1::ImportBitmapRequest part;
    *part.mutable_chunk() = std::move(chunk);
    return Send(part);
  }

  // Lets the caller prepare the next message while this one is under way.
  absl::Status Send(const internal::Message& message) {
    if (failure_.ok() && !Succeeded(duplex_->Flush(DeadlineOf(transport_, options_)))) {
      failure_.Update(absl::InternalError("the server ended the call early"));
    }
    if (!failure_.ok()) return failure_;
    duplex_->Send(message);
    sent_bytes_ += static_cast<int64_t>(message.ByteSizeLong());
    return absl::OkStatus();
  }

  // Returns false at the end of the call, or on a failure.
  bool Receive(internal::Message& message) {
    duplex_->CloseSending();
    const Clock::time_point deadline =
        DeadlineOf(transport_, options_) + kCommitTimePerByte * sent_bytes_;
    return failure_.ok() && Succeeded(duplex_->Receive(message, deadline));
  }

  // The call's own, as opposed to an error of the caller's functions.
  const absl::Status& failure() const { return failure_; }

 private:
  bool Succeeded(Duplex::Wait wait) {
    if (wait == Duplex::Wait::kDone) return true;
    if (wait == Duplex::Wait::kTimedOut) duplex_->GiveUp();
    failure_ = wait == Duplex::Wait::kEnded ? duplex_->Finish() : transport_.TimedOut();
    return false;
  }

  const Transport& transport_;
  const CallOptions& options_;
  const std::unique_ptr<Duplex> duplex_;
  absl::Status failure_;
  int64_t sent_bytes_ = 0;
};

// Runs `run(attempt)` until it succeeds, or a timeout has passed since the call
// first failed.
template <class Run>
absl::Status WithRetries(const Transport& transport, const std::string& method,
                         const CallOptions& options, Run run) {
  transport.ChooseServer(DeadlineOf(transport, options));
  std::optional<Clock::time_point> deadline;
  for (internal::Backoff backoff(transport);;) {
    Attempt attempt(transport, method, options);
    absl::Status status = run(attempt);
    if (attempt.failure().ok()) return status;
    if (!deadline) deadline = DeadlineOf(transport, options);
    if (!backoff.Retry(attempt.failure(), *deadline))
      return method == "ImportBitmap" ? backoff.Outcome(attempt.failure()) : attempt.failure();
  }
}

}  // namespace

absl::Status ImportWriter::AddPositions(Values positions) {
  absl::Status status;
  for (size_t i = 0; i < positions.size() && status.ok(); i += kChunkBytes / 8) {
    v1::Chunk chunk;
    internal::Assign(positions.subspan(i, std::min(kChunkBytes / 8, positions.size() - i)),
                     chunk.mutable_positions()->mutable_positions());
    status = AddChunk(std::move(chunk));
  }
  return status;
}

absl::Status ImportWriter::AddBits(Integer begin, std::string_view bytes) {
  absl::Status status;
  for (size_t i = 0; i < bytes.size() && status.ok(); i += kChunkBytes) {
    v1::Chunk chunk;
    chunk.mutable_bits()->set_begin(begin + i * 8);
    chunk.mutable_bits()->set_data(std::string(bytes.substr(i, kChunkBytes)));
    status = AddChunk(std::move(chunk));
  }
  return status;
}

absl::Status ImportWriter::AddRun(Integer begin, Integer end) {
  v1::Chunk chunk;
  *chunk.mutable_run() = internal::WithRange<v1::Chunk::Run>({begin, end});
  return AddChunk(std::move(chunk));
}

absl::StatusOr<v1::BitmapInfo> RemoteBitmap::Import(
    const ImportOptions& import, const std::function<absl::Status(ImportWriter&)>& produce,
    Options options) const {
  if (absl::Status bad = internal::CheckTtl(import.ttl); !bad.ok()) return bad;
  if (import.expire_time && *import.expire_time <= ExpireTime()) {
    return internal::Refusal("MALFORMED_REQUEST", "expire_time must be after the start of 1970");
  }
  v1::ImportBitmapRequest first;
  v1::ImportBitmapRequest::Header& header = *first.mutable_header();
  header.set_name(name_);
  header.set_size(import.size.value_or(Integer(0)));
  header.set_fit_size(!import.size);
  header.set_replace(import.replace);
  header.set_ttl_ms(internal::TtlMs(import.ttl));
  header.set_expire_time_ms(import.expire_time.value_or(ExpireTime()).time_since_epoch().count());
  ApplyOptions(*transport_, options, header);
  v1::ImportBitmapRequest last;
  last.mutable_commit();

  // An attempt can have been applied only if it got as far as its commit.
  std::optional<Clock::time_point> first_committed;
  if (options.request_age.count() > 0) first_committed = Clock::now() - options.request_age;
  v1::ImportBitmapResponse response;
  absl::Status status = WithRetries(*transport_, "ImportBitmap", options, [&](Attempt& attempt) {
    if (first_committed) header.set_request_age_ms(internal::AgeMs(*first_committed));
    absl::Status sent = attempt.Send(first);
    if (sent.ok()) sent = produce(attempt);
    if (sent.ok()) sent = attempt.Send(last);
    // The producer has failed on a retry, but an earlier attempt may have been applied.
    if (!sent.ok() && first_committed && attempt.failure().ok()) return internal::InDoubt(sent);
    if (!sent.ok()) return sent;
    if (!first_committed) first_committed = Clock::now();
    return attempt.Receive(response) ? absl::OkStatus() : absl::InternalError("no reply came");
  });
  if (!status.ok()) return status;
  if (options.version != nullptr) *options.version = response.bitmap().version();
  return response.bitmap();
}

absl::Status RemoteBitmap::Export(const std::function<absl::Status(const v1::BitmapInfo&)>& begin,
                                  const std::function<absl::Status(const v1::Chunk&)>& consume,
                                  Options options) const {
  v1::ExportBitmapRequest request;
  request.set_name(name_);
  ApplyOptions(*transport_, options, request);
  return WithRetries(*transport_, "ExportBitmap", options, [&](Attempt& attempt) {
    absl::Status status = attempt.Send(request);
    for (v1::ExportBitmapResponse part; status.ok() && attempt.Receive(part);) {
      if (part.has_bitmap() && options.version != nullptr)
        *options.version = part.bitmap().version();
      status = part.has_bitmap() ? begin(part.bitmap()) : consume(part.chunk());
    }
    return status;
  });
}

}  // namespace nthbit::client
