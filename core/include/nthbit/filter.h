#ifndef NTHBIT_FILTER_H_
#define NTHBIT_FILTER_H_

#include <cstdint>
#include <optional>

#include "nthbit/expression.h"

namespace nthbit {

// Counts the ones that each of many bitmaps has in common with one expression. It builds the
// expression's result, and a second copy in a form that is quicker to look positions up in. If the
// budget has no room for those, it is slower, and takes no memory.
//
// Its constructor and CountIn may throw DeadlineExceeded. Not thread-safe.
class Filter {
 public:
  // The budget may be null, which means no limit.
  explicit Filter(Expression expression, MemoryBudget* budget = nullptr, Deadline deadline = {});

  uint64_t CountIn(const Bitmap& bitmap);

 private:
  const Expression expression_;
  const Deadline deadline_;
  std::optional<Bitmap> result_;  // Without it, the expression is evaluated anew with each bitmap.
  std::optional<Bitmap> paged_;   // The same bits, with the long lists as pages.
  uint64_t bytes_read_ = 0;       // Since the last look at the clock.
  uint64_t bytes_until_paged_ = UINT64_MAX;
};

}  // namespace nthbit

#endif  // NTHBIT_FILTER_H_
