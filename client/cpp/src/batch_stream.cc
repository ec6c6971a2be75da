#include <algorithm>
#include <deque>

#include "nthbit/client.h"
#include "retry.h"

namespace nthbit::client {

using internal::Clock;
using internal::Duplex;

class BatchStream::State {
 public:
  State(std::shared_ptr<internal::Transport> transport, size_t max_in_flight)
      : transport_(std::move(transport)), max_in_flight_(std::max<size_t>(1, max_in_flight)) {}

  size_t in_flight() const { return outcomes_.size() + unanswered_.size(); }
  bool full() const { return in_flight() >= max_in_flight_; }

  void Send(v1::BatchRequest batch, const CallOptions& options) {
    ApplyOptions(*transport_, options, batch);
    Sent& sent = unanswered_.emplace_back();
    *sent.request.mutable_batch() = std::move(batch);
    sent.first_sent = Clock::now() - options.request_age;
    sent.deadline = DeadlineOf(*transport_, options);
    if (duplex_ == nullptr) {
      transport_->ChooseServer(sent.deadline);
      duplex_ = transport_->Open("StreamBatches");
    }
    duplex_->Send(sent.request);
  }

  bool AwaitReply(Clock::time_point time) {
    while (outcomes_.empty() && !unanswered_.empty()) {
      const Clock::time_point deadline = unanswered_.front().deadline;
      v1::StreamBatchesResponse reply;
      const Duplex::Wait wait = duplex_->Receive(reply, std::min(time, deadline));
      if (wait == Duplex::Wait::kDone) {
        Answer(reply);
      } else if (wait == Duplex::Wait::kEnded) {
        Recover(deadline);
      } else if (time < deadline) {
        return false;
      } else {
        duplex_->GiveUp();
        FailAll(transport_->TimedOut());
      }
    }
    return true;
  }

  absl::StatusOr<v1::BatchResponse> Receive() {
    AwaitReply(Clock::time_point::max());
    if (outcomes_.empty()) return absl::FailedPreconditionError("no batch is in flight");
    absl::StatusOr<v1::BatchResponse> outcome = std::move(outcomes_.front());
    outcomes_.pop_front();
    return outcome;
  }

 private:
  struct Sent {
    v1::StreamBatchesRequest request;
    Clock::time_point first_sent;
    Clock::time_point deadline;
    bool in_doubt = false;  // Whether it is a write that an earlier stream may have applied.

    absl::Status Failed(const absl::Status& status) const {
      return in_doubt && internal::WasTurnedAway(status) ? internal::InDoubt(status) : status;
    }
  };

  void Answer(v1::StreamBatchesResponse& reply) {
    if (reply.has_batch()) {
      outcomes_.emplace_back(std::move(*reply.mutable_batch()));
    } else {
      const v1::BatchError& error = reply.error();
      outcomes_.emplace_back(unanswered_.front().Failed(
          internal::MakeError(error.code(), error.reason(), error.message())));
    }
    unanswered_.pop_front();
    backoff_.Reset();
  }

  void Recover(Clock::time_point deadline) {
    absl::Status status = duplex_->Finish();
    if (status.ok()) status = absl::UnavailableError("the server ended the stream");
    // A server that turns a stream away has answered all that it ran.
    if (!internal::WasTurnedAway(status)) {
      for (Sent& sent : unanswered_) sent.in_doubt = internal::IsWrite(sent.request.batch());
    }
    if (!backoff_.Retry(status, deadline)) {
      return FailAll(internal::WasTurnedAway(status) ? status : internal::InDoubt(status));
    }
    duplex_ = transport_->Open("StreamBatches");
    for (Sent& sent : unanswered_) {
      sent.request.mutable_batch()->set_request_age_ms(internal::AgeMs(sent.first_sent));
      duplex_->Send(sent.request);
    }
  }

  void FailAll(const absl::Status& status) {
    for (const Sent& sent : unanswered_) outcomes_.emplace_back(sent.Failed(status));
    unanswered_.clear();
    duplex_ = nullptr;
    backoff_.Reset();
  }

  const std::shared_ptr<internal::Transport> transport_;
  const size_t max_in_flight_;
  internal::Backoff backoff_{*transport_};
  std::unique_ptr<Duplex> duplex_;
  std::deque<absl::StatusOr<v1::BatchResponse>> outcomes_;  // Older than all of unanswered_.
  std::deque<Sent> unanswered_;
};

BatchStream::BatchStream(std::shared_ptr<internal::Transport> transport, size_t max_in_flight)
    : state_(std::make_unique<State>(std::move(transport), max_in_flight)) {}

BatchStream::BatchStream(BatchStream&&) noexcept = default;
BatchStream& BatchStream::operator=(BatchStream&&) noexcept = default;
BatchStream::~BatchStream() = default;

size_t BatchStream::in_flight() const { return state_->in_flight(); }
bool BatchStream::full() const { return state_->full(); }

absl::Status BatchStream::Send(std::string name, Batch batch, const CallOptions& options) {
  if (full()) return absl::FailedPreconditionError("the stream is full: call Receive first");
  if (absl::Status bad = internal::CheckCreate(options.create); !bad.ok()) return bad;
  batch.request_.set_name(std::move(name));
  // The server would end the whole stream. The margin is for the write fields.
  constexpr size_t kMaxBytes = (size_t{4} << 20) - 1024;
  if (batch.request_.ByteSizeLong() + options.request_id.size() > kMaxBytes) {
    return absl::ResourceExhaustedError("the batch is over 4 MiB");
  }
  state_->Send(std::move(batch.request_), options);
  return absl::OkStatus();
}

absl::StatusOr<v1::BatchResponse> BatchStream::Receive() { return state_->Receive(); }

bool BatchStream::AwaitReply(Clock::time_point time) { return state_->AwaitReply(time); }

}  // namespace nthbit::client
