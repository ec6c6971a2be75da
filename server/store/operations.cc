#include "store/operations.h"

#include <absl/cleanup/cleanup.h>

#include <algorithm>
#include <optional>
#include <random>

#include "base/errors.h"
#include "store/limits.h"
#include "store/validate.h"

namespace nthbit::server {
namespace {

using google::protobuf::RepeatedField;
using v1::Operation;
using v1::OperationResult;

template <class Request>
concept HasPositions = requires(const Request& request) { request.positions(); };

template <class Request>
concept HasRange = requires(const Request& request) { request.has_end(); };

// The first field that is set but belongs to the batch, or null.
template <class Request>
const char* MisplacedField(const Request& request) {
  if (!request.name().empty()) return "name";
  if constexpr (requires { request.request_id(); }) {
    if (request.has_if_version()) return "if_version";
    if (!request.request_id().empty()) return "request_id";
    return request.request_age_ms() != 0 ? "request_age_ms" : nullptr;
  } else {
    return request.allow_stale() ? "allow_stale" : nullptr;
  }
}

template <class Request>
absl::Status Validate(const Request& request) {
  if (const char* field = MisplacedField(request)) {
    return Error(kMalformedRequest, field, " is set, but belongs to the batch");
  }
  if constexpr (requires { request.mode(); }) {
    if (request.mode() == v1::FILL_MODE_UNSPECIFIED || !v1::FillMode_IsValid(request.mode())) {
      return Error(kMalformedRequest, "mode is ", request.mode(),
                   ", but must be FILL_MODE_SET, FILL_MODE_CLEAR or FILL_MODE_FLIP");
    }
  }
  const OperationRow row = OperationRowOf(request);
  return CheckLimit(row.values_field, row.values, kMaxValues);
}

template <class Request>
absl::Status CheckBounds(const Request& request, uint64_t size) {
  if constexpr (HasPositions<Request>) return CheckPositions(AsSpan(request.positions()), size);
  if constexpr (HasRange<Request>) return CheckRange(request, size);
  return absl::OkStatus();
}

// Calls `step(request, index)` for each operation, up to the first error, whose
// place it names.
template <class Step>
absl::Status ForEachOperation(const v1::BatchRequest& batch, BatchForm form, Step step) {
  for (int i = 0; i < batch.operations_size(); ++i) {
    const Operation& operation = batch.operations(i);
    if (operation.kind_case() == Operation::KIND_NOT_SET) {
      return Error(kMalformedRequest, "operations[", i, "] has no kind that this server knows");
    }
    absl::Status status =
        VisitOperation(operation, [&](const auto& request) { return step(request, i); });
    if (status.ok()) continue;
    if (form == BatchForm::kUnary) return status;
    const auto* kind = Operation::descriptor()->FindFieldByNumber(operation.kind_case());
    return Prefixed(absl::StrCat("operations[", i, "].", kind->name(), "."), status);
  }
  return absl::OkStatus();
}

template <class T>
std::span<T> Output(RepeatedField<T>* field, int length) {
  if (length == 0) return {};
  field->Reserve(length);
  return {field->AddNAlreadyReserved(length), static_cast<size_t>(length)};
}

// Runs operations whose bounds are checked, and can undo them.
class Runner {
 public:
  Runner(Bitmap& bits, std::vector<Edit>& edits) : bits_(bits), edits_(edits) {}

  absl::Status Run(const v1::FlipRequest& request, OperationResult& result) {
    const auto positions = AsSpan(request.positions());
    bits_.FlipMany(positions,
                   Output(result.mutable_flip()->mutable_values(), request.positions_size()));
    edits_.push_back({.lent_flips = positions});
    return absl::OkStatus();
  }

  absl::Status Run(const v1::SetRequest& request, OperationResult& result) {
    return Assign(true, AsSpan(request.positions()), result.mutable_set()->mutable_previous());
  }

  absl::Status Run(const v1::ClearRequest& request, OperationResult& result) {
    return Assign(false, AsSpan(request.positions()), result.mutable_clear()->mutable_previous());
  }

  absl::Status Run(const v1::GetRequest& request, OperationResult& result) const {
    bits_.GetMany(AsSpan(request.positions()),
                  Output(result.mutable_get()->mutable_values(), request.positions_size()));
    return absl::OkStatus();
  }

  absl::Status Run(const v1::RankRequest& request, OperationResult& result) const {
    const auto rank = request.zeros() ? &Bitmap::RankZerosMany : &Bitmap::RankMany;
    (bits_.*rank)(AsSpan(request.positions()),
                  Output(result.mutable_rank()->mutable_ranks(), request.positions_size()));
    return absl::OkStatus();
  }

  absl::Status Run(const v1::SelectRequest& request, OperationResult& result) const {
    const auto indexes = AsSpan(request.indexes());
    const uint64_t count = request.zeros() ? bits_.zeros() : bits_.ones();
    if (const size_t i = FirstNotBelow(indexes, count); i < indexes.size()) {
      return Error(kIndexOutOfRange, "indexes[", i, "] is ", indexes[i],
                   ", but must be below the number of ", request.zeros() ? "zeros, " : "ones, ",
                   count);
    }
    const auto select = request.zeros() ? &Bitmap::SelectZeroMany : &Bitmap::SelectMany;
    (bits_.*select)(indexes,
                    Output(result.mutable_select()->mutable_positions(), request.indexes_size()));
    return absl::OkStatus();
  }

  absl::Status Run(const v1::CountRequest& request, OperationResult& result) const {
    result.mutable_count()->set_count(Count(RangeOf(request, bits_.size()), request.zeros()));
    return absl::OkStatus();
  }

  absl::Status Run(const v1::ScanRequest& request, OperationResult& result) const {
    const Range range = RangeOf(request, bits_.size());
    const uint64_t all = Count(range, request.zeros());
    const uint64_t left = all - std::min(all, request.skip());
    const uint64_t count = std::min(left, LimitOf(request));
    bits_.ScanInto(
        range, Output(result.mutable_scan()->mutable_positions(), static_cast<int>(count)),
        {.skip = request.skip(), .zeros = request.zeros(), .reverse = request.reverse()});
    result.mutable_scan()->set_more(count > 0 && count < left);
    return absl::OkStatus();
  }

  absl::Status Run(const v1::SampleRequest& request, OperationResult& result) const {
    const std::vector<uint64_t> positions =
        bits_.Sample(RangeOf(request, bits_.size()), request.count(),
                     request.has_seed() ? request.seed() : ThreadSeeds()(), request.zeros());
    result.mutable_sample()->mutable_positions()->Add(positions.begin(), positions.end());
    return absl::OkStatus();
  }

  absl::Status Run(const v1::ClaimRequest& request, OperationResult& result) {
    const Range range = RangeOf(request, bits_.size());
    if (const uint64_t zeros = bits_.CountZeros(range); zeros < request.count()) {
      return Error(kNotEnoughZeros, "count is ", request.count(), ", but the number of zeros in [",
                   range.begin, ", ", range.end, ") is ", zeros);
    }
    std::vector<uint64_t> positions =
        request.random() ? bits_.Sample(range, request.count(), ThreadSeeds()(), true)
                         : bits_.Scan(range, {.limit = request.count(), .zeros = true});
    result.mutable_claim()->mutable_positions()->Add(positions.begin(), positions.end());
    bits_.FlipMany(positions);
    edits_.push_back({.own_flips = std::move(positions)});
    return absl::OkStatus();
  }

  absl::Status Run(const v1::FillRequest& request, OperationResult& result) {
    FillMode mode = FillMode::kFlip;
    if (request.mode() == v1::FILL_MODE_SET) mode = FillMode::kSet;
    if (request.mode() == v1::FILL_MODE_CLEAR) mode = FillMode::kClear;
    v1::FillResponse& response = *result.mutable_fill();
    if (!before_fill_ && !last_) {
      before_fill_ = bits_;
      edits_before_fill_ = edits_.size();
    }
    const Range range = RangeOf(request, bits_.size());
    response.set_changed(bits_.Fill(range, mode));
    if (response.changed() > 0) edits_.push_back({.fill = range, .mode = mode});
    return absl::OkStatus();
  }

  // Says whether the next operation is the last, which never has to be undone.
  void set_last(bool last) { last_ = last; }

  // Flips are undone by flips, as a snapshot would make each of them copy a page.
  // Fills are undone by a snapshot, as they lose what they overwrite.
  void Undo() noexcept {
    if (before_fill_) {
      bits_ = *std::move(before_fill_);
      edits_.resize(edits_before_fill_);
    }
    const MemoryBudget::ScopedAllowance undo(MemoryBudget::Allowance::kUnlimited);
    for (; !edits_.empty(); edits_.pop_back()) bits_.FlipMany(edits_.back().flips());
  }

 private:
  uint64_t Count(Range range, bool zeros) const {
    return zeros ? bits_.CountZeros(range) : bits_.Count(range);
  }

  absl::Status Assign(bool bit, std::span<const uint64_t> positions, RepeatedField<bool>* field) {
    const std::span<bool> previous = Output(field, static_cast<int>(positions.size()));
    std::vector<uint64_t> changed(positions.size());
    (bits_.*(bit ? &Bitmap::SetMany : &Bitmap::ClearMany))(positions, previous);
    size_t count = 0;
    for (size_t i = 0; i < positions.size(); ++i) {
      changed[count] = positions[i];
      count += static_cast<size_t>(previous[i] != bit);
    }
    changed.resize(count);
    edits_.push_back({.own_flips = std::move(changed)});
    return absl::OkStatus();
  }

  Bitmap& bits_;
  std::vector<Edit>& edits_;
  bool last_ = false;
  std::optional<Bitmap> before_fill_;
  size_t edits_before_fill_ = 0;
};

}  // namespace

std::mt19937_64& ThreadSeeds() {
  thread_local std::mt19937_64 random = [] {
    std::random_device device;
    std::seed_seq seeds = {device(), device(), device(), device()};
    return std::mt19937_64(seeds);
  }();
  return random;
}

absl::Status ValidateOperations(const v1::BatchRequest& batch, BatchForm form) {
  NTHBIT_RETURN_IF_ERROR(
      CheckLimit("the number of operations", batch.operations_size(), kMaxOperations));
  uint64_t values = 0;
  NTHBIT_RETURN_IF_ERROR(ForEachOperation(batch, form, [&](const auto& request, int) {
    values += OperationRowOf(request).values;
    return Validate(request);
  }));
  return CheckLimit("the number of values in the batch", values, kMaxValues);
}

absl::Status RunOperations(const v1::BatchRequest& batch, BatchForm form, Access access,
                           Bitmap& bits, v1::BatchResponse& response, std::vector<Edit>& edits) {
  NTHBIT_RETURN_IF_ERROR(ForEachOperation(
      batch, form, [&](const auto& request, int) { return CheckBounds(request, bits.size()); }));
  response.Clear();
  // Nothing may fail between a write and its edit.
  if (access == Access::kWrite) edits.reserve(batch.operations_size());
  Runner runner(bits, edits);
  absl::Cleanup undo = [&] { runner.Undo(); };
  NTHBIT_RETURN_IF_ERROR(ForEachOperation(batch, form, [&](const auto& request, int i) {
    runner.set_last(i + 1 == batch.operations_size());
    return runner.Run(request, *response.add_results());
  }));
  std::move(undo).Cancel();
  return absl::OkStatus();
}

}  // namespace nthbit::server
