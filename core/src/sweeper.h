// Goes through the result of an expression in order, and remembers what it has counted.

#ifndef NTHBIT_CORE_SWEEPER_H_
#define NTHBIT_CORE_SWEEPER_H_

#include <cstdint>
#include <functional>
#include <map>
#include <optional>

#include "combine.h"

namespace nthbit::internal {

class Sweeper {
 public:
  // Some positions of the result.
  struct Slice {
    uint64_t Count(bool zeros) const { return zeros ? Length(range) - ones : ones; }

    Range range;
    uint64_t ones;
    const Bitmap* bits;  // Right within `range`. Null if only the count is at hand.
  };

  // After kOpen, the same positions come again, with their bits.
  enum class Next { kGoOn, kOpen, kStop };
  using Visit = std::function<Next(const Slice&)>;

  Sweeper(Expression expression, Deadline deadline)
      : expression_(std::move(expression)),
        formula_(expression_, deadline),
        context_{&OpsOf(expression_.kernel()), nullptr, expression_.size()} {}

  uint64_t size() const { return context_.size; }

  // Visits slices that cover `range`, which ends at the size or before.
  void Sweep(Range range, bool reverse, const Visit& visit);

  // Those of some positions that are ones. It evaluates nothing else.
  Bitmap OnesAmong(std::span<const uint64_t> positions) const;

 private:
  // Whole pieces of the result, with the zeros beside them.
  struct Counted {
    uint64_t begin;
    uint64_t ones;
    uint64_t pieces;
    std::optional<Bitmap> bits;  // Only of one piece, and while there is room.
  };

  // These two return false once `visit` says kStop.
  bool Recall(Range whole, const Counted& counted, Range range, bool reverse, const Visit& visit);
  bool Evaluate(Range range, bool reverse, bool is_new, const Visit& visit);

  void Remember(Range range, Bitmap bits);
  void Coarsen();

  static constexpr size_t kMostCounted = 8192;

  const Expression expression_;
  const Formula formula_;
  const Context context_;
  std::map<uint64_t, Counted> counted_;  // By their ends. They do not overlap.
  size_t coarsen_at_ = kMostCounted;
  uint64_t most_pieces_ = 1;  // In one Counted.
  uint64_t kept_bytes_ = 0;
};

}  // namespace nthbit::internal

#endif  // NTHBIT_CORE_SWEEPER_H_
