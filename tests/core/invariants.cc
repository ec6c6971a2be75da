#include <algorithm>
#include <bit>

#include "core/kernel_suite.h"
#include "layout.h"
#include "list.h"

namespace nthbit {

struct BitmapInternals {
  static const internal::Tree& TreeOf(const Bitmap& bitmap) { return bitmap.tree_; }
};

namespace test {
namespace {

using internal::Span;
using internal::Subtree;

void CheckList(const Subtree& tree, int shift) {
  const std::vector<uint64_t> offsets = ListOffsets(tree);
  ASSERT_FALSE(offsets.empty());
  EXPECT_LE(offsets.size(), internal::MaxListLength(shift));
  EXPECT_LE(offsets.size(), ListOf(tree)->capacity);
  EXPECT_LE(ListOf(tree)->capacity, offsets.size() * 2 + 32);
  EXPECT_EQ(std::ranges::adjacent_find(offsets, std::greater_equal<>()), offsets.end());
  EXPECT_LT(offsets.back(), Span(shift));
}

void CheckPage(const internal::Page& page) {
  uint64_t ones = 0;
  for (size_t i = 0; i < page.words().size(); ++i) {
    if (i % 8 == 0 && page.sums.Sum(i / 8) != ones) FAIL() << "the sum before block " << i / 8;
    ones += std::popcount(page.words()[i]);
  }
  EXPECT_EQ(page.ones, ones);
  EXPECT_EQ(page.bytes, internal::PageBytes(page.shift));
}

void Check(const Subtree& tree, int shift) {
  if (tree.is_uniform()) return;
  ASSERT_EQ(tree.header()->shift, shift);
  if (tree.is_list()) return CheckList(tree, shift);
  const uint64_t ones = Ones(tree, shift);
  EXPECT_GT(std::min(ones, Span(shift) - ones), internal::FoldLength(shift));
  if (internal::IsPageShift(shift)) return CheckPage(tree.as<internal::Page>());
  VisitNode(*tree.header(), [&](const auto& node) {
    uint64_t sum = 0;
    uint64_t bytes = sizeof(node);
    for (size_t i = 0; i < std::size(node.children); ++i) {
      if (node.sums.Sum(i) != sum) FAIL() << "the sum before child " << i << " at shift " << shift;
      Check(node.children[i], internal::ChildShift(shift));
      sum += Ones(node.children[i], internal::ChildShift(shift));
      bytes += Bytes(node.children[i]);
    }
    EXPECT_EQ(node.ones, sum);
    EXPECT_EQ(node.bytes, bytes);
  });
}

}  // namespace

void ExpectInvariants(const Bitmap& bitmap) {
  const internal::Tree& tree = BitmapInternals::TreeOf(bitmap);
  EXPECT_EQ(tree.shift, internal::RootShift(tree.size));
  Check(tree.root, tree.shift);
  EXPECT_EQ(bitmap.Rank(tree.size - 1), tree.ones);
  EXPECT_EQ(Ones(tree.root, tree.shift) - tree.ones,
            tree.padding ? Span(tree.shift) - tree.size : 0);
}

bool RootIsList(const Bitmap& bitmap) { return BitmapInternals::TreeOf(bitmap).root.is_list(); }

}  // namespace test
}  // namespace nthbit
