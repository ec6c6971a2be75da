#ifndef NTHBIT_SERVER_MEMORY_GUARD_H_
#define NTHBIT_SERVER_MEMORY_GUARD_H_

#include <chrono>
#include <optional>

#include "base/clock.h"
#include "dispatch/load.h"
#include "rpc/connections.h"
#include "store/state.h"

namespace nthbit::server {

// Keeps resident memory within the documented margin over --max-memory. No budget can count two
// things: input that gRPC buffers before the server sees it, and freed memory that the allocator
// keeps. So a background thread watches resident memory and, when it is too high, returns free
// memory to the system and closes the connections with the most unread input. The thread also
// returns memory soon after bitmaps shrink.
class MemoryGuard {
 public:
  // The references must outlive the guard. `on_close` is told how many connections were closed.
  MemoryGuard(const State& state, const LoadLimits& limits, Connections& connections,
              std::function<void(int)> on_close);

 private:
  uint64_t BytesOver() const;
  void ReleaseIfShrunk();
  void ShedIfOver();

  const State& state_;
  const LoadLimits& limits_;
  Connections& connections_;
  const std::function<void(int)> on_close_;
  std::chrono::steady_clock::time_point next_check_;
  uint64_t most_used_ = 0;  // Peak memory of bitmaps since memory was last returned.
  std::optional<std::chrono::steady_clock::time_point> release_at_;
  Ticker ticker_{std::chrono::milliseconds(10), [this] {
                   ReleaseIfShrunk();
                   ShedIfOver();
                 }};
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_MEMORY_GUARD_H_
