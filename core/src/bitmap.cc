// Bitmap: construction, argument checks and the calls on lists of positions.

#include "nthbit/bitmap.h"

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <string>

#include "checks.h"
#include "kernels/kernel_ops.h"
#include "layout.h"

namespace nthbit {
namespace {

using internal::CheckLengths;
using internal::Write;
using std::to_string;

bool* OptionalOutput(std::span<const uint64_t> input, std::span<bool> output) {
  if (output.empty()) return nullptr;
  CheckLengths(input.size(), output.size());
  return output.data();
}

}  // namespace

Bitmap::Bitmap(uint64_t size, BitmapOptions options) {
  CheckSize(size);
  tree_.context = {&internal::OpsOf(options.kernel), options.budget, size};
  tree_.window = {0, internal::kPageShift};
  tree_.ops = &tree_.context.kernel->ForRoot(tree_.window.shift);
}

Bitmap::Bitmap(Bitmap&& other) noexcept : tree_(std::move(other.tree_)) { other.tree_.ones = 0; }

Bitmap& Bitmap::operator=(Bitmap&& other) noexcept {
  Bitmap taken(std::move(other));
  std::swap(tree_, taken.tree_);
  return *this;
}

Kernel Bitmap::kernel() const { return tree_.context.kernel->kernel; }

uint64_t Bitmap::memory_bytes() const { return internal::Bytes(tree_.root); }

void Bitmap::CheckSize(uint64_t size) {
  if (size == 0 || size > kMaxSize) {
    throw std::invalid_argument("size " + to_string(size) + " is not from 1 to " +
                                to_string(kMaxSize));
  }
}

void Bitmap::ThrowBadPosition(uint64_t position) const {
  internal::ThrowBadPosition(position, size());
}

void Bitmap::ThrowBadIndex(uint64_t index, bool of_zeros) const {
  internal::ThrowBadIndex(index, of_zeros, of_zeros ? zeros() : ones());
}

void Bitmap::CheckPositions(std::span<const uint64_t> positions) const {
  if (tree_.context.kernel->all_below(positions, size())) return;
  ThrowBadPosition(*std::ranges::max_element(positions));
}

void Bitmap::CheckIndexes(std::span<const uint64_t> indexes, bool of_zeros) const {
  if (tree_.context.kernel->all_below(indexes, of_zeros ? zeros() : ones())) return;
  ThrowBadIndex(*std::ranges::max_element(indexes), of_zeros);
}

void Bitmap::GetMany(std::span<const uint64_t> positions, std::span<bool> values) const {
  CheckLengths(positions.size(), values.size());
  CheckPositions(positions);
  tree_.ops->get_many(tree_, positions.data(), positions.size(), values.data());
}

void Bitmap::RankMany(std::span<const uint64_t> positions, std::span<uint64_t> ranks) const {
  CheckLengths(positions.size(), ranks.size());
  CheckPositions(positions);
  tree_.ops->rank_many(tree_, positions.data(), positions.size(), ranks.data());
}

void Bitmap::RankZerosMany(std::span<const uint64_t> positions, std::span<uint64_t> ranks) const {
  CheckLengths(positions.size(), ranks.size());
  CheckPositions(positions);
  tree_.ops->rank_zeros_many(tree_, positions.data(), positions.size(), ranks.data());
}

void Bitmap::SelectMany(std::span<const uint64_t> indexes, std::span<uint64_t> positions) const {
  CheckLengths(indexes.size(), positions.size());
  CheckIndexes(indexes, false);
  tree_.ops->select_many(tree_, indexes.data(), indexes.size(), positions.data());
}

void Bitmap::SelectZeroMany(std::span<const uint64_t> indexes,
                            std::span<uint64_t> positions) const {
  CheckLengths(indexes.size(), positions.size());
  CheckIndexes(indexes, true);
  tree_.ops->select_zero_many(tree_, indexes.data(), indexes.size(), positions.data());
}

void Bitmap::FlipMany(std::span<const uint64_t> positions, std::span<bool> values) {
  WriteMany(Write::kFlip, positions, OptionalOutput(positions, values));
  // As bytes, since compilers do not vectorize arithmetic on bool.
  for (std::byte& value : std::as_writable_bytes(values)) value ^= std::byte{1};
}

void Bitmap::SetMany(std::span<const uint64_t> positions, std::span<bool> previous) {
  WriteMany(Write::kSet, positions, OptionalOutput(positions, previous));
}

void Bitmap::ClearMany(std::span<const uint64_t> positions, std::span<bool> previous) {
  WriteMany(Write::kClear, positions, OptionalOutput(positions, previous));
}

void Bitmap::WriteMany(Write write, std::span<const uint64_t> positions, bool* previous) {
  CheckPositions(positions);
  if (write == Write::kSet && SetAscending(positions, previous)) return;
  // To be undone, a set or clear must know which bits it changed.
  std::unique_ptr<bool[]> own_previous;
  if (previous == nullptr && write != Write::kFlip) {
    own_previous = std::make_unique_for_overwrite<bool[]>(positions.size());
    previous = own_previous.get();
  }
  size_t written = 0;
  try {
    while (written < positions.size()) {
      tree_.ops->write_some[static_cast<int>(write)](tree_, positions.data(), positions.size(),
                                                     previous, written);
    }
  } catch (const std::bad_alloc&) {
    [&]() noexcept {
      const MemoryBudget::ScopedAllowance undo(MemoryBudget::Allowance::kUnlimited);
      while (written-- > 0) {
        if (write == Write::kFlip || previous[written] == (write == Write::kClear)) {
          tree_.ops->write[static_cast<int>(Write::kFlip)](tree_, positions[written]);
        }
      }
    }();
    throw;
  }
}

}  // namespace nthbit
