#include "store/merged.h"

#include "base/errors.h"
#include "store/requests.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

using Values = google::protobuf::RepeatedField<uint64_t>;

template <class Request>
v1::BatchRequest BatchOf(Request request) {
  v1::BatchRequest batch;
  PartOf<Request>(*batch.add_operations()) = std::move(request);
  return batch;
}

// Copies the values below `bound` to `kept`, unless that would be all of them or none.
bool KeepBelow(uint64_t bound, const Values& values, Values& kept, Places& skipped) {
  const auto good = std::ranges::count_if(values, [&](uint64_t value) { return value < bound; });
  if (good == 0 || good == values.size()) return false;
  for (int i = 0; i < values.size(); ++i) values[i] < bound ? kept.Add(values[i]) : skipped.Add(i);
  return true;
}

template <class Request>
std::optional<v1::BatchRequest> Narrow(const Request& request, const Bitmap& bits,
                                       Places& skipped) {
  if constexpr (requires { request.positions(); }) {
    Values kept;
    if (!KeepBelow(bits.size(), request.positions(), kept, skipped)) return std::nullopt;
    Request narrowed = request;
    narrowed.mutable_positions()->Swap(&kept);
    return BatchOf(std::move(narrowed));
  }
  return std::nullopt;
}

std::optional<v1::BatchRequest> Narrow(const v1::SelectRequest& request, const Bitmap& bits,
                                       Places& skipped) {
  v1::SelectRequest narrowed;
  narrowed.set_zeros(request.zeros());
  const uint64_t count = request.zeros() ? bits.zeros() : bits.ones();
  if (!KeepBelow(count, request.indexes(), *narrowed.mutable_indexes(), skipped))
    return std::nullopt;
  return BatchOf(std::move(narrowed));
}

std::optional<v1::BatchRequest> Narrow(const v1::ClaimRequest& request, const Bitmap& bits,
                                       Places& skipped) {
  if (!CheckRange(request, bits.size()).ok()) return std::nullopt;
  const uint64_t zeros = bits.CountZeros(RangeOf(request, bits.size()));
  if (zeros == 0 || zeros >= request.count()) return std::nullopt;
  for (uint64_t i = zeros; i < request.count(); ++i) skipped.Add(static_cast<uint32_t>(i));
  v1::ClaimRequest narrowed = request;
  narrowed.set_count(zeros);
  return BatchOf(std::move(narrowed));
}

}  // namespace

absl::Status CheckMerged(const v1::BatchRequest& batch) {
  if (!batch.merged()) return absl::OkStatus();
  if (batch.operations_size() == 1) {
    const v1::Operation& one = batch.operations(0);
    if (one.has_flip() || one.has_set() || one.has_clear() || one.has_get() || one.has_rank() ||
        one.has_select() || (one.has_claim() && !one.claim().contiguous())) {
      return absl::OkStatus();
    }
  }
  return Error(kMalformedRequest,
               "merged is set, but operations is not one flip, set, clear, get, rank, select or "
               "claim without contiguous");
}

std::optional<v1::BatchRequest> WithoutFailingValues(const v1::BatchRequest& batch,
                                                     const Bitmap& bits, Places& skipped) {
  if (!batch.merged()) return std::nullopt;
  return VisitOperation(batch.operations(0),
                        [&](const auto& request) { return Narrow(request, bits, skipped); });
}

}  // namespace nthbit::server
