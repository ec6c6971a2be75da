// Every small size and every level's boundary, against the model.

#include <numeric>

#include "core/kernel_suite.h"

namespace nthbit::test {
namespace {

class SizesTest : public KernelTest {};
ON_EVERY_KERNEL(SizesTest);

std::vector<uint64_t> BoundarySizes() {
  std::vector<uint64_t> sizes;
  for (const int shift :
       {6, 9, 10, 11, 14, 16, 17, 18, 22, 26, 30, 32, 33, 36, 39, 45, 51, 57, 63}) {
    for (const int step : {-1, 0, 1}) sizes.push_back((uint64_t{1} << shift) + step);
  }
  std::erase_if(sizes, [](uint64_t size) { return size > Bitmap::kMaxSize; });
  return sizes;
}

TEST_P(SizesTest, EverySizeUpToFourBlocks) {
  for (uint64_t size = 1; size <= 2050; ++size) {
    const std::vector<uint64_t> words = DenseWords(33);
    const Bitmap bitmap = Bitmap::FromWords(words, size, options());
    uint64_t ones = 0;
    for (uint64_t i = 0; i < size; ++i) {
      const bool bit = ((words[i / 64] >> (i % 64)) & 1) != 0;
      const uint64_t selected = bit ? bitmap.Select(ones) : bitmap.SelectZero(i - ones);
      ones += bit ? 1 : 0;
      if (selected != i || bitmap.Rank(i) != ones || bitmap.Get(i) != bit) {
        FAIL() << "position " << i << " of " << size;
      }
    }
    ASSERT_EQ(bitmap.ones(), ones);
    ExpectInvariants(bitmap);
  }
}

TEST_P(SizesTest, AllZerosTakeNoMemoryAndAllOnesOneRun) {
  std::vector<uint64_t> sizes = BoundarySizes();
  for (uint64_t size = 1; size <= 1030; ++size) sizes.push_back(size);
  for (const uint64_t size : sizes) {
    SCOPED_TRACE(size);
    Bitmap bitmap(size, options());
    ExpectSame(bitmap, Model(size));
    ASSERT_EQ(budget_.used(), 0);
    EXPECT_EQ(bitmap.Fill({0, size / 3}, FillMode::kSet), size / 3);
    EXPECT_EQ(bitmap.Fill({size / 3, size}, FillMode::kFlip), size - size / 3);
    ExpectSame(bitmap, Model(size, {{0, size}}));
    ASSERT_LE(budget_.used(), 96);
  }
}

TEST_P(SizesTest, FilledAndEmptiedOneBitAtATime) {
  for (const uint64_t size : {1, 2, 63, 1000, 1024, 1025, 40'000, (1 << 18) + 5}) {
    SCOPED_TRACE(size);
    std::vector<uint64_t> positions(size);
    std::iota(positions.begin(), positions.end(), 0);
    std::ranges::shuffle(positions, random_);
    Bitmap bitmap(size, options());
    for (const uint64_t position : positions) ASSERT_FALSE(bitmap.Set(position));
    ExpectSame(bitmap, Model(size, {{0, size}}));
    EXPECT_LE(budget_.used(), 200);
    for (const uint64_t position : positions) ASSERT_TRUE(bitmap.Clear(position));
    ExpectSame(bitmap, Model(size));
    EXPECT_EQ(budget_.used(), 0);
  }
}

TEST_P(SizesTest, DenseBitsAcrossEachBoundary) {
  const std::vector<uint64_t> boundaries = BoundarySizes();
  for (const uint64_t size : boundaries) {
    SCOPED_TRACE(size);
    Bitmap bitmap(size, options());
    Model model(size);
    const Range tail = {size - std::min<uint64_t>(size, 20'000), size};
    for (const Range range : {Range{0, size / 2}, tail}) {
      bitmap.Fill(range, FillMode::kFlip);
      model.Fill(range, FillMode::kFlip);
    }
    std::vector<uint64_t> flips;
    std::ranges::copy_if(boundaries, std::back_inserter(flips), [&](auto b) { return b < size; });
    for (int i = 0; i < 2000; ++i) flips.push_back(tail.begin + Below(tail.end - tail.begin));
    bitmap.FlipMany(flips);
    model.Write(flips, FillMode::kFlip);
    ExpectSame(bitmap, model, boundaries);
  }
}

TEST_P(SizesTest, ResizeBetweenAnyTwoBoundaries) {
  const std::vector<uint64_t> sizes = BoundarySizes();
  for (const uint64_t from : sizes) {
    const Range range = {Below(std::min<uint64_t>(from, 900)), from - Below(2)};
    Bitmap original(from, options());
    original.Fill(range, FillMode::kSet);
    for (const uint64_t to : sizes) {
      Bitmap bitmap = original;
      bitmap.Resize(to);
      ASSERT_TRUE(Model::Of(bitmap) == Model(to, {range})) << from << " to " << to;
      ExpectInvariants(bitmap);
    }
  }
}

}  // namespace
}  // namespace nthbit::test
