#ifndef NTHBIT_QUERY_H_
#define NTHBIT_QUERY_H_

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "nthbit/expression.h"

namespace nthbit {

namespace internal {
class Sweeper;
}

// Reads an expression as if it were a bitmap, without building that. Each method answers and throws
// as Bitmap's of the same name would, and may also throw DeadlineExceeded.
//
// A call evaluates only as much as its answer needs: a scan stops at its limit, and a select at its
// index. Later calls reuse the counts that earlier ones found, and evaluate again only the pages
// that hold their answers. Its memory is a few MiB at most, whatever the size of the result.
//
// Not thread-safe.
class Query {
 public:
  explicit Query(Expression expression, Deadline deadline = {});
  Query(Query&& other) noexcept;
  Query& operator=(Query&& other) noexcept;
  ~Query();

  uint64_t size() const;

  void GetMany(std::span<const uint64_t> positions, std::span<bool> values);
  void RankMany(std::span<const uint64_t> positions, std::span<uint64_t> ranks);
  void RankZerosMany(std::span<const uint64_t> positions, std::span<uint64_t> ranks);
  void SelectMany(std::span<const uint64_t> indexes, std::span<uint64_t> positions);
  void SelectZeroMany(std::span<const uint64_t> indexes, std::span<uint64_t> positions);

  uint64_t Count(Range range);
  uint64_t CountZeros(Range range) { return range.end - range.begin - Count(range); }
  std::vector<uint64_t> Scan(Range range, const ScanOptions& options = {});
  std::vector<uint64_t> Sample(Range range, uint64_t count, uint64_t seed, bool zeros = false);

 private:
  std::unique_ptr<internal::Sweeper> sweeper_;
};

}  // namespace nthbit

#endif  // NTHBIT_QUERY_H_
