#include "memory_guard.h"

#include <malloc.h>
#include <spdlog/spdlog.h>

#include "base/machine.h"

// Null unless the program has tcmalloc.
// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" [[gnu::weak]] void MallocExtension_ReleaseFreeMemory();

namespace nthbit::server {
namespace {

constexpr uint64_t kMiB = uint64_t{1} << 20;

void ReleaseFreeMemory() {
  if (MallocExtension_ReleaseFreeMemory != nullptr) return MallocExtension_ReleaseFreeMemory();
  malloc_trim(0);
}

}  // namespace

MemoryGuard::MemoryGuard(const State& state, const LoadLimits& limits, Connections& connections,
                         std::function<void(int)> on_close)
    : state_(state), limits_(limits), connections_(connections), on_close_(std::move(on_close)) {}

// docs/server.md promises 64 MiB more, for what arrives between two checks.
uint64_t MemoryGuard::BytesOver() const {
  const uint64_t bitmaps = state_.budget.used();
  const uint64_t allowed =
      bitmaps + bitmaps / 8 + state_.receipts.bytes() + 2 * limits_.request_memory + 128 * kMiB;
  return std::max(ResidentBytes(), allowed) - allowed;
}

// Memory that requests free is soon needed again, so only that of bitmaps sets this off.
void MemoryGuard::ReleaseIfShrunk() {
  const auto now = std::chrono::steady_clock::now();
  const uint64_t used = state_.budget.used();
  most_used_ = std::max(most_used_, used);
  if (most_used_ - used < kMiB) return release_at_.reset();
  // A bitmap is freed piece by piece, and others are often deleted with it.
  if (!release_at_) release_at_ = now + std::chrono::seconds(2);
  if (now < *release_at_) return;
  ReleaseFreeMemory();
  release_at_.reset();
  most_used_ = used;
}

void MemoryGuard::ShedIfOver() {
  const auto now = std::chrono::steady_clock::now();
  if (now < next_check_ || BytesOver() == 0) return;
  ReleaseFreeMemory();
  const uint64_t over = BytesOver();
  if (over == 0) return;
  const uint64_t quarter = limits_.request_memory / 4;
  const int closed = connections_.CloseLargest(over + quarter, quarter);
  next_check_ = now + std::chrono::milliseconds(20);  // For gRPC to free their buffers.
  if (closed == 0) return;
  on_close_(closed);
  spdlog::warn("closed {} connections, as their unread input took too much memory", closed);
}

}  // namespace nthbit::server
