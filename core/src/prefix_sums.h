#ifndef NTHBIT_CORE_PREFIX_SUMS_H_
#define NTHBIT_CORE_PREFIX_SUMS_H_

#include <cstddef>
#include <cstdint>

namespace nthbit::internal {

inline constexpr size_t kLineBytes = 64;

// The counters of type T in one row, which is one cache line.
template <class T>
inline constexpr unsigned kLanes = kLineBytes / sizeof(T);

// The two-level node of Pibiri and Kanda: the prefix sums of kFanout counts.
// The counts are cut into segments of one row. A segment row holds the sums
// within its segment, and the summary row the sums of whole segments. Both
// leave out their own entry, so each row starts with 0.
//
// No counter reaches its sign bit, as AVX2 compares only signed numbers.
// Update and search are in kernels/rows.h.
template <class SummaryType, class KeyType>
struct alignas(kLineBytes) PrefixSums {
  using Summary = SummaryType;
  using Key = KeyType;
  static constexpr unsigned kSegments = kLanes<Summary>;
  static constexpr unsigned kSegmentLength = kLanes<Key>;
  static constexpr unsigned kFanout = kSegments * kSegmentLength;

  // The sum of the counts before number `i`.
  uint64_t Sum(size_t i) const { return uint64_t{summary[i / kSegmentLength]} + keys[i]; }

  // Sets count i to counts[i], for all kFanout of them. Returns their total.
  template <class Count>
  uint64_t Build(const Count* counts) {
    uint64_t total = 0;
    for (unsigned segment = 0; segment < kSegments; ++segment) {
      summary[segment] = static_cast<Summary>(total);
      uint64_t sum = 0;
      for (unsigned i = segment * kSegmentLength; i < (segment + 1) * kSegmentLength; ++i) {
        keys[i] = static_cast<Key>(sum);
        sum += static_cast<uint64_t>(counts[i]);
      }
      total += sum;
    }
    return total;
  }

  // Adds deltas[i] to count i, for all kFanout of them. Returns their total.
  int64_t Add(const int32_t* deltas) {
    PrefixSums added;
    const uint64_t total = added.Build(deltas);  // Negative sums wrap, and add up rightly.
    for (unsigned i = 0; i < kSegments; ++i) summary[i] += added.summary[i];
    for (unsigned i = 0; i < kFanout; ++i) keys[i] += added.keys[i];
    return static_cast<int64_t>(total);
  }

  Summary summary[kSegments];
  Key keys[kFanout];
};

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_PREFIX_SUMS_H_
