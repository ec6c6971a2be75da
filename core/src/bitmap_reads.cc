// Bitmap: the reads of ranges.

#include <algorithm>
#include <cstring>
#include <stdexcept>
#include <string>

#include "checks.h"
#include "kernels/kernel_ops.h"
#include "nthbit/bitmap.h"
#include "nthbit/internal/sharing.h"
#include "operand.h"
#include "part.h"
#include "sample.h"

namespace nthbit {
namespace {

using internal::Operand;
using internal::Window;
using std::to_string;

std::vector<uint64_t> ReadMarks(internal::View tree, internal::Cut cut,
                                const internal::KernelOps& kernel) {
  std::vector<uint64_t> marks(cut.size() + internal::kSlack);
  kernel.wide.read(MarksOf(tree), cut, 0, marks.data());
  marks.resize(cut.size());
  return marks;
}

// The run of ones, or of zeros, that holds `position`.
Stretch RunAt(Operand runs, uint64_t position, const internal::KernelOps& kernel) {
  const internal::Cut here = kernel.cut(runs.tree, {position, position + 1});
  const bool is_first = here.begin == 0;
  const bool is_last = here.begin == MarkCount(runs.tree);
  uint64_t around[2 + internal::kSlack];
  kernel.wide.read(MarksOf(runs.tree),
                   {here.begin - (is_first ? 0 : 1), here.begin + (is_last ? 0 : 1)}, 0, around);
  return {.range = {is_first ? runs.window.begin : around[0],
                    is_last ? runs.window.end() : around[is_first ? 0 : 1]},
          .background = here.background};
}

Stretch StretchOf(Operand leaf, uint64_t position, const internal::KernelOps& kernel) {
  const internal::View tree = leaf.tree;
  if (tree.is_runs()) return RunAt(leaf, position, kernel);
  Stretch stretch = {.range = RangeOf(leaf.window)};
  if (tree.is_page()) {
    stretch.words = tree.as<internal::Page>().words();
    return stretch;
  }
  stretch.background = tree.background();
  if (!tree.is_uniform()) stretch.exceptions = ReadMarks(tree, {0, MarkCount(tree)}, kernel);
  return stretch;
}

}  // namespace

void Bitmap::CheckFirstByte(uint64_t begin) const {
  if (begin % 8 != 0) {
    throw std::invalid_argument("begin " + to_string(begin) + " is not a multiple of 8");
  }
  if (begin > size()) ThrowBadPosition(begin);
}

uint64_t Bitmap::CountBefore(uint64_t position, bool of_zeros) const {
  if (position == 0) return 0;
  const uint64_t count = position == size() ? ones() : Rank(position - 1);
  return of_zeros ? position - count : count;
}

uint64_t Bitmap::Count(Range range) const {
  internal::CheckRange(range, size());
  return CountBefore(range.end, false) - CountBefore(range.begin, false);
}

// Leaves `range` with just the positions that the scan gives, and returns their number.
uint64_t Bitmap::NarrowToScanned(Range& range, ScanOptions options) const {
  internal::CheckRange(range, size());
  const uint64_t before = CountBefore(range.begin, options.zeros);
  const uint64_t all = CountBefore(range.end, options.zeros) - before;
  const uint64_t count = options.skip >= all ? 0 : std::min(options.limit, all - options.skip);
  if (count == 0 || count == all) return count;
  const uint64_t first = before + (options.reverse ? all - options.skip - count : options.skip);
  const auto select = [&](uint64_t index) {
    return options.zeros ? SelectZero(index) : Select(index);
  };
  range = {select(first), select(first + count - 1) + 1};
  return count;
}

std::vector<uint64_t> Bitmap::Scan(Range range, const ScanOptions& options) const {
  std::vector<uint64_t> positions(NarrowToScanned(range, options));
  if (positions.empty()) return positions;
  tree_.context.kernel->scan(RootOf(tree_), range, !options.zeros, positions);
  if (options.reverse) std::ranges::reverse(positions);
  return positions;
}

size_t Bitmap::ScanInto(Range range, std::span<uint64_t> positions,
                        const ScanOptions& options) const {
  ScanOptions limited = options;
  limited.limit = std::min<uint64_t>(options.limit, positions.size());
  const size_t count = NarrowToScanned(range, limited);
  if (count == 0) return 0;
  tree_.context.kernel->scan(RootOf(tree_), range, !options.zeros, positions);
  if (options.reverse) std::ranges::reverse(positions.first(count));
  return count;
}

std::vector<uint64_t> Bitmap::Sample(Range range, uint64_t count, uint64_t seed, bool zeros) const {
  internal::CheckRange(range, size());
  const uint64_t before = CountBefore(range.begin, zeros);
  const uint64_t population = CountBefore(range.end, zeros) - before;
  std::vector<uint64_t> sample =
      internal::SampleIndexes(population, std::min(count, population), seed);
  for (uint64_t& index : sample) index += before;
  if (zeros) {
    SelectZeroMany(sample, sample);
  } else {
    SelectMany(sample, sample);
  }
  return sample;
}

void Bitmap::GetBytes(uint64_t begin, std::span<std::byte> bytes) const {
  CheckFirstByte(begin);
  alignas(internal::kLineBytes) uint64_t spare[internal::kPageWords];
  while (!bytes.empty() && begin < size()) {
    const Window page = internal::WindowAt(begin, internal::kPageShift);
    const internal::KernelOps& kernel = *tree_.context.kernel;
    const auto words = PaintPart(PartIn(RootOf(tree_), page, kernel), page,
                                 {spare, internal::PageWords(size())}, kernel);
    const auto held = std::as_bytes(words).subspan((begin - page.begin) / 8);
    const size_t count = std::min(bytes.size(), held.size());
    std::memcpy(bytes.data(), held.data(), count);
    begin += count * 8;
    bytes = bytes.subspan(count);
  }
  std::ranges::fill(bytes, std::byte{0});
}

Stretch Bitmap::StretchAt(uint64_t position) const {
  CheckPosition(position);
  if (position < tree_.window.begin) return {.range = {0, tree_.window.begin}};
  if (position >= tree_.window.end()) return {.range = {tree_.window.end(), size()}};
  Stretch stretch = StretchOf(Descend(RootOf(tree_), position), position, *tree_.context.kernel);
  stretch.range.end = std::min(stretch.range.end, size());
  if (!stretch.words.empty()) {
    stretch.words = stretch.words.first((internal::Length(stretch.range) + 63) / 64);
  }
  stretch.exceptions.erase(std::ranges::lower_bound(stretch.exceptions, size()),
                           stretch.exceptions.end());
  return stretch;
}

uint64_t internal::Sharing::BytesToCopy(const Bitmap& bitmap, uint64_t position) {
  Operand at = RootOf(bitmap.tree_);
  if (!at.window.Holds(position)) return 0;
  bool shared = false;
  for (; at.tree.is_node(); at = ChildOf(at, ChildAt(at.window, position))) {
    shared = shared || at.tree.header()->shared();
  }
  return !at.tree.is_uniform() && (shared || at.tree.header()->shared()) ? Bytes(at.tree) : 0;
}

}  // namespace nthbit
