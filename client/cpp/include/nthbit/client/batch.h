// Operations, alone or in batches. Include nthbit/client.h, not this.

#ifndef NTHBIT_CLIENT_BATCH_H_
#define NTHBIT_CLIENT_BATCH_H_

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "nthbit/client/options.h"
#include "nthbit/v1/bitmap_service.pb.h"

namespace nthbit::client {

namespace internal {
class Transport;
}

// [begin, end). An absent end means the bitmap's size.
struct Range {
  uint64_t begin = 0;
  std::optional<Integer> end;
};

struct ScanQuery {
  Range range;
  uint64_t skip = 0;
  uint64_t limit = 0;  // 0 means 1,000.
  bool zeros = false;
  bool reverse = false;
};

struct ScanPage {
  std::vector<uint64_t> positions;
  bool more = false;
};

struct SampleQuery {
  uint64_t count = 1;
  Range range;
  bool zeros = false;
  std::optional<uint64_t> seed;
};

struct ClaimQuery {
  uint64_t count = 1;
  Range range;
  bool random = false;
  bool contiguous = false;  // The lowest `count` adjacent zeros. Not with `random`.
};

using Values = std::span<const uint64_t>;

// Operations that run on one bitmap, in order, all or none.
class Batch {
 public:
  Batch& Flip(Values positions);
  Batch& Set(Values positions);
  Batch& Clear(Values positions);
  Batch& Get(Values positions);
  Batch& Rank(Values positions);
  Batch& RankZeros(Values positions);
  Batch& Select(Values indexes);
  Batch& SelectZero(Values indexes);
  Batch& Count(Range range = {});
  Batch& CountZeros(Range range = {});
  Batch& Scan(const ScanQuery& query);
  Batch& Sample(const SampleQuery& query);
  Batch& Claim(const ClaimQuery& query);
  Batch& Fill(Range range, v1::FillMode mode);
  Batch& Add(v1::Operation operation);

 private:
  friend class BatchStream;
  friend class Client;
  friend class RemoteBitmap;
  friend class RemoteExpression;

  v1::BatchRequest request_;
};

// One batch of a transaction.
struct TransactionStep {
  std::string name;
  Batch batch;  // With no operations, the step only checks `if_version`.
  // It is compared with the version before the transaction.
  std::optional<uint64_t> if_version = std::nullopt;
  std::optional<CreateIfMissing> create = std::nullopt;
};

// Batches sent without waiting for the replies, which come in order. One thread
// may use it at a time. Destroying it abandons the batches in flight.
//
// If the stream breaks, those batches are sent again. A write among them is
// applied once. A read, or a batch that had failed, runs again, and may then see
// writes that were sent after it.
class BatchStream {
 public:
  BatchStream(BatchStream&&) noexcept;
  BatchStream& operator=(BatchStream&&) noexcept;
  ~BatchStream();

  size_t in_flight() const;
  bool full() const;

  // Fails, and sends nothing, if full() or if the batch is over 4 MiB.
  // CallOptions::version is not set: the reply has it.
  absl::Status Send(std::string name, Batch batch, const CallOptions& options = {});

  // Waits for the outcome of the oldest batch in flight.
  absl::StatusOr<v1::BatchResponse> Receive();

  // Waits until Receive would not wait, or until `time`. Returns which.
  bool AwaitReply(std::chrono::steady_clock::time_point time);

 private:
  friend class Client;
  friend class RemoteBitmap;
  class State;

  BatchStream(std::shared_ptr<internal::Transport> transport, size_t max_in_flight);

  std::unique_ptr<State> state_;
};

}  // namespace nthbit::client

#endif  // NTHBIT_CLIENT_BATCH_H_
