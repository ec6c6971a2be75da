// The operations that read, on a Bitmap or a Query. Each requires that CheckBounds has passed.

#ifndef NTHBIT_SERVER_STORE_READS_H_
#define NTHBIT_SERVER_STORE_READS_H_

#include <algorithm>
#include <stdexcept>

#include "base/errors.h"
#include "nthbit/query.h"
#include "store/operations.h"
#include "store/validate.h"

namespace nthbit::server {

template <class Bits>
uint64_t CountIn(Bits& bits, Range range, bool zeros) {
  return zeros ? bits.CountZeros(range) : bits.Count(range);
}

template <class Bits>
absl::Status Read(Bits& bits, const v1::GetRequest& request, v1::OperationResult& result) {
  bits.GetMany(AsSpan(request.positions()),
               AddValues(*result.mutable_get()->mutable_values(), request.positions_size()));
  return absl::OkStatus();
}

template <class Bits>
absl::Status Read(Bits& bits, const v1::RankRequest& request, v1::OperationResult& result) {
  const auto positions = AsSpan(request.positions());
  const auto ranks = AddValues(*result.mutable_rank()->mutable_ranks(), positions.size());
  request.zeros() ? bits.RankZerosMany(positions, ranks) : bits.RankMany(positions, ranks);
  return absl::OkStatus();
}

// It counts only after a failure, as that costs a query a whole pass.
template <class Bits>
absl::Status Read(Bits& bits, const v1::SelectRequest& request, v1::OperationResult& result) try {
  const auto indexes = AsSpan(request.indexes());
  const auto found = AddValues(*result.mutable_select()->mutable_positions(), indexes.size());
  request.zeros() ? bits.SelectZeroMany(indexes, found) : bits.SelectMany(indexes, found);
  return absl::OkStatus();
} catch (const std::out_of_range&) {
  const uint64_t count = CountIn(bits, {0, bits.size()}, request.zeros());
  const auto i = static_cast<int>(FirstNotBelow(AsSpan(request.indexes()), count));
  return Error(kIndexOutOfRange, "indexes[", i, "] is ", request.indexes(i),
               ", but must be below the number of ", request.zeros() ? "zeros, " : "ones, ", count);
}

template <class Bits>
absl::Status Read(Bits& bits, const v1::CountRequest& request, v1::OperationResult& result) {
  result.mutable_count()->set_count(CountIn(bits, RangeOf(request, bits.size()), request.zeros()));
  return absl::OkStatus();
}

inline absl::Status Read(const Bitmap& bits, const v1::ScanRequest& request,
                         v1::OperationResult& result) {
  const Range range = RangeOf(request, bits.size());
  const uint64_t all = CountIn(bits, range, request.zeros());
  const uint64_t left = all - std::min(all, request.skip());
  const uint64_t count = std::min(left, LimitOf(request));
  bits.ScanInto(range, AddValues(*result.mutable_scan()->mutable_positions(), count),
                {.skip = request.skip(), .zeros = request.zeros(), .reverse = request.reverse()});
  result.mutable_scan()->set_more(count > 0 && count < left);
  return absl::OkStatus();
}

// It looks for one more position, as counting the range would cost a whole pass.
inline absl::Status Read(Query& query, const v1::ScanRequest& request,
                         v1::OperationResult& result) {
  std::vector<uint64_t> positions =
      query.Scan(RangeOf(request, query.size()),
                 {request.skip(), LimitOf(request) + 1, request.zeros(), request.reverse()});
  v1::ScanResponse& page = *result.mutable_scan();
  page.set_more(positions.size() > LimitOf(request));
  page.mutable_positions()->Add(positions.begin(), positions.end() - (page.more() ? 1 : 0));
  return absl::OkStatus();
}

template <class Bits>
absl::Status Read(Bits& bits, const v1::SampleRequest& request, v1::OperationResult& result) {
  const std::vector<uint64_t> positions =
      bits.Sample(RangeOf(request, bits.size()), request.count(),
                  request.has_seed() ? request.seed() : ThreadSeeds()(), request.zeros());
  result.mutable_sample()->mutable_positions()->Add(positions.begin(), positions.end());
  return absl::OkStatus();
}

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_READS_H_
