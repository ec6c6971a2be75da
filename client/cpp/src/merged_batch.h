// Calls of one value that travel as one batch: their request, and each caller's share of the reply.

#ifndef NTHBIT_CLIENT_CPP_MERGED_BATCH_H_
#define NTHBIT_CLIENT_CPP_MERGED_BATCH_H_

#include <condition_variable>
#include <mutex>
#include <optional>

#include "latch.h"
#include "transport.h"

namespace nthbit::client::internal {

// A call whose answer is one bit or one number. A claim is of the lowest zero of the whole bitmap.
struct SmallCall {
  using Kind = v1::Operation::KindCase;

  bool is_write() const;

  Kind kind;
  uint64_t value = 0;  // The position or index.
  bool zeros = false;
  Range range;  // Of a count.
};

// Callers join and leave under the merger's mutex, until its thread seals the batch. That thread
// then settles it, once, and each caller collects its own outcome.
class MergedBatch {
 public:
  // The calls of a batch have all this in common.
  struct Key {
    bool operator==(const Key&) const = default;

    std::string_view name;
    SmallCall::Kind kind;
    bool zeros;
    bool allow_stale;
    std::optional<CreateIfMissing> create;
  };

  // Nothing means that the call was not applied, and must go by itself, through its own RPC.
  using Outcome = std::optional<absl::StatusOr<uint64_t>>;

  MergedBatch(const Key& key, const Range& range);

  const Key& key() const { return key_; }
  bool empty() const { return values_.empty(); }
  bool sealed() const { return sealed_; }
  Clock::time_point last_deadline() const { return last_deadline_; }

  // `place` is kept equal to the caller's place in the batch, until that is sealed.
  void Join(uint64_t value, Clock::time_point deadline, int& place);
  void Leave(int place);
  void Seal() { sealed_ = true; }

  // Gives the first attempt, which may be borrowed until the batch is settled.
  v1::BatchRequest& BuildRequest(const Transport& transport);

  void Settle(absl::StatusOr<v1::BatchResponse> reply);
  void SettleAsNotRun();

  // Returns whether it was settled in time.
  bool Await(Clock::time_point deadline) { return settled_.Await(deadline); }

  // If the reply was lost, this retries the whole batch. `version` may be null.
  Outcome Collect(const Transport& transport, int place, Clock::time_point deadline,
                  uint64_t* version);

 private:
  // Fails if the caller must give up before the batch has a final reply.
  absl::Status Recover(const Transport& transport, Clock::time_point deadline);

  const std::string name_;
  const Key key_;  // Refers to name_.
  const Range range_;

  std::vector<uint64_t> values_;
  std::vector<int*> places_;
  Clock::time_point last_deadline_;
  bool sealed_ = false;

  v1::BatchRequest request_;
  Clock::time_point first_sent_;

  Latch settled_;
  bool not_run_ = false;
  bool lost_ = false;  // If so, reply_ and request_ belong to the caller whose turn it is to retry.
  absl::StatusOr<v1::BatchResponse> reply_;

  std::mutex turn_mutex_;
  std::condition_variable turn_ended_;
  bool turn_taken_ = false;  // Guarded by turn_mutex_.
};

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_MERGED_BATCH_H_
