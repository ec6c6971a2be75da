// The public limits of a request. The proto and docs/api.md state them too.

#ifndef NTHBIT_SERVER_STORE_LIMITS_H_
#define NTHBIT_SERVER_STORE_LIMITS_H_

#include <cstdint>

namespace nthbit::server {

inline constexpr uint64_t kMaxNameBytes = 256;
inline constexpr uint64_t kMaxRequestIdBytes = 64;
inline constexpr uint64_t kMaxValues = 262'144;
inline constexpr uint64_t kMaxOperations = 16'384;
inline constexpr uint64_t kMaxMultiplexedBatches = 4096;
inline constexpr uint64_t kMaxSources = 1024;  // Also an expression's names and ranges.
inline constexpr uint64_t kMaxTransacted = 64;
inline constexpr uint64_t kMaxCounted = 65'536;
inline constexpr uint64_t kMaxTtlMs = 10'000'000'000'000;
inline constexpr uint64_t kMaxChunkBytes = uint64_t{1} << 20;
inline constexpr uint64_t kDefaultScanLimit = 1000;
inline constexpr uint64_t kDefaultCountsLimit = 1000;
inline constexpr uint64_t kCountBytes = 16;  // On the wire, besides its name.
inline constexpr uint64_t kMaxCountsBytes = 4'000'000;
inline constexpr uint32_t kDefaultPageSize = 100;
inline constexpr uint32_t kMaxPageSize = 1000;

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_LIMITS_H_
