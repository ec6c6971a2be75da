// StreamBatches. A batch runs as soon as the one before it has been applied, so the batches of one
// stream can wait for the same sync.
//
// In a cluster, batches run ahead only while they go to the same leader in the same term. Otherwise
// one could take effect although an earlier one was lost.

#include <deque>
#include <map>
#include <mutex>

#include "dispatch/dispatcher.h"

namespace nthbit::server {
namespace {

// Backpressure: a stream is not read while its unsent replies, with their requests, pass either
// bound. If the server is short of memory, one unsent reply is enough.
constexpr size_t kMaxUnsent = 256;
constexpr size_t kMaxUnsentBytes = size_t{4} << 20;

class BatchStream : public std::enable_shared_from_this<BatchStream> {
 public:
  BatchStream(Dispatcher& dispatcher, std::shared_ptr<Call> call)
      : dispatcher_(dispatcher), call_(std::move(call)) {}

  void Start() {
    call_->OnPhase([weak = weak_from_this()] {
      const auto self = weak.lock();
      if (self == nullptr) return;
      const std::lock_guard lock(self->mutex_);
      self->StopReadingUnlessServing();
      self->Advance();
    });
  }

 private:
  struct Batch final : Job {
    enum State {
      kNew,
      kUnconfirmed,  // It has run, or been forwarded, but may yet be lost.
      kConfirmed,
      kFailed,  // The stream ends with `status`, in place of its reply.
    };

    explicit Batch(BatchStream& owner) : stream(owner) {}

    bool Accept(Route& route) override { return stream.Accept(*this, route); }
    void Forward(const std::shared_ptr<Peer>& peer) override { stream.Forward(*this, peer); }
    void Run(Done done) override {
      reply.Clear();
      stream.dispatcher_.store().Call(*request.mutable_batch(), *reply.mutable_batch(),
                                      std::move(done));
    }
    void OnRan(const absl::Status& outcome) override { stream.OnRan(*this, outcome); }
    void Finish(const absl::Status& /*outcome*/) override { stream.Settle(*this, {}); }
    void Fail(const absl::Status& cause) override { stream.Settle(*this, cause); }

    BatchStream& stream;
    const Clock::time_point start = Clock::now();
    v1::StreamBatchesRequest request;
    v1::StreamBatchesResponse reply;
    absl::Status status;
    Share memory;
    State state = kNew;  // Changed under the stream's mutex.
  };

  // A peer, or this server in one role.
  using Place = std::pair<const Peer*, uint64_t>;

  void OnRead(Received received) {
    std::unique_lock lock(mutex_);
    if (received.kind == Received::kRefused) {
      dispatcher_.Count(*call_, received.status, Clock::now());
    }
    if (received.kind == Received::kRefused || received.kind == Received::kEnd) {
      StopReading(received.status);
    }
    StopReadingUnlessServing();
    if (ending_) return Advance();
    Batch& batch = batches_.emplace_back(*this);
    lock.unlock();
    batch.request.Swap(&request_);
    batch.memory = std::move(received.memory);
    batch.target = received.target;
    if (received.kind == Received::kMessage) return Dispatch(batch);
    OnRan(batch, received.status);
    Settle(batch, {});
  }

  void Dispatch(Batch& batch) { dispatcher_.Dispatch(*call_, {shared_from_this(), &batch}); }

  bool Accept(Batch& batch, Route& route) {
    const std::lock_guard lock(mutex_);
    if (batch.state == Batch::kUnconfirmed) {
      // A stale read runs again. Later batches may be under way, so it cannot be forwarded.
      if (!route.pass) route = {Error(kNotServing, "the server has lost its role; retry")};
      return true;
    }
    const Place place = {route.peer.get(), route.pass.epoch()};
    if (place != place_ && unconfirmed_ > 0) {
      held_back_ = &batch;
      return false;
    }
    place_ = place;
    AgeIfResent(*batch.request.mutable_batch());
    return !has_failed_;
  }

  // A client that has lost a stream resends its batches at the start of the next. There they wait
  // for each other, and so grow older than their request_age_ms says.
  void AgeIfResent(v1::BatchRequest& batch) {
    resending_ = resending_ && batch.request_age_ms() != 0;
    if (!resending_) return;
    const uint64_t waited = (Clock::now() - opened_) / std::chrono::milliseconds(1);
    batch.set_request_age_ms(std::min(batch.request_age_ms(), UINT64_MAX - waited) + waited);
  }

  void Forward(Batch& batch, const std::shared_ptr<Peer>& peer) {
    const std::lock_guard lock(mutex_);
    auto& [linked, upstream] = links_[batch.target.shard.value_or(0)];
    if (std::exchange(linked, peer) != peer) upstream = call_->Forward(peer, "StreamBatches");
    MarkUnconfirmed(batch);
    upstream->Write(batch.request, false, [self = shared_from_this()](bool ok) {
      const std::lock_guard written(self->mutex_);
      self->may_read_ = ok;  // After a failure, the read of the answer ends the stream.
      self->Advance();
    });
    batch.request = {};
    forwarded_.push_back(&batch);
    if (forwarded_.size() == 1) ReadAnswer(upstream);
  }

  // Reads the peer's reply to the oldest forwarded batch. Requires mutex_.
  void ReadAnswer(const std::shared_ptr<Upstream>& upstream) {
    Batch& batch = *forwarded_.front();
    upstream->Read(batch.reply, [this, self = shared_from_this(), upstream, &batch](auto end) {
      if (end && end->ok()) end = Error(kNotServing, "the shard's server ended the stream");
      if (end) return Settle(batch, *end);
      if (const v1::BatchError& error = batch.reply.error(); error.code() != 0) {
        const auto code = static_cast<absl::StatusCode>(error.code());
        batch.status = MakeError({error.reason().c_str(), code}, "");
      }
      std::unique_lock lock(mutex_);
      forwarded_.pop_front();
      if (!forwarded_.empty()) ReadAnswer(upstream);
      lock.unlock();
      Settle(batch, {});
    });
  }

  void OnRan(Batch& batch, const absl::Status& outcome) {
    if (absl::IsUnavailable(outcome)) return Settle(batch, outcome);
    batch.status = outcome;
    if (!outcome.ok()) *batch.reply.mutable_error() = BatchErrorOf(outcome);
    if (batch.state != Batch::kNew) return;
    if (outcome.ok())
      dispatcher_.metrics().CountOperations(batch.request.batch(), batch.reply.batch());
    // Until the sync, the journal holds about as much as the request did.
    const size_t objects = batch.reply.batch().results_size() + 3;
    batch.memory.ShrinkTo(batch.reply.ByteSizeLong() + outcome.message().size() + objects * 128 +
                          batch.request.ByteSizeLong());
    if (!batch.target.stale) batch.request = {};
    const std::lock_guard lock(mutex_);
    MarkUnconfirmed(batch);
    may_read_ = true;
    Advance();
  }

  // Lets the batch's reply be sent. With a `failure`, only the replies before it are.
  void Settle(Batch& batch, const absl::Status& failure) {
    std::unique_lock lock(mutex_);
    if (batch.state == Batch::kFailed) return;
    if (batch.state == Batch::kUnconfirmed) --unconfirmed_;
    batch.state = failure.ok() ? Batch::kConfirmed : Batch::kFailed;
    if (!failure.ok()) {
      batch.status = failure;
      has_failed_ = true;
      StopReading(failure);
    }
    Advance();
    if (held_back_ == nullptr || unconfirmed_ > 0 || has_failed_) return;
    Batch& next = *std::exchange(held_back_, nullptr);
    lock.unlock();
    Dispatch(next);
  }

  // The rest require mutex_.

  void MarkUnconfirmed(Batch& batch) {
    batch.state = Batch::kUnconfirmed;
    ++unconfirmed_;
    unsent_bytes_ += batch.memory.amount();
  }

  void StopReading(const absl::Status& status) {
    if (!ending_) ending_ = status;
  }

  void StopReadingUnlessServing() {
    if (const absl::Status serving = dispatcher_.CheckServing(); !serving.ok())
      StopReading(serving);
  }

  void StopWriting(absl::Status status) {
    ending_ = std::move(status);
    broken_ = true;
  }

  bool MayRunAhead() const {
    if (dispatcher_.load().IsHalfFull()) return batches_.empty() && !writing_;
    return batches_.size() < kMaxUnsent && unsent_bytes_ < kMaxUnsentBytes;
  }

  void SendFirstIfSettled() {
    Batch& batch = batches_.front();
    if (batch.state != Batch::kFailed && (batch.state != Batch::kConfirmed || writing_)) return;
    dispatcher_.Count(*call_, batch.status, batch.start);
    if (batch.state == Batch::kFailed) return StopWriting(batch.status);
    unsent_bytes_ -= batch.memory.amount();
    batch.memory.ShrinkTo(batch.reply.ByteSizeLong());
    writing_ = true;
    call_->Write(batch.reply,
                 [self = shared_from_this(), memory = std::move(batch.memory)](bool ok) {
                   const std::lock_guard lock(self->mutex_);
                   self->writing_ = false;
                   if (!ok) self->StopWriting(absl::CancelledError());
                   self->Advance();
                 });
    batches_.pop_front();
  }

  // Starts whatever can start.
  void Advance() {
    if (finished_) return;
    if (!broken_ && !batches_.empty()) SendFirstIfSettled();
    if (ending_) {
      finished_ = !writing_ && (broken_ || batches_.empty());
      if (finished_) call_->Finish(*ending_);
    } else if (may_read_ && MayRunAhead()) {
      may_read_ = false;
      dispatcher_.Read(*call_, request_, [self = shared_from_this()](Received received) {
        self->OnRead(std::move(received));
      });
    }
  }

  Dispatcher& dispatcher_;
  const std::shared_ptr<Call> call_;
  const Clock::time_point opened_ = Clock::now();

  v1::StreamBatchesRequest request_;  // The one that is being read.

  std::mutex mutex_;              // Guards all below.
  std::deque<Batch> batches_;     // Those whose replies are unsent, in order.
  std::deque<Batch*> forwarded_;  // Those that a peer has yet to answer.
  std::map<int, std::pair<std::shared_ptr<Peer>, std::shared_ptr<Upstream>>> links_;  // By shard.
  size_t unsent_bytes_ = 0;
  int unconfirmed_ = 0;         // The number of batches in that state.
  Place place_;                 // Where they ran.
  Batch* held_back_ = nullptr;  // It goes to another place, so it waits for them.
  bool has_failed_ = false;     // A batch has failed, so no other may run.
  bool resending_ = true;       // Every batch so far had an age.
  bool may_read_ = true;        // No batch is being read or is new.
  bool writing_ = false;
  std::optional<absl::Status> ending_;  // Set once no more batches will run.
  bool broken_ = false;                 // No more replies will be sent either.
  bool finished_ = false;
};

}  // namespace

void ServeBatches(Dispatcher& dispatcher, std::shared_ptr<Call> call) {
  std::make_shared<BatchStream>(dispatcher, std::move(call))->Start();
}

}  // namespace nthbit::server
