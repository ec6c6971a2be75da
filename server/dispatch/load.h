#ifndef NTHBIT_SERVER_DISPATCH_LOAD_H_
#define NTHBIT_SERVER_DISPATCH_LOAD_H_

#include <absl/status/statusor.h>

#include <atomic>
#include <cstdint>
#include <utility>

namespace nthbit::server {

struct LoadLimits {
  int connections = 4096;
  int streams = 1024;
  uint64_t request_memory = uint64_t{128} << 20;
  int stall_seconds = 300;
};

// About what gRPC and we hold for a call, without its messages.
inline constexpr uint64_t kCallBytes = uint64_t{16} << 10;

// A reservation of streams or bytes from a Load. Destroying it gives them back.
class Share {
 public:
  Share() = default;
  Share(std::atomic<uint64_t>& used, uint64_t amount) : used_(&used), amount_(amount) {}
  Share(Share&& other) noexcept : used_(other.used_), amount_(std::exchange(other.amount_, 0)) {}
  Share& operator=(Share other) noexcept {
    std::swap(used_, other.used_);
    std::swap(amount_, other.amount_);
    return *this;
  }
  ~Share() { ShrinkTo(0); }

  uint64_t amount() const { return amount_; }

  void ShrinkTo(uint64_t amount) {
    if (amount < amount_) *used_ -= std::exchange(amount_, amount) - amount;
  }

 private:
  std::atomic<uint64_t>* used_ = nullptr;
  uint64_t amount_ = 0;
};

// The streams and the bytes in flight. Thread-safe.
class Load {
 public:
  explicit Load(const LoadLimits& limits) : limits_(limits) {}

  const LoadLimits& limits() const { return limits_; }
  uint64_t streams() const { return streams_; }
  uint64_t bytes() const { return bytes_; }

  // These fail with OVERLOADED. A multiplexer is a call of MultiplexBatches.
  absl::StatusOr<Share> TakeStream();
  absl::StatusOr<Share> TakeMultiplexer();
  absl::StatusOr<Share> TakeBytes(uint64_t bytes);

  // While this is true, a stream waits for its client to read before it takes another batch.
  bool IsHalfFull() const { return bytes_ > limits_.request_memory / 2; }

 private:
  const LoadLimits limits_;
  std::atomic<uint64_t> streams_ = 0;
  std::atomic<uint64_t> multiplexers_ = 0;
  std::atomic<uint64_t> bytes_ = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_DISPATCH_LOAD_H_
