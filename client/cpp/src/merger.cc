#include "merger.h"

#include <absl/cleanup/cleanup.h>
#include <absl/strings/str_cat.h>

#include <algorithm>
#include <bit>

#include "retry.h"

namespace nthbit::client::internal {
namespace {

// With the limits on a name and on the calls under way, this keeps a message below 2 MiB.
constexpr size_t kMaxBatches = 4096;
constexpr size_t kMaxNameBytes = 256;

constexpr uint64_t kMaxUnstartedMessages = 2;
constexpr std::chrono::seconds kIdleTime{10};
constexpr std::chrono::seconds kPauseAfterRefusal{10};

bool IsUtf8(std::string_view text) {
  constexpr uint32_t kLowestOfLength[] = {0, 0, 0x80, 0x800, 0x10000};
  for (size_t at = 0; at < text.size();) {
    const auto lead = static_cast<uint8_t>(text[at++]);
    const int length = std::countl_one(lead);
    if (length == 0) continue;
    if (length == 1 || length > 4) return false;
    uint32_t point = lead & (0x7FU >> length);
    for (int i = 1; i < length; ++i, ++at) {
      if (at == text.size() || (text[at] & 0xC0) != 0x80) return false;
      point = point << 6 | (text[at] & 0x3F);
    }
    const bool surrogate = point >= 0xD800 && point <= 0xDFFF;
    if (point < kLowestOfLength[length] || point > 0x10FFFF || surrogate) return false;
  }
  return true;
}

bool CanMerge(const std::string& name, const SmallCall& call, const CallOptions& options) {
  if (options.if_version || !options.request_id.empty() || options.request_age.count() != 0 ||
      (options.version != nullptr && call.is_write()) || !CheckCreate(options.create).ok()) {
    return false;
  }
  // Any other name could make the server refuse the whole message.
  return name.size() <= kMaxNameBytes && IsUtf8(name);
}

}  // namespace

// The batches on one MultiplexBatches stream. Only the merger's thread uses it.
class Merger::Stream {
 public:
  Stream(const Transport& transport, Duplex& duplex) : transport_(transport), duplex_(duplex) {}

  bool has_room() const { return messages_sent_ < messages_started_ + kMaxUnstartedMessages; }

  void Send(Batches batches) {
    if (batches.empty()) return;
    auto& requests = *message_.mutable_batches();
    for (std::shared_ptr<MergedBatch>& batch : batches) {
      requests.UnsafeArenaAddAllocated(&batch->BuildRequest(transport_));
      last_deadline_ = std::max(last_deadline_, batch->last_deadline());
      unanswered_.emplace(batches_sent_++, std::move(batch));
    }
    duplex_.Send(message_);
    requests.UnsafeArenaExtractSubrange(0, requests.size(), nullptr);  // They were only borrowed.
    ++messages_sent_;
    last_used_ = Clock::now();
  }

  // Handles one reply. Times out once no caller waits, and it has been unused for `idle_time`.
  Duplex::Wait Receive(Clock::duration idle_time) {
    duplex_.ExpectReply(!unanswered_.empty());
    const Duplex::Wait wait =
        duplex_.Receive(reply_, std::max(last_deadline_, last_used_ + idle_time));
    if (wait != Duplex::Wait::kDone) return wait;
    messages_started_ = reply_.messages_started();
    for (auto& answer : *reply_.mutable_answers()) Settle(answer);
    if (unanswered_.empty()) last_deadline_ = {};
    return wait;
  }

  // Settles the unanswered batches. Returns whether the server refuses such streams.
  bool End(const absl::Status& status) {
    const bool not_run = absl::IsUnimplemented(status) || !ReasonOf(status).empty();
    for (const auto& [number, batch] : unanswered_) {
      not_run ? batch->SettleAsNotRun() : batch->Settle(InDoubt(status));
    }
    return not_run && !absl::IsUnavailable(status);
  }

 private:
  void Settle(v1::MultiplexBatchesResponse::Answer& answer) {
    const auto found = unanswered_.extract(answer.number());
    if (found.empty()) return;
    if (answer.has_batch()) return found.mapped()->Settle(std::move(*answer.mutable_batch()));
    const v1::BatchError& error = answer.error();
    const absl::Status failure = MakeError(error.code(), error.reason(), error.message());
    if (absl::IsUnavailable(failure)) duplex_.GiveUp();
    found.mapped()->Settle(failure);
  }

  const Transport& transport_;
  Duplex& duplex_;
  v1::MultiplexBatchesRequest message_;
  v1::MultiplexBatchesResponse reply_;
  std::unordered_map<uint64_t, std::shared_ptr<MergedBatch>> unanswered_;  // By number.
  uint64_t batches_sent_ = 0;
  uint64_t messages_sent_ = 0;
  uint64_t messages_started_ = 0;
  Clock::time_point last_used_ = Clock::now();
  Clock::time_point last_deadline_;  // No caller of an unanswered batch waits past this.
};

Merger::~Merger() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    if (duplex_ != nullptr) duplex_->Wake();
  }
  if (thread_.joinable()) thread_.join();
}

absl::StatusOr<uint64_t> Merger::Call(const std::string& name, const SmallCall& call,
                                      const CallOptions& options, Alone alone) {
  if (!transport_->options().merge || !CanMerge(name, call, options)) return alone(options);
  const Clock::time_point deadline = DeadlineOf(*transport_, options);
  const MergedBatch::Key key = {name, call.kind, call.zeros,
                                options.allow_stale && !call.is_write(),
                                call.is_write() ? options.create : std::nullopt};
  if (MergedBatch::Outcome outcome = Merge(key, call, deadline, options.version)) {
    return *std::move(outcome);
  }
  CallOptions rest = options;
  rest.timeout = std::chrono::ceil<std::chrono::milliseconds>(deadline - Clock::now());
  return alone(rest);
}

MergedBatch::Outcome Merger::Merge(const MergedBatch::Key& key, const SmallCall& call,
                                   Clock::time_point deadline, uint64_t* version) {
  const Clock::time_point now = Clock::now();
  if (deadline <= now) return transport_->TimedOut();
  std::unique_lock lock(mutex_);
  if (now < alone_until_) return std::nullopt;
  if (calls_ >= max_calls_) {
    return MakeError(static_cast<int>(absl::StatusCode::kResourceExhausted), "OVERLOADED",
                     absl::StrCat("the client has ", max_calls_, " merged calls under way"));
  }
  if (!running_) {
    if (thread_.joinable()) thread_.join();
    thread_ = std::thread(&Merger::Run, this);
    running_ = true;
  }
  const std::shared_ptr<MergedBatch> batch = BatchFor(key, call.range);
  int place = 0;
  batch->Join(call.value, deadline, place);
  ++calls_;
  const absl::Cleanup uncount = [this] { --calls_; };
  std::shared_ptr<Duplex> to_wake = std::exchange(wants_calls_, false) ? duplex_ : nullptr;
  lock.unlock();
  if (to_wake != nullptr) std::exchange(to_wake, nullptr)->Wake();

  if (batch->Await(deadline)) return batch->Collect(*transport_, place, deadline, version);
  Abandon(batch, place);
  return transport_->TimedOut();
}

// Requires mutex_.
std::shared_ptr<MergedBatch> Merger::BatchFor(const MergedBatch::Key& key, const Range& range) {
  if (const auto found = joinable_.find(key); found != joinable_.end()) return found->second;
  const auto& batch = queue_.emplace_back(std::make_shared<MergedBatch>(key, range));
  if (key.kind != v1::Operation::kCount) joinable_.emplace(batch->key(), batch);
  return batch;
}

void Merger::Abandon(const std::shared_ptr<MergedBatch>& batch, const int& place) {
  const std::lock_guard lock(mutex_);
  if (!batch->sealed()) {
    batch->Leave(place);
    if (batch->empty()) {
      joinable_.erase(batch->key());
      std::erase(queue_, batch);
    }
  }
  if (duplex_ == nullptr) return;
  duplex_->GiveUp();
  if (!duplex_->IsInUse()) duplex_->Wake();
}

void Merger::Run() {
  std::unique_lock lock(mutex_);
  while (!queue_.empty()) {
    const Clock::time_point deadline = queue_.back()->last_deadline();
    lock.unlock();
    transport_->ChooseServer(deadline);
    SendAloneUntil(Serve(transport_->Open("MultiplexBatches")));
    lock.lock();
  }
  running_ = false;
}

// Runs one stream to its end. Gives the time at which to try another.
Clock::time_point Merger::Serve(const std::shared_ptr<Duplex>& duplex) {
  Stream stream(*transport_, *duplex);
  // Once the client has moved to another address, the stream only finishes what it has.
  bool draining = false;
  Duplex::Wait wait = Duplex::Wait::kDone;
  while (wait == Duplex::Wait::kDone || wait == Duplex::Wait::kWoken) {
    if (!draining && !duplex->IsInUse()) {
      draining = true;
      SendAloneUntil(Clock::time_point::max());
    }
    std::unique_lock lock(mutex_);
    if (stopping_) break;
    if (duplex_ == nullptr) duplex_ = duplex;
    Batches batches = Take(stream.has_room() ? kMaxBatches : 0);
    wants_calls_ = stream.has_room() && batches.empty();
    lock.unlock();
    if (batches.empty()) {
      wait = stream.Receive(draining ? Clock::duration::zero() : kIdleTime);
    } else {
      stream.Send(std::move(batches));
    }
  }
  {
    const std::lock_guard lock(mutex_);
    duplex_ = nullptr;
  }
  absl::Status status = wait == Duplex::Wait::kEnded ? duplex->Finish() : absl::OkStatus();
  if (status.ok()) status = absl::UnavailableError("the stream ended without an answer");
  return stream.End(status) ? Clock::now() + kPauseAfterRefusal : Clock::time_point();
}

// Requires mutex_.
Merger::Batches Merger::Take(size_t most) {
  Batches batches;
  batches.reserve(std::min(most, queue_.size()));
  for (; !queue_.empty() && batches.size() < most; queue_.pop_front()) {
    queue_.front()->Seal();
    joinable_.erase(queue_.front()->key());
    batches.push_back(std::move(queue_.front()));
  }
  return batches;
}

// This covers the calls that are queued, too.
void Merger::SendAloneUntil(Clock::time_point time) {
  std::unique_lock lock(mutex_);
  alone_until_ = time;
  const Batches batches = Take(Clock::now() < time ? queue_.size() : 0);
  lock.unlock();
  for (const std::shared_ptr<MergedBatch>& batch : batches) batch->SettleAsNotRun();
}

}  // namespace nthbit::client::internal
