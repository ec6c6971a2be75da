#ifndef NTHBIT_SERVER_STORE_STATE_H_
#define NTHBIT_SERVER_STORE_STATE_H_

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <thread>

#include "base/clock.h"
#include "base/worker_pool.h"
#include "nthbit/bitmap.h"
#include "store/catalog.h"
#include "store/formats.h"
#include "store/receipts.h"

namespace nthbit::server {

struct StateOptions {
  Kernel kernel = BestKernel();
  uint64_t max_memory = UINT64_MAX;
  uint64_t receipt_memory = uint64_t{64} << 20;
  int max_bitmaps = 1'000'000;         // Recovery loads any number.
  uint64_t (*wall_ms)() = WallTimeMs;  // The clock of expiry.
};

inline uint64_t VersionByClock() {
  return std::chrono::system_clock::now().time_since_epoch() / std::chrono::microseconds(1);
}

// Everything that a server holds in memory. A Store serves it, and a journal
// saves and restores it. Each member is thread-safe.
struct State {
  explicit State(const StateOptions& options)
      : budget(options.max_memory),
        bitmap_options{options.kernel, &budget},
        max_bitmaps(options.max_bitmaps),
        wall_ms(options.wall_ms),
        receipts(options.receipt_memory) {}

  ~State() { AwaitIdle(); }

  // Waits until both pools, which post to each other, have nothing to do.
  void AwaitIdle() {
    do {
      resumed.AwaitIdle();
    } while (long_work.AwaitIdle() || resumed.AwaitIdle());
  }

  MemoryBudget budget;
  MemoryBudget filters{uint64_t{64} << 20};  // For all CountEach requests together.
  const BitmapOptions bitmap_options;
  const uint64_t max_bitmaps;
  uint64_t (*const wall_ms)();

  // Two pools, so that a request that waited for a lock never waits behind long work.
  WorkerPool resumed{std::max(1U, std::thread::hardware_concurrency())};
  WorkerPool long_work{64};

  Catalog catalog{budget, resumed};
  Receipts receipts;

  // One counter serves all names. It starts from the clock, so that versions do
  // not repeat even when no data is kept.
  std::atomic<uint64_t> last_version = VersionByClock();

  // The format in which it is stored. In a cluster, that is one that every replica reads.
  std::atomic<uint32_t> format = kNewestFormat;

  std::atomic<uint64_t> expired = 0;  // The bitmaps that this process has deleted for their expiry.
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_STATE_H_
