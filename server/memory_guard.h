#ifndef NTHBIT_SERVER_MEMORY_GUARD_H_
#define NTHBIT_SERVER_MEMORY_GUARD_H_

#include <chrono>
#include <optional>

#include "rpc/connections.h"
#include "rpc/load.h"
#include "store/state.h"
#include "ticker.h"

namespace nthbit::server {

// Keeps the process within its margin over --max-memory, where nothing else can:
// gRPC buffers input before we see it, and the allocator keeps what was freed.
// Also returns to the system what bitmaps have freed.
class MemoryGuard {
 public:
  // The references must outlive it. `on_close` gets the connections that it has closed.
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
  uint64_t most_used_ = 0;  // By bitmaps, since memory was last returned.
  std::optional<std::chrono::steady_clock::time_point> release_at_;
  Ticker ticker_{std::chrono::milliseconds(10), [this] {
                   ReleaseIfShrunk();
                   ShedIfOver();
                 }};
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_MEMORY_GUARD_H_
