#include "store/validate.h"

#include <algorithm>

#include "base/errors.h"
#include "store/limits.h"

namespace nthbit::server {

absl::Status CheckName(std::string_view name) {
  if (name.empty()) {
    return Error(kMalformedRequest, "name is empty, but needs 1 to ", kMaxNameBytes, " bytes");
  }
  NTHBIT_RETURN_IF_ERROR(CheckLimit("name's length in bytes", name.size(), kMaxNameBytes));
  for (size_t i = 0; i < name.size(); ++i) {
    if (ControlCharacterLength(name.substr(i)) != 0) {
      return Error(kMalformedRequest, "name has a control character at byte ", i);
    }
  }
  return absl::OkStatus();
}

absl::Status CheckSize(uint64_t size) {
  if (size == 0) return Error(kMalformedRequest, "size is 0, but must be at least 1");
  return CheckLimit("size", size, Bitmap::kMaxSize);
}

absl::Status CheckLimit(const char* what, uint64_t value, uint64_t limit) {
  if (value <= limit) return absl::OkStatus();
  return Error(kLimitExceeded, what, " is ", value, ", but the limit is ", limit);
}

size_t FirstNotBelow(std::span<const uint64_t> values, uint64_t bound) {
  // Bounds are below 2^63, so the top bit tells. This form vectorizes anywhere.
  uint64_t top_bits = 0;
  for (const uint64_t value : values) top_bits |= value | (bound - 1 - value);
  if (top_bits >> 63 == 0) return values.size();
  return std::ranges::find_if(values, [&](uint64_t value) { return value >= bound; }) -
         values.begin();
}

absl::Status CheckPositions(std::span<const uint64_t> positions, uint64_t size) {
  const size_t i = FirstNotBelow(positions, size);
  if (i == positions.size()) return absl::OkStatus();
  return Error(kPositionOutOfRange, "positions[", i, "] is ", positions[i],
               ", but must be below the size, ", size);
}

absl::Status CheckRange(uint64_t begin, bool has_end, uint64_t end, uint64_t size) {
  if (has_end && begin > end) {
    return Error(kMalformedRequest, "begin is ", begin, ", but must be at most end, ", end);
  }
  const uint64_t highest = has_end ? end : begin;
  if (highest <= size) return absl::OkStatus();
  return Error(kPositionOutOfRange, has_end ? "end" : "begin", " is ", highest,
               ", but must be at most the size, ", size);
}

}  // namespace nthbit::server
