// MultiplexBatches. Each batch of a message is a Job of its own, and is answered as soon as it is
// done. Answers that are ready together share a reply.

#include <deque>
#include <mutex>

#include "dispatch/dispatcher.h"

namespace nthbit::server {
namespace {

// Backpressure: a stream is not read while its unanswered messages have this much memory reserved.
// If the server is short of memory, one such message is enough.
constexpr uint64_t kMaxReservedBytes = uint64_t{16} << 20;

// A reply takes no more answers once it is this large, and so stays within gRPC's usual 4 MiB.
constexpr size_t kFullReplyBytes = size_t{1} << 20;

// After starting batches for this long, a stream lets the other calls of its thread have a turn.
constexpr std::chrono::microseconds kStartingTurn{500};

class Multiplexer : public std::enable_shared_from_this<Multiplexer> {
 public:
  Multiplexer(Dispatcher& dispatcher, std::shared_ptr<Call> call)
      : dispatcher_(dispatcher), call_(std::move(call)) {}

  void Start() {
    call_->OnPhase([weak = weak_from_this()] {
      const auto self = weak.lock();
      if (self == nullptr) return;
      const std::lock_guard lock(self->mutex_);
      self->StopReadingUnless(self->dispatcher_.CheckServing());
      self->Advance();
    });
  }

 private:
  struct Parcel;

  struct Batch final : Job {
    void Forward(const std::shared_ptr<Peer>& peer) override {
      absl::StatusOr<Share> memory = parcel->stream->dispatcher_.load().TakeBytes(kCallBytes);
      if (!memory.ok()) return Finish(memory.status());
      const std::shared_ptr<Upstream> upstream = parcel->stream->call_->Forward(peer, "Batch");
      upstream->Write(*request, true, [](bool /*ok*/) {});
      upstream->ReadLast(*answer.mutable_batch(),
                         [this, kept = parcel->shared_from_this(),
                          held = *std::move(memory)](const auto& status) { Finish(status); });
    }
    void Run(Done done) override {
      answer.clear_outcome();
      parcel->stream->dispatcher_.store().Call(*request, *answer.mutable_batch(), std::move(done));
    }
    void OnRan(const absl::Status& outcome) override {
      if (outcome.ok())
        parcel->stream->dispatcher_.metrics().CountOperations(*request, answer.batch());
    }
    void Finish(const absl::Status& outcome) override { parcel->stream->Answer(*this, outcome); }

    Parcel* parcel = nullptr;
    v1::BatchRequest* request = nullptr;
    v1::MultiplexBatchesResponse::Answer answer;
  };

  // One message. It lives until all its answers have been sent.
  struct Parcel : std::enable_shared_from_this<Parcel> {
    std::shared_ptr<Multiplexer> stream;
    const Clock::time_point start = Clock::now();
    Share memory;
    v1::MultiplexBatchesRequest request;
    std::vector<Batch> batches;
    size_t unsent = 0;  // Guarded by the stream's mutex.
  };

  void OnRead(Received received) {
    if (received.kind == Received::kMessage) {
      received.status =
          CheckLimit("the number of batches", request_.batches_size(), kMaxMultiplexedBatches);
      received.status.Update(CheckLimit("the memory in bytes that the message and its replies need",
                                        received.memory.amount(), kMaxReservedBytes));
    }
    std::unique_lock lock(mutex_);
    if (!received.status.ok()) dispatcher_.Count(*call_, received.status, Clock::now());
    StopReadingUnless(received.status);
    StopReadingUnless(dispatcher_.CheckServing());
    if (received.kind == Received::kEnd && !ending_) ending_ = absl::OkStatus();
    if (ending_) return Advance();
    const auto parcel = std::make_shared<Parcel>();
    parcel->stream = shared_from_this();
    parcel->request.Swap(&request_);
    parcel->batches.resize(parcel->unsent = parcel->request.batches_size());
    if (parcel->unsent > 0) parcel->memory = std::move(received.memory);
    reserved_bytes_ += parcel->memory.amount();
    unanswered_ += parcel->unsent;
    starting_ = true;
    lock.unlock();
    StartFrom(parcel, 0);
  }

  void StartFrom(const std::shared_ptr<Parcel>& parcel, int next) {
    const Clock::time_point until = Clock::now() + kStartingTurn;
    for (; next < parcel->request.batches_size(); ++next) {
      if (Clock::now() > until) return call_->Defer([=, this] { StartFrom(parcel, next); });
      Batch& batch = parcel->batches[next];
      batch.parcel = parcel.get();
      batch.request = parcel->request.mutable_batches(next);
      batch.answer.set_number(batches_started_++);
      const absl::Status allowed = dispatcher_.Check(*call_, RowOf(*batch.request), batch.target);
      allowed.ok() ? dispatcher_.Dispatch(*call_, {parcel, &batch}) : batch.Finish(allowed);
    }
    const std::lock_guard lock(mutex_);
    starting_ = false;
    may_read_ = true;
    ++messages_started_;
    Advance();
  }

  void Answer(Batch& batch, const absl::Status& outcome) {
    if (!outcome.ok()) *batch.answer.mutable_error() = BatchErrorOf(outcome);
    dispatcher_.Count(*call_, outcome, batch.parcel->start);
    const std::lock_guard lock(mutex_);
    --unanswered_;
    if (!broken_) ready_.emplace_back(batch.parcel->shared_from_this(), &batch);
    Advance();
  }

  // The rest require mutex_.

  void StopReadingUnless(const absl::Status& status) {
    if (!status.ok() && !ending_) ending_ = status;
  }

  void SendReply() {
    v1::MultiplexBatchesResponse reply;
    reply.set_messages_started(messages_told_ = messages_started_);
    std::vector<std::shared_ptr<Batch>> last_of_parcels;  // They keep their memory reserved.
    for (size_t bytes = 0; !ready_.empty() && bytes < kFullReplyBytes; ready_.pop_front()) {
      Batch& batch = *ready_.front();
      bytes += batch.answer.ByteSizeLong();
      reply.add_answers()->Swap(&batch.answer);
      if (--batch.parcel->unsent > 0) continue;
      reserved_bytes_ -= batch.parcel->memory.amount();
      last_of_parcels.push_back(ready_.front());
    }
    writing_ = true;
    call_->Write(reply, [self = shared_from_this(), held = std::move(last_of_parcels)](bool ok) {
      const std::lock_guard lock(self->mutex_);
      self->writing_ = false;
      if (!ok) {
        self->broken_ = true;
        self->ready_.clear();
        self->StopReadingUnless(absl::CancelledError());
      }
      self->Advance();
    });
  }

  // A reason tells a client that none of its batches has run. Some gRPC libraries drop the last
  // replies before an error, so a stream that has started any must end without one.
  absl::Status Ending() const {
    if (ending_->ok() || messages_started_ == 0) return *ending_;
    return absl::UnavailableError(absl::StrCat(ReasonOf(*ending_), ": ", ending_->message()));
  }

  // Starts whatever can start.
  void Advance() {
    if (finished_ || starting_) return;
    const bool has_news = !ready_.empty() || messages_told_ != messages_started_;
    if (has_news && !writing_ && !broken_) SendReply();
    const uint64_t most_bytes = dispatcher_.load().IsHalfFull() ? 0 : kMaxReservedBytes;
    if (ending_) {
      finished_ = !writing_ && unanswered_ == 0;
      if (finished_) call_->Finish(Ending());
    } else if (may_read_ && reserved_bytes_ <= most_bytes) {
      may_read_ = false;
      dispatcher_.Read(*call_, request_, [self = shared_from_this()](Received received) {
        self->OnRead(std::move(received));
      });
    }
  }

  Dispatcher& dispatcher_;
  const std::shared_ptr<Call> call_;

  // These two belong to the call's thread.
  v1::MultiplexBatchesRequest request_;  // The one that is being read.
  uint64_t batches_started_ = 0;

  std::mutex mutex_;                          // Guards all below.
  std::deque<std::shared_ptr<Batch>> ready_;  // Answered, but not sent.
  size_t unanswered_ = 0;
  uint64_t reserved_bytes_ = 0;
  uint64_t messages_started_ = 0;
  uint64_t messages_told_ = 0;  // What the last reply said.
  bool may_read_ = true;        // No message is being read or started.
  bool starting_ = false;       // Answers wait, so that those of one message share a reply.
  bool writing_ = false;
  std::optional<absl::Status> ending_;  // Set once no more messages will be started.
  bool broken_ = false;                 // No more replies will be sent either.
  bool finished_ = false;
};

}  // namespace

void ServeMultiplexed(Dispatcher& dispatcher, std::shared_ptr<Call> call) {
  std::make_shared<Multiplexer>(dispatcher, std::move(call))->Start();
}

}  // namespace nthbit::server
