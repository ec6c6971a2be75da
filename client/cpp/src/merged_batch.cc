#include "merged_batch.h"

#include <algorithm>

#include "requests.h"
#include "retry.h"

namespace nthbit::client::internal {
namespace {

using Operation = v1::Operation;

void Fill(Operation& operation, const MergedBatch::Key& key, Values values, const Range& range) {
  switch (key.kind) {
    case Operation::kFlip:
      return Assign(values, operation.mutable_flip()->mutable_positions());
    case Operation::kSet:
      return Assign(values, operation.mutable_set()->mutable_positions());
    case Operation::kClear:
      return Assign(values, operation.mutable_clear()->mutable_positions());
    case Operation::kGet:
      return Assign(values, operation.mutable_get()->mutable_positions());
    case Operation::kRank:
      operation.mutable_rank()->set_zeros(key.zeros);
      return Assign(values, operation.mutable_rank()->mutable_positions());
    case Operation::kSelect:
      operation.mutable_select()->set_zeros(key.zeros);
      return Assign(values, operation.mutable_select()->mutable_indexes());
    case Operation::kClaim:
      return operation.mutable_claim()->set_count(values.size());
    default:
      *operation.mutable_count() = WithRange<v1::CountRequest>(range);
      return operation.mutable_count()->set_zeros(key.zeros);
  }
}

// The answer at `index`, if the reply holds `count` answers of that kind.
std::optional<uint64_t> AnswerAt(const v1::BatchResponse& reply, SmallCall::Kind kind, int index,
                                 int count) {
  if (reply.results_size() != 1 || index >= count) return std::nullopt;
  const v1::OperationResult& result = reply.results(0);
  const auto pick = [&](const auto& answers) {
    return answers.size() == count ? std::optional<uint64_t>(answers[index]) : std::nullopt;
  };
  switch (kind) {
    case Operation::kFlip:
      return pick(result.flip().values());
    case Operation::kSet:
      return pick(result.set().previous());
    case Operation::kClear:
      return pick(result.clear().previous());
    case Operation::kGet:
      return pick(result.get().values());
    case Operation::kRank:
      return pick(result.rank().ranks());
    case Operation::kSelect:
      return pick(result.select().positions());
    case Operation::kClaim:
      return pick(result.claim().positions());
    default:
      return result.has_count() ? std::optional(result.count().count()) : std::nullopt;
  }
}

// Whether a batch's error may be due to only some of its calls, or speaks of another's value.
bool DependsOnValues(const absl::Status& failure) {
  const std::string reason = ReasonOf(failure);
  return reason == "POSITION_OUT_OF_RANGE" || reason == "INDEX_OUT_OF_RANGE" ||
         reason == "NOT_ENOUGH_ZEROS" || reason == "MEMORY_FULL";
}

}  // namespace

bool SmallCall::is_write() const {
  return kind == Operation::kFlip || kind == Operation::kSet || kind == Operation::kClear ||
         kind == Operation::kClaim;
}

MergedBatch::MergedBatch(const Key& key, const Range& range)
    : name_(key.name),
      key_{name_, key.kind, key.zeros, key.allow_stale, key.create},
      range_(range) {}

void MergedBatch::Join(uint64_t value, Clock::time_point deadline, int& place) {
  place = static_cast<int>(values_.size());
  values_.push_back(value);
  places_.push_back(&place);
  last_deadline_ = std::max(last_deadline_, deadline);
}

void MergedBatch::Leave(int place) {
  values_[place] = values_.back();
  places_[place] = places_.back();
  *places_[place] = place;
  values_.pop_back();
  places_.pop_back();
}

v1::BatchRequest& MergedBatch::BuildRequest(const Transport& transport) {
  request_.set_name(name_);
  request_.set_merged(key_.kind != Operation::kCount);
  Fill(*request_.add_operations(), key_, values_, range_);
  ApplyOptions(transport, {.allow_stale = key_.allow_stale, .create = key_.create}, request_);
  first_sent_ = Clock::now();
  return request_;
}

void MergedBatch::Settle(absl::StatusOr<v1::BatchResponse> reply) {
  lost_ = WasLost(reply.status());
  reply_ = std::move(reply);
  settled_.Open();
}

void MergedBatch::SettleAsNotRun() {
  not_run_ = true;
  settled_.Open();
}

MergedBatch::Outcome MergedBatch::Collect(const Transport& transport, int place,
                                          Clock::time_point deadline, uint64_t* version) {
  if (not_run_) return std::nullopt;
  if (lost_) {
    if (absl::Status failure = Recover(transport, deadline); !failure.ok()) return failure;
  }
  if (!reply_.ok()) {
    if (!DependsOnValues(reply_.status())) return reply_.status();
    if (!lost_ || !SmallCall{.kind = key_.kind}.is_write()) return std::nullopt;
    // Alone it would have a new request id, and the first attempt could still apply it again.
    return values_.size() == 1 ? reply_.status() : InDoubt(reply_.status());
  }
  const auto& skipped = reply_->skipped();
  const auto next = std::lower_bound(skipped.begin(), skipped.end(), static_cast<uint32_t>(place));
  if (next != skipped.end() && *next == static_cast<uint32_t>(place)) return std::nullopt;
  const int index = place - static_cast<int>(next - skipped.begin());
  const int count = static_cast<int>(values_.size()) - skipped.size();
  const std::optional<uint64_t> answer =
      index < 0 ? std::nullopt : AnswerAt(*reply_, key_.kind, index, count);
  if (!answer) return WrongValueCount();
  if (version != nullptr) *version = reply_->version();
  return *answer;
}

// The callers take turns, each until its own deadline. So the retries last as long as any caller
// waits, and need no thread of their own.
absl::Status MergedBatch::Recover(const Transport& transport, Clock::time_point deadline) {
  std::unique_lock lock(turn_mutex_);
  if (!turn_ended_.wait_until(lock, deadline, [&] { return !turn_taken_; })) {
    return transport.TimedOut();
  }
  if (!WasLost(reply_.status())) return absl::OkStatus();
  turn_taken_ = true;
  lock.unlock();
  auto reply = Resend<v1::BatchResponse>(transport, "Batch", request_, reply_.status(), first_sent_,
                                         deadline);
  const bool gave_up = WasLost(reply.status()) || absl::IsDeadlineExceeded(reply.status());
  absl::Status own_failure = gave_up ? reply.status() : absl::OkStatus();
  lock.lock();
  if (!gave_up) reply_ = std::move(reply);
  turn_taken_ = false;
  turn_ended_.notify_all();
  return own_failure;
}

}  // namespace nthbit::client::internal
