#include "store/draft.h"

#include <numeric>

#include "store/merged.h"
#include "store/reads.h"

namespace nthbit::server {

Draft::~Draft() {
  if (kept_ || !change_.entry->exists()) return;
  if (change_.old_size == 0) {
    executor_.Remove(*change_.entry);
    return;
  }
  std::vector<Edit>& edits = change_.edits;
  if (before_fill_) {
    bits() = *std::move(before_fill_);
    edits.resize(edits_before_fill_);
  }
  const MemoryBudget::ScopedAllowance undo(MemoryBudget::Allowance::kUnlimited);
  for (; !edits.empty(); edits.pop_back()) bits().FlipMany(edits.back().flips());
}

template <class Request>
absl::Status Draft::Apply(const Request& request, v1::OperationResult& result) {
  return Read(std::as_const(bits()), request, result);
}

absl::Status Draft::Run(const v1::BatchRequest& batch, BatchForm form, bool is_last,
                        v1::BatchResponse& response) {
  if (!change_.entry->exists()) {
    NTHBIT_RETURN_IF_ERROR(
        executor_.Create(*change_.entry, SizeOf(batch.create()), batch.create().ttl_ms()));
  }
  response.Clear();
  narrowed_ = WithoutFailingValues(batch, bits(), *response.mutable_skipped());
  const Operations& operations = (narrowed_ ? *narrowed_ : batch).operations();
  size_t writes = 0;
  NTHBIT_RETURN_IF_ERROR(ForEachOperation(operations, form, [&](const auto& request, int) {
    if (OperationRowOf(request).access == Access::kWrite) ++writes;
    return CheckBounds(request, bits().size());
  }));
  // Nothing may fail between a write and its edit.
  change_.edits.reserve(change_.edits.size() + writes);
  return ForEachOperation(operations, form, [&](const auto& request, int i) {
    at_last_ = is_last && i + 1 == operations.size();
    return Apply(request, *response.add_results());
  });
}

absl::Status Draft::Apply(const v1::FlipRequest& request, v1::OperationResult& result) {
  const auto positions = AsSpan(request.positions());
  bits().FlipMany(positions, AddValues(*result.mutable_flip()->mutable_values(), positions.size()));
  change_.edits.push_back({.lent_flips = positions});
  return absl::OkStatus();
}

absl::Status Draft::Apply(const v1::SetRequest& request, v1::OperationResult& result) {
  Assign(true, AsSpan(request.positions()),
         AddValues(*result.mutable_set()->mutable_previous(), request.positions_size()));
  return absl::OkStatus();
}

absl::Status Draft::Apply(const v1::ClearRequest& request, v1::OperationResult& result) {
  Assign(false, AsSpan(request.positions()),
         AddValues(*result.mutable_clear()->mutable_previous(), request.positions_size()));
  return absl::OkStatus();
}

absl::Status Draft::Apply(const v1::ClaimRequest& request, v1::OperationResult& result) {
  const Range range = RangeOf(request, bits().size());
  if (const uint64_t zeros = bits().CountZeros(range); zeros < request.count()) {
    return Error(kNotEnoughZeros, "count is ", request.count(), ", but the number of zeros in [",
                 range.begin, ", ", range.end, ") is ", zeros);
  }
  if (request.contiguous()) return ClaimAdjacent(range, request.count(), *result.mutable_claim());
  std::vector<uint64_t> positions =
      request.random() ? bits().Sample(range, request.count(), ThreadSeeds()(), true)
                       : bits().Scan(range, {.limit = request.count(), .zeros = true});
  result.mutable_claim()->mutable_positions()->Add(positions.begin(), positions.end());
  bits().FlipMany(positions);
  change_.edits.push_back({.own_flips = std::move(positions)});
  return absl::OkStatus();
}

absl::Status Draft::Apply(const v1::FillRequest& request, v1::OperationResult& result) {
  FillMode mode = FillMode::kFlip;
  if (request.mode() == v1::FILL_MODE_SET) mode = FillMode::kSet;
  if (request.mode() == v1::FILL_MODE_CLEAR) mode = FillMode::kClear;
  v1::FillResponse& response = *result.mutable_fill();
  response.set_changed(Fill(RangeOf(request, bits().size()), mode));
  return absl::OkStatus();
}

void Draft::Assign(bool bit, std::span<const uint64_t> positions, std::span<bool> previous) {
  std::vector<uint64_t> changed(positions.size());
  bit ? bits().SetMany(positions, previous) : bits().ClearMany(positions, previous);
  size_t count = 0;
  for (size_t i = 0; i < positions.size(); ++i) {
    changed[count] = positions[i];
    count += static_cast<size_t>(previous[i] != bit);
  }
  changed.resize(count);
  change_.edits.push_back({.own_flips = std::move(changed)});
}

absl::Status Draft::ClaimAdjacent(Range range, uint64_t count, v1::ClaimResponse& response) {
  deadline_.Check();
  const std::optional<uint64_t> first = bits().FindAdjacentZeros(range, count);
  if (!first) {
    return Error(kNotEnoughZeros, "count is ", count, ", but [", range.begin, ", ", range.end,
                 ") has nowhere that many adjacent zeros");
  }
  const std::span<uint64_t> positions = AddValues(*response.mutable_positions(), count);
  std::iota(positions.begin(), positions.end(), *first);
  Fill({*first, *first + count}, FillMode::kSet);
  return absl::OkStatus();
}

uint64_t Draft::Fill(Range range, FillMode mode) {
  if (!before_fill_ && !at_last_) {
    before_fill_ = bits();
    edits_before_fill_ = change_.edits.size();
  }
  const uint64_t changed = bits().Fill(range, mode);
  if (changed > 0) change_.edits.push_back({.fill = range, .mode = mode});
  return changed;
}

}  // namespace nthbit::server
