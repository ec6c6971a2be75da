#ifndef NTHBIT_SERVER_STORE_DRAFT_H_
#define NTHBIT_SERVER_STORE_DRAFT_H_

#include <optional>

#include "store/executor.h"
#include "store/operations.h"

namespace nthbit::server {

// Runs batches on one locked entry, and notes their effect in a Change. Unless Keep is called, its
// destructor undoes them all, also after an exception.
class Draft {
 public:
  // `change` is of the kind kEdit. It may point into the requests and into the draft.
  // Only a contiguous claim, whose search has no other bound, looks at the deadline.
  Draft(Executor& executor, Change& change, const Deadline& deadline)
      : executor_(executor), change_(change), deadline_(deadline) {}
  Draft(const Draft&) = delete;
  ~Draft();

  // Runs a validated batch, with its `create`. Without that, the bitmap must exist. If nothing can
  // fail after it, `is_last` saves the work of making it undoable.
  absl::Status Run(const v1::BatchRequest& batch, BatchForm form, bool is_last,
                   v1::BatchResponse& response);

  void Keep() { kept_ = true; }

 private:
  Bitmap& bits() const { return change_.entry->bits(); }

  template <class Request>
  absl::Status Apply(const Request& request, v1::OperationResult& result);
  absl::Status Apply(const v1::FlipRequest& request, v1::OperationResult& result);
  absl::Status Apply(const v1::SetRequest& request, v1::OperationResult& result);
  absl::Status Apply(const v1::ClearRequest& request, v1::OperationResult& result);
  absl::Status Apply(const v1::ClaimRequest& request, v1::OperationResult& result);
  absl::Status Apply(const v1::FillRequest& request, v1::OperationResult& result);

  void Assign(bool bit, std::span<const uint64_t> positions, std::span<bool> previous);
  absl::Status ClaimAdjacent(Range range, uint64_t count, v1::ClaimResponse& response);
  uint64_t Fill(Range range, FillMode mode);

  Executor& executor_;
  Change& change_;
  const Deadline deadline_;
  std::optional<v1::BatchRequest> narrowed_;  // A merged batch, less the values that would fail.
  bool kept_ = false;
  bool at_last_ = false;  // Nothing can fail after the operation at hand.

  // Flips are undone by flips, as a snapshot would make each of them copy a page. Fills are undone
  // by a snapshot, as they lose what they overwrite.
  std::optional<Bitmap> before_fill_;
  size_t edits_before_fill_ = 0;
};

}  // namespace nthbit::server

#endif  // NTHBIT_SERVER_STORE_DRAFT_H_
