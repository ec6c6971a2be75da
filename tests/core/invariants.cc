#include <algorithm>
#include <bit>

#include "core/kernel_suite.h"
#include "nthbit/internal/sharing.h"
#include "operand.h"
#include "shape.h"

namespace nthbit::test {
namespace {

using internal::Marks;
using internal::Operand;
using internal::Span;

// Reads the marks one by one, without a kernel, and checks the directory on the way.
template <class T>
std::vector<uint64_t> CheckSlices(const Marks& marks, bool runs) {
  std::vector<uint64_t> all;
  uint64_t in_closed_runs = 0;
  for (size_t slice = 0;; ++slice) {
    EXPECT_EQ(marks.before()[slice], all.size());
    const uint64_t begin = marks.SliceBegin(slice);
    if (runs) {
      EXPECT_EQ(marks.covered<T>()[slice],
                in_closed_runs + (all.size() % 2 == 1 ? begin - all.back() : 0));
    }
    if (slice == marks.slices) break;
    EXPECT_LE(marks.start()[slice] + marks.SliceLength(slice), marks.start()[slice + 1]);
    for (const T entry :
         std::span(marks.entries<T>() + marks.start()[slice], marks.SliceLength(slice))) {
      const uint64_t mark = marks.Base<T>(slice) + entry;
      if (marks.SliceAt(mark) != slice) ADD_FAILURE() << "an entry is outside its slice";
      if (all.size() % 2 == 1) in_closed_runs += mark - all.back();
      all.push_back(mark);
    }
  }
  EXPECT_EQ(marks.start()[marks.slices], marks.capacity);
  EXPECT_LE(marks.entries_offset + marks.capacity * sizeof(T), marks.own_bytes);
  return all;
}

void CheckMarks(Operand leaf, uint64_t size) {
  const Marks& marks = MarksOf(leaf.tree);
  const bool runs = leaf.tree.is_runs();
  const std::vector<uint64_t> all = marks.entry_bytes() == 2   ? CheckSlices<uint16_t>(marks, runs)
                                    : marks.entry_bytes() == 4 ? CheckSlices<uint32_t>(marks, runs)
                                                               : CheckSlices<uint64_t>(marks, runs);
  ASSERT_FALSE(all.empty());
  EXPECT_EQ(all.size(), marks.length);
  EXPECT_LE(marks.capacity, internal::MaxMarks(leaf.window.shift, size));
  EXPECT_LE(marks.capacity, all.size() * 2 + 160);
  EXPECT_EQ(std::ranges::adjacent_find(all, std::greater_equal<>()), all.end());
  EXPECT_GE(all.front(), std::max(marks.lowest, leaf.window.begin + (runs ? 1 : 0)));
  EXPECT_LE(all.back(), std::min(marks.highest, leaf.window.end() - 1));
}

void CheckPage(const internal::Page& page, uint64_t size) {
  ASSERT_EQ(page.words().size(), internal::PageWords(size));
  uint64_t ones = 0;
  uint64_t edges = 0;
  for (uint64_t i = 0, carry = 0; i < page.words().size(); ++i) {
    if (i % 8 == 0 && page.sums.Sum(i / 8) != ones) FAIL() << "the sum before block " << i / 8;
    const uint64_t word = page.words()[i];
    ones += std::popcount(word);
    edges += std::popcount(word ^ (word << 1 | std::exchange(carry, word >> 63)));
  }
  EXPECT_EQ(page.ones(), ones);
  // A page is reviewed at most 32 writes late, and each can take away two edges.
  EXPECT_GT(std::min({ones, Span(internal::kPageShift) - ones, edges}) + 70,
            internal::MaxMarks(internal::kPageShift, size) / 2 * 7 / 8);
}

void Check(Operand operand, uint64_t size);

template <class AnyNode>
void CheckNode(const AnyNode& node, Operand operand, uint64_t size) {
  ASSERT_EQ(node.shift, operand.window.shift);
  uint64_t sum = 0;
  uint64_t bytes = sizeof(node);
  for (size_t i = 0; i < std::size(node.children); ++i) {
    if (node.sums.Sum(i) != sum) FAIL() << "the sum before child " << i << " at " << node.shift;
    Check(ChildOf(operand, i), size);
    sum += Ones(ChildOf(operand, i));
    bytes += Bytes(node.children[i]);
  }
  EXPECT_EQ(node.bytes, bytes);
  EXPECT_GT(std::min(sum, Span(node.shift) - sum), 0) << "a uniform node has not folded";
}

void Check(Operand operand, uint64_t size) {
  switch (operand.tree.form()) {
    case Form::kUniform:
      return;
    case Form::kList:
    case Form::kRuns:
      return CheckMarks(operand, size);
    case Form::kPage:
      ASSERT_EQ(operand.window.shift, internal::kPageShift);
      return CheckPage(operand.tree.as<internal::Page>(), size);
    case Form::kNode:
      return VisitNode(operand.tree, [&](const auto& node) { CheckNode(node, operand, size); });
  }
}

}  // namespace

void ExpectInvariants(const Bitmap& bitmap) {
  const internal::Tree& tree = internal::Sharing::TreeOf(bitmap);
  Check(RootOf(tree), bitmap.size());
  EXPECT_EQ(tree.window.begin % Span(tree.window.shift), 0);
  EXPECT_EQ(Ones(RootOf(tree)), tree.ones);
  EXPECT_EQ(bitmap.Rank(bitmap.size() - 1), tree.ones);
  if (tree.root.is_node()) {
    EXPECT_GT(std::ranges::count_if(Children(tree.root),
                                    [](internal::View child) { return !child.is_all(false); }),
              1);
  }
}

Form FormAt(const Bitmap& bitmap, uint64_t position, int shift) {
  const Operand root = RootOf(internal::Sharing::TreeOf(bitmap));
  if (position >> std::max(shift, root.window.shift) !=
      root.window.begin >> std::max(shift, root.window.shift)) {
    return Form::kUniform;
  }
  return Descend(root, position, shift).tree.form();
}

int RootShift(const Bitmap& bitmap) { return internal::Sharing::TreeOf(bitmap).window.shift; }

}  // namespace nthbit::test
