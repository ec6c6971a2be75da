// A bitmap as a sorted list of runs of ones: slow, plain, and right at any size.

#ifndef NTHBIT_TESTS_SUPPORT_MODEL_H_
#define NTHBIT_TESTS_SUPPORT_MODEL_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "nthbit/bitmap.h"

namespace nthbit::test {

class Model {
 public:
  explicit Model(uint64_t size) : size_(size) {}

  // `runs` may overlap and come in any order.
  Model(uint64_t size, std::vector<Range> runs);

  static Model OfPositions(uint64_t size, std::span<const uint64_t> positions);
  static Model Of(const Bitmap& bitmap);
  static Model Combine(SetOperation operation, std::span<const Model> sources);
  static Model AtLeast(uint32_t count, std::span<const Model> sources);

  uint64_t size() const { return size_; }
  uint64_t ones() const { return before_.back(); }
  const std::vector<Range>& runs() const { return runs_; }
  bool operator==(const Model& other) const;

  bool Get(uint64_t position) const { return Count({position, position + 1}) == 1; }
  uint64_t Rank(uint64_t position) const { return Before(position + 1); }
  uint64_t Count(Range range) const { return Before(range.end) - Before(range.begin); }
  uint64_t Select(uint64_t index) const;
  std::vector<uint64_t> Scan(Range range, const ScanOptions& options) const;
  std::optional<uint64_t> FindAdjacentZeros(Range range, uint64_t count) const;
  Model Complement() const;

  // Returns each bit as it was before its write.
  std::vector<bool> Write(std::span<const uint64_t> positions, FillMode mode);
  uint64_t Fill(Range range, FillMode mode);
  void Resize(uint64_t size);

 private:
  static Model Merge(const Model& left, const Model& right, SetOperation operation);
  uint64_t Before(uint64_t position) const;

  uint64_t size_;
  std::vector<Range> runs_;
  std::vector<uint64_t> before_ = {0};  // The ones before each run, and then all.
};

}  // namespace nthbit::test

#endif  // NTHBIT_TESTS_SUPPORT_MODEL_H_
