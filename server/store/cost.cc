#include "store/cost.h"

#include <algorithm>
#include <span>

#include "nthbit/internal/sharing.h"
#include "store/requests.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

// Costs are in units of one rank, which takes up to about 30 ns.
constexpr uint64_t kLongCost = 32'768;
constexpr uint64_t kWriteCost = 4;      // In a list, a write also moves marks.
constexpr uint64_t kFillCost = 1000;    // It rebuilds the paths to both its ends.
constexpr uint64_t kBytesInARank = 64;  // Of memory that is copied to new memory.

// The most that one write copies.
constexpr uint64_t kLeafBytes = uint64_t{64} << 10;

// About the bytes that writes copy because a snapshot shares them, judged by a few of the writes.
template <class PositionOf>
uint64_t SharedBytes(const Bitmap& bits, uint64_t writes, PositionOf position_of) {
  const uint64_t samples = std::min<uint64_t>(1 + writes / 16, 16);
  uint64_t bytes = 0;
  for (uint64_t i = 0; i < samples && writes > 0; ++i) {
    bytes += internal::Sharing::BytesToCopy(bits, position_of(i * writes / samples));
  }
  return bytes * writes / samples;
}

uint64_t SharedBytes(const Bitmap& bits, const v1::Operation& write) {
  if (write.has_claim()) {
    const Range range = RangeOf(write.claim(), bits.size());
    const uint64_t count = write.claim().count();
    const uint64_t apart = count == 0 ? 0 : (range.end - range.begin) / count;
    return SharedBytes(bits, count, [&](uint64_t i) { return range.begin + i * apart; });
  }
  const std::span<const uint64_t> positions = AsSpan(write.has_flip()  ? write.flip().positions()
                                                     : write.has_set() ? write.set().positions()
                                                                       : write.clear().positions());
  return SharedBytes(bits, positions.size(), [&](uint64_t i) { return positions[i]; });
}

}  // namespace

void Estimate::Add(const v1::BatchRequest& batch, const Bitmap& bits) {
  const uint64_t memory = bits.memory_bytes();
  const bool may_copy_much = memory / kBytesInARank > kLongCost / 4;
  uint64_t copied = 0;
  for (const v1::Operation& operation : batch.operations()) {
    const OperationRow row = OperationRowOf(operation);
    const bool searches = operation.claim().contiguous();
    const bool fills = operation.has_fill() || searches;
    const bool writes_positions = row.access == Access::kWrite && !fills;
    cost_ += 4 + row.values * (writes_positions ? kWriteCost : 1);
    if (searches) cost_ += kFillCost + memory;  // Each mark may take two selects.
    if (operation.has_fill()) {
      const Range range = RangeOf(operation.fill(), bits.size());
      cost_ += kFillCost + std::min((range.end - range.begin) / 8, memory) / 32;
    }
    after_fill_ = after_fill_ || fills;
    if (is_long()) return;
    if (writes_positions && may_copy_much) {
      copied += after_fill_ ? row.values * kLeafBytes : SharedBytes(bits, operation);
    }
  }
  cost_ += std::min(copied, memory) / kBytesInARank;
}

void Estimate::Add(const v1::BatchRequest& batch, Entry& entry) {
  if (entry.exists()) return Add(batch, entry.bits());
  Add(batch, Bitmap(SizeOf(batch.create())));
}

bool Estimate::is_long() const { return cost_ > kLongCost; }

}  // namespace nthbit::server
