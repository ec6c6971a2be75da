// Bitmap: set algebra, and the writes that are set algebra with a range, bytes or positions.

#include <algorithm>
#include <array>
#include <bit>
#include <memory_resource>
#include <stdexcept>
#include <string>

#include "allocate.h"
#include "checks.h"
#include "combine.h"
#include "kernels/kernel_ops.h"
#include "nthbit/bitmap.h"
#include "shape.h"
#include "write.h"

namespace nthbit {
namespace {

using internal::Context;
using internal::Operand;
using internal::Root;
using internal::Tree;
using internal::Window;

uint64_t LargestSize(std::span<const Bitmap> sources) {
  if (sources.empty()) throw std::invalid_argument("Combine needs at least one source");
  return std::ranges::max_element(sources, {}, &Bitmap::size)->size();
}

// Calls `visit` with the roots of `sources`, whose trees `tree_of` gives.
template <class Visit>
auto WithRoots(std::span<const Bitmap> sources, Tree Bitmap::*tree_of, Visit visit) {
  alignas(Operand) std::byte few[32 * sizeof(Operand)];
  std::pmr::monotonic_buffer_resource memory(few, sizeof(few));
  std::pmr::vector<Operand> roots(&memory);
  roots.reserve(sources.size());
  for (const Bitmap& source : sources) roots.push_back(RootOf(source.*tree_of));
  return visit(roots);
}

Root RootOfRange(Range range, const Context& context) {
  const uint64_t edges[] = {range.begin, range.end};
  const Window all = {0, internal::kTopShift};
  return {Build(internal::Sequence<uint64_t>{.marks = edges, .runs = true}, all, context), all};
}

// Combines `tree` with what `build` gives, into a tree of `size` bits. It may work in the
// budget's reserve, but may stay there only with a result that is no larger.
template <class Build>
void CombineInto(Tree& tree, uint64_t size, SetOperation operation, Build build) {
  const Context context = {tree.context.kernel, tree.context.budget, size};
  Root result;
  {
    const MemoryBudget::ScopedAllowance scratch(MemoryBudget::Allowance::kReserve);
    const Root other = build(context);
    const std::array operands = {RootOf(tree), Operand{other.tree, other.window}};
    result = Combined({operation, operands}, context);
  }
  if (context.budget != nullptr && Bytes(result.tree) > Bytes(tree.root)) context.budget->Check();
  tree.context = context;
  SetRoot(tree, std::move(result));
}

}  // namespace

Bitmap Bitmap::FromWords(std::span<const uint64_t> words, uint64_t size, BitmapOptions options) {
  Bitmap bitmap(size, options);
  if (words.size() < (size + 63) / 64) {
    throw std::invalid_argument(std::to_string(words.size()) + " words do not hold " +
                                std::to_string(size) + " bits");
  }
  const auto bytes = std::as_bytes(words);
  bitmap.SetBytes(0, bytes.first(size / 8));
  if (size % 8 != 0) {
    const std::byte last = bytes[size / 8] & ~(std::byte{0xFF} << (size % 8));
    bitmap.SetBytes(size / 8 * 8, {&last, 1});
  }
  return bitmap;
}

Bitmap Bitmap::Combine(SetOperation operation, std::span<const Bitmap> sources,
                       BitmapOptions options) {
  Bitmap result(LargestSize(sources), options);
  SetRoot(result.tree_, WithRoots(sources, &Bitmap::tree_, [&](std::span<const Operand> roots) {
            return internal::Combined({operation, roots}, result.tree_.context);
          }));
  return result;
}

uint64_t Bitmap::CombineCount(SetOperation operation, std::span<const Bitmap> sources) {
  if (sources.size() == 2) {
    const Tree& left = sources[0].tree_;
    const Tree& right = sources[1].tree_;
    return internal::OnesOfPair(operation, left.ones, right.ones,
                                left.context.kernel->count_common_of_trees(left, right));
  }
  const uint64_t size = LargestSize(sources);
  return WithRoots(sources, &Bitmap::tree_, [&](std::span<const Operand> roots) {
    return internal::CombinedOnes({operation, roots},
                                  {sources.front().tree_.context.kernel, nullptr, size});
  });
}

uint64_t Bitmap::Fill(Range range, FillMode mode) {
  internal::CheckRange(range, size());
  uint64_t changed = range.end - range.begin;
  if (mode != FillMode::kFlip) changed = mode == FillMode::kSet ? CountZeros(range) : Count(range);
  if (changed == 0) return 0;
  const SetOperation operation = mode == FillMode::kSet     ? SetOperation::kOr
                                 : mode == FillMode::kClear ? SetOperation::kAndNot
                                                            : SetOperation::kXor;
  CombineInto(tree_, size(), operation,
              [&](const Context& context) { return RootOfRange(range, context); });
  return changed;
}

void Bitmap::SetBytes(uint64_t begin, std::span<const std::byte> bytes) {
  CheckFirstByte(begin);
  while (!bytes.empty() && bytes.back() == std::byte{0}) bytes = bytes.first(bytes.size() - 1);
  if (bytes.empty()) return;
  const auto last_byte_width = std::bit_width(std::to_integer<uint64_t>(bytes.back()));
  CheckPosition(begin + (bytes.size() - 1) * 8 + static_cast<uint64_t>(last_byte_width) - 1);
  CombineInto(tree_, size(), SetOperation::kOr, [&](const Context& context) {
    const Window window = internal::WindowAround({begin, begin + bytes.size() * 8});
    return Root{BuildFromBytes(begin, bytes, window, context), window};
  });
}

// Builds the positions into a tree of their own, if that is quicker than setting each: they
// ascend, and are many more than the ones between them. Returns whether it did.
bool Bitmap::SetAscending(std::span<const uint64_t> positions, bool* previous) {
  constexpr size_t kMany = 1024;  // Fewer would not pay for copying the leaves at both ends.
  if (positions.empty() || (ones() > 0 && positions.size() < kMany)) return false;
  if (std::ranges::adjacent_find(positions, std::greater_equal<>()) != positions.end())
    return false;
  const Range range = {positions.front(), positions.back() + 1};
  const uint64_t between = Count(range);
  if (between > positions.size() / 2) return false;
  if (previous != nullptr && between == 0) std::fill_n(previous, positions.size(), false);
  if (previous != nullptr && between > 0) GetMany(positions, {previous, positions.size()});
  CombineInto(tree_, size(), SetOperation::kOr, [&](const Context& context) {
    const Window window = internal::WindowAround(range);
    return Root{Build(internal::Sequence<uint64_t>{positions}, window, context), window};
  });
  return true;
}

void Bitmap::Resize(uint64_t size) {
  if (size == this->size()) return;
  CheckSize(size);
  CombineInto(tree_, size, SetOperation::kAnd, [&](const Context& context) {
    return RootOfRange({0, size}, context);
  });
}

void Bitmap::Unshare() { internal::Unshare(tree_.root, tree_.context.budget); }

}  // namespace nthbit
