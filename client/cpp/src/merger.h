// Sends the small calls of many threads together. docs/api.md has the rules, in "Merged calls".

#ifndef NTHBIT_CLIENT_CPP_MERGER_H_
#define NTHBIT_CLIENT_CPP_MERGER_H_

#include <absl/functional/function_ref.h>

#include <atomic>
#include <deque>
#include <mutex>
#include <thread>
#include <unordered_map>

#include "merged_batch.h"
#include "transport.h"

namespace nthbit::client::internal {

// Callers queue their calls and sleep. One thread, which lives only while there is a stream, sends
// the queue and hands out the replies. Thread-safe.
class Merger {
 public:
  // Makes the same call through its own RPC.
  using Alone = absl::FunctionRef<absl::StatusOr<uint64_t>(const CallOptions&)>;

  explicit Merger(std::shared_ptr<Transport> transport, size_t max_calls = 65'536)
      : transport_(std::move(transport)), max_calls_(max_calls) {}
  ~Merger();

  // Gives a bit as 0 or 1. Turns to `alone` for a call that cannot be merged, or that needs an
  // error of its own.
  absl::StatusOr<uint64_t> Call(const std::string& name, const SmallCall& call,
                                const CallOptions& options, Alone alone);

 private:
  class Stream;
  using Batches = std::vector<std::shared_ptr<MergedBatch>>;

  struct KeyHash {
    size_t operator()(const MergedBatch::Key& key) const {
      return std::hash<std::string_view>()(key.name) + static_cast<size_t>(key.kind);
    }
  };

  // These run on a caller's thread.
  MergedBatch::Outcome Merge(const MergedBatch::Key& key, const SmallCall& call,
                             Clock::time_point deadline, uint64_t* version);
  std::shared_ptr<MergedBatch> BatchFor(const MergedBatch::Key& key, const Range& range);
  void Abandon(const std::shared_ptr<MergedBatch>& batch, const int& place);

  // These run on the merger's thread.
  void Run();
  Clock::time_point Serve(const std::shared_ptr<Duplex>& duplex);
  Batches Take(size_t most);
  void SendAloneUntil(Clock::time_point time);

  const std::shared_ptr<Transport> transport_;
  const size_t max_calls_;
  std::atomic<size_t> calls_ = 0;  // Those under way. It rises only under mutex_.

  std::mutex mutex_;  // Guards all below.
  std::deque<std::shared_ptr<MergedBatch>> queue_;
  std::unordered_map<MergedBatch::Key, std::shared_ptr<MergedBatch>, KeyHash> joinable_;
  Clock::time_point alone_until_;
  std::shared_ptr<Duplex> duplex_;  // Null between streams.
  bool wants_calls_ = false;        // The thread could send, and must be woken for a new call.
  bool running_ = false;
  bool stopping_ = false;
  std::thread thread_;
};

}  // namespace nthbit::client::internal

#endif  // NTHBIT_CLIENT_CPP_MERGER_H_
