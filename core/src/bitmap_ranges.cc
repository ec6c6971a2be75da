// Bitmap: the calls on ranges and on whole bitmaps.

#include <algorithm>
#include <bit>
#include <stdexcept>
#include <string>

#include "combine.h"
#include "kernels/kernel_ops.h"
#include "list.h"
#include "nthbit/bitmap.h"
#include "range_write.h"
#include "sample.h"
#include "scan.h"
#include "shape.h"

namespace nthbit {
namespace {

using internal::Context;
using internal::Span;
using internal::Subtree;
using internal::Tree;
using std::to_string;

// The root of `tree` as one of `size` bits, with zeros past the shorter size.
Subtree RootForSize(const Tree& tree, uint64_t size, const Context& context) {
  Subtree root = tree.root;
  if (tree.padding || size < tree.size) {
    root = Filled(root, tree.shift, {std::min(size, tree.size), Span(tree.shift)}, FillMode::kClear,
                  context);
  }
  return Reshifted(std::move(root), tree.shift, internal::RootShift(size), context);
}

void CheckByteAligned(uint64_t begin) {
  if (begin % 8 != 0) {
    throw std::invalid_argument("begin " + to_string(begin) + " is not a multiple of 8");
  }
}

// Copies bytes from `begin` on, all of them within the stretch.
void CopyBytes(const Stretch& stretch, uint64_t begin, std::span<std::byte> bytes) {
  if (!stretch.words.empty()) {
    const auto held = std::as_bytes(stretch.words).subspan((begin - stretch.range.begin) / 8);
    std::ranges::copy(held.first(bytes.size()), bytes.begin());
    return;
  }
  std::ranges::fill(bytes, stretch.background ? std::byte{0xFF} : std::byte{0});
  for (const uint64_t position : stretch.exceptions) {
    if (position < begin || (position - begin) / 8 >= bytes.size()) continue;
    bytes[(position - begin) / 8] ^= std::byte{1} << (position % 8);
  }
}

uint64_t LargestSize(std::span<const Bitmap> sources) {
  if (sources.empty()) throw std::invalid_argument("Combine needs at least one source");
  return std::ranges::max_element(sources, {}, &Bitmap::size)->size();
}

// Runs `build`, which makes a replacement for `old`. It may work in the budget's
// reserve, but may stay there only with a result that is no larger.
template <class Build>
Subtree BuildReplacement(const Tree& old, Build build) {
  Subtree root;
  {
    const MemoryBudget::ScopedAllowance scratch(MemoryBudget::Allowance::kReserve);
    root = build();
  }
  if (old.context.budget != nullptr && Bytes(root) > Bytes(old.root)) old.context.budget->Check();
  return root;
}

}  // namespace

Bitmap Bitmap::FromWords(std::span<const uint64_t> words, uint64_t size, BitmapOptions options) {
  Bitmap bitmap(size, options);
  if (words.size() < (size + 63) / 64) {
    throw std::invalid_argument(to_string(words.size()) + " words do not hold " + to_string(size) +
                                " bits");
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
  const Tree& tree = result.tree_;
  std::vector<Subtree> roots;
  for (const Bitmap& source : sources) {
    roots.push_back(RootForSize(source.tree_, tree.size, tree.context));
  }
  result.SetRoot(Combined(operation, std::move(roots), tree.shift, tree.context));
  return result;
}

uint64_t Bitmap::CombineCount(SetOperation operation, std::span<const Bitmap> sources) {
  const uint64_t size = LargestSize(sources);
  const Context context = {sources.front().tree_.context.kernel, nullptr};
  std::vector<Subtree> roots;
  for (const Bitmap& source : sources) roots.push_back(RootForSize(source.tree_, size, context));
  return CombinedOnes(operation, std::move(roots), internal::RootShift(size), context);
}

void Bitmap::CheckRange(Range range) const {
  if (range.begin > range.end) {
    throw std::invalid_argument("begin " + to_string(range.begin) + " is past end " +
                                to_string(range.end));
  }
  if (range.end > size()) {
    throw std::out_of_range("end " + to_string(range.end) + " is past the size, " +
                            to_string(size()));
  }
}

uint64_t Bitmap::CountBefore(uint64_t position, bool of_zeros) const {
  const uint64_t count = position == 0 ? 0 : Rank(position - 1);
  return of_zeros ? position - count : count;
}

uint64_t Bitmap::Count(Range range) const {
  CheckRange(range);
  return CountBefore(range.end, false) - CountBefore(range.begin, false);
}

std::vector<uint64_t> Bitmap::Scan(Range range, const ScanOptions& options) const {
  CheckRange(range);
  const uint64_t before = CountBefore(range.begin, options.zeros);
  const uint64_t count = CountBefore(range.end, options.zeros) - before;
  if (options.skip >= count || options.limit == 0) return {};
  std::vector<uint64_t> positions(std::min(options.limit, count - options.skip));
  const uint64_t index =
      before + (options.reverse ? count - options.skip - positions.size() : options.skip);
  const uint64_t first = options.zeros ? SelectZero(index) : Select(index);
  ScanSubtree(tree_.root, tree_.shift, first, !options.zeros, positions);
  if (options.reverse) std::ranges::reverse(positions);
  return positions;
}

std::vector<uint64_t> Bitmap::Sample(Range range, uint64_t count, uint64_t seed, bool zeros) const {
  CheckRange(range);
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

uint64_t Bitmap::Fill(Range range, FillMode mode) {
  CheckRange(range);
  if (range.begin == range.end) return 0;
  uint64_t changed = range.end - range.begin;
  if (mode != FillMode::kFlip) changed = mode == FillMode::kSet ? CountZeros(range) : Count(range);
  if (changed == 0) return 0;
  // Taking the padding along spares the tree an edge at `size`.
  const bool to_the_end = range.end == size();
  if (to_the_end) range.end = Span(tree_.shift);
  Subtree root = BuildReplacement(
      tree_, [&] { return Filled(tree_.root, tree_.shift, range, mode, tree_.context); });
  if (to_the_end) tree_.padding = mode == FillMode::kFlip ? !tree_.padding : mode == FillMode::kSet;
  SetRoot(std::move(root));
  return changed;
}

void Bitmap::SetBytes(uint64_t begin, std::span<const std::byte> bytes) {
  CheckByteAligned(begin);
  if (begin > size()) ThrowBadPosition(begin);
  while (!bytes.empty() && bytes.back() == std::byte{0}) bytes = bytes.first(bytes.size() - 1);
  if (bytes.empty()) return;
  const auto last_byte_width = std::bit_width(std::to_integer<uint64_t>(bytes.back()));
  CheckPosition(begin + (bytes.size() - 1) * 8 + static_cast<uint64_t>(last_byte_width) - 1);
  SetRoot(BuildReplacement(
      tree_, [&] { return WithBytes(tree_.root, tree_.shift, begin, bytes, tree_.context); }));
}

void Bitmap::GetBytes(uint64_t begin, std::span<std::byte> bytes) const {
  CheckByteAligned(begin);
  if (begin > size()) ThrowBadPosition(begin);
  while (!bytes.empty() && begin < size()) {
    const Stretch stretch = StretchAt(begin);
    const size_t count = std::min<uint64_t>(bytes.size(), (stretch.range.end - begin + 7) / 8);
    CopyBytes(stretch, begin, bytes.first(count));
    begin += count * 8;
    if (begin > size()) bytes[count - 1] &= std::byte{0xFF} >> (begin - size());
    bytes = bytes.subspan(count);
  }
  std::ranges::fill(bytes, std::byte{0});
}

void Bitmap::Resize(uint64_t size) {
  if (size == tree_.size) return;
  Bitmap resized(size, {kernel(), tree_.context.budget});
  resized.SetRoot(BuildReplacement(tree_, [&] { return RootForSize(tree_, size, tree_.context); }));
  *this = std::move(resized);
}

void Bitmap::Unshare() { internal::Unshare(tree_.root, tree_.shift, tree_.context); }

Stretch Bitmap::StretchAt(uint64_t position) const {
  CheckPosition(position);
  const internal::Leaf leaf = LeafAt(tree_.root, tree_.shift, position);
  Stretch stretch;
  stretch.range.begin = position - internal::LowBits(position, leaf.shift);
  stretch.range.end = std::min(size(), stretch.range.begin + Span(leaf.shift));
  if (!leaf.tree->is_list()) {
    const uint64_t words = (stretch.range.end - stretch.range.begin + 63) / 64;
    stretch.words = leaf.tree->as<internal::Page>().words().first(words);
    return stretch;
  }
  stretch.background = leaf.tree->background();
  stretch.exceptions = ListOffsets(*leaf.tree);
  for (uint64_t& offset : stretch.exceptions) offset += stretch.range.begin;
  stretch.exceptions.erase(std::ranges::lower_bound(stretch.exceptions, size()),
                           stretch.exceptions.end());
  return stretch;
}

void Bitmap::SetRoot(Subtree root) {
  tree_.root = std::move(root);
  tree_.ones = Ones(tree_.root, tree_.shift) - (tree_.padding ? Span(tree_.shift) - size() : 0);
  if (PaddingIsStale()) Repad();
}

void Bitmap::Repad() noexcept {
  const bool padding = !tree_.padding;
  if (ones() == (padding ? size() : 0)) {
    tree_.root = Subtree::Uniform(padding);
    tree_.padding = padding;
    return;
  }
  try {
    tree_.root = BuildReplacement(tree_, [&] {
      return Filled(tree_.root, tree_.shift, {size(), Span(tree_.shift)},
                    padding ? FillMode::kSet : FillMode::kClear, tree_.context);
    });
    tree_.padding = padding;
  } catch (const std::bad_alloc&) {
    // Either padding gives the same answers, and the next write tries again.
  }
}

}  // namespace nthbit
