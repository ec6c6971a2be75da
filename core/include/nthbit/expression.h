#ifndef NTHBIT_EXPRESSION_H_
#define NTHBIT_EXPRESSION_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <optional>
#include <stdexcept>
#include <vector>

#include "nthbit/bitmap.h"

namespace nthbit {

namespace internal {
class Formula;
}

// Thrown by an evaluation that has passed its Deadline.
class DeadlineExceeded : public std::runtime_error {
 public:
  DeadlineExceeded() : std::runtime_error("the evaluation has passed its deadline") {}
};

// When an evaluation stops: at `time`, or once another thread sets `interrupt`. By default, never.
struct Deadline {
  using Clock = std::chrono::steady_clock;

  void Check() const {
    if ((interrupt != nullptr && interrupt->load(std::memory_order_relaxed)) ||
        (time != Clock::time_point::max() && Clock::now() > time)) {
      throw DeadlineExceeded();
    }
  }

  Clock::time_point time = Clock::time_point::max();
  const std::atomic<bool>* interrupt = nullptr;  // Not owned.
};

// A set of positions, made of snapshots of bitmaps. Making one evaluates nothing. Its size is the
// largest of its bitmaps' sizes and its ranges' ends, and may be 0. It runs on the kernel of its
// first bitmap or range. Query, in query.h, reads it like a bitmap.
//
// A bad argument throws std::invalid_argument. Threads may call const methods side by side.
class Expression {
 public:
  // A bitmap or range alone has depth 1.
  static constexpr int kMaxDepth = 16;

  // The ones of `bitmap`, as they are now.
  Expression(Bitmap bitmap);  // NOLINT(google-explicit-constructor)

  // Every position in `range`, which ends at Bitmap::kMaxSize or before.
  explicit Expression(Range range, Kernel kernel = BestKernel());

  // As Bitmap::Combine gives for one or more sources.
  static Expression Combination(SetOperation operation, std::vector<Expression> operands);

  // The positions that are in at least `count` of one or more operands. `count` is 1 or more.
  static Expression AtLeast(uint32_t count, std::vector<Expression> operands);

  uint64_t size() const { return size_; }
  Kernel kernel() const { return kernel_; }

  // The number of its ones. It builds nothing.
  uint64_t Count(Deadline deadline = {}) const;

  // Builds it as a bitmap, which shares memory with the operands where it can. Requires a size of
  // 1 or more.
  Bitmap Evaluate(BitmapOptions options = {}, Deadline deadline = {}) const;

 private:
  friend class internal::Formula;

  Expression(SetOperation operation, uint32_t at_least, std::vector<Expression> operands);

  std::optional<Bitmap> bitmap_;  // Without it, there are operands.
  std::vector<Expression> operands_;
  SetOperation operation_ = SetOperation::kOr;
  uint32_t at_least_ = 0;

  Kernel kernel_ = Kernel::kPortable;
  uint64_t size_ = 0;
  uint64_t most_ones_ = 0;
  uint64_t members_ = 0;  // Its operands, at all depths.
  int depth_ = 1;
};

}  // namespace nthbit

#endif  // NTHBIT_EXPRESSION_H_
