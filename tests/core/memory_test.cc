// Thresholds, snapshots and the budget.

#include <thread>

#include "core/kernel_suite.h"

namespace nthbit::test {
namespace {

class MemoryTest : public KernelTest {};
ON_EVERY_KERNEL(MemoryTest);

TEST_P(MemoryTest, OneBitAtAThresholdConvertsOnce) {
  for (const uint64_t size : {1ULL << 12, 1ULL << 18, 1ULL << 26, 1ULL << 33, 1ULL << 62}) {
    for (const bool background : {false, true}) {
      Bitmap bitmap(size, options());
      if (background) bitmap.Fill({0, size}, FillMode::kSet);
      uint64_t next = 0;
      const auto flip = [&](uint64_t i) { bitmap.Flip(i * 0x9E3779B97F4A7C15 % size); };
      const auto is_dense = [&] { return FormAt(bitmap, 0, 63) >= Form::kPage; };
      while (!is_dense()) flip(next++);
      for (int i = 0; i < 100; ++i) {
        flip(next - 1);
        EXPECT_TRUE(is_dense());
      }
      while (is_dense()) flip(--next);
      EXPECT_GT(next, 0);
      for (int i = 0; i < 100; ++i) {
        flip(next);
        EXPECT_FALSE(is_dense());
      }
    }
  }
}

TEST_P(MemoryTest, AListWithoutRoomForWritesBecomesAPage) {
  Bitmap bitmap(1 << 18, options());
  Values ones;
  for (uint64_t i = 0; i < 7500; ++i) ones.push_back(34 * i);
  bitmap.SetMany(ones);
  EXPECT_TRUE(bitmap.StretchAt(0).words.empty());
  bitmap.Set(17);
  EXPECT_FALSE(bitmap.StretchAt(0).words.empty());
}

TEST_P(MemoryTest, MemoryComesBackAsBitsAreCleared) {
  Bitmap bitmap(100'003, options());
  bitmap.Fill({0, bitmap.size()}, FillMode::kSet);
  for (uint64_t position = 10; position < bitmap.size(); ++position) bitmap.Clear(position);
  EXPECT_EQ(bitmap.ones(), 10);
  EXPECT_LT(budget_.used(), 200);
}

TEST_P(MemoryTest, ALongRunTakesAFewBytesAtAnyLevel) {
  Bitmap one(1ULL << 32, options());
  one.Fill({65'536, 131'072}, FillMode::kSet);
  EXPECT_LT(one.memory_bytes(), 200);
  for (const int shift : {18, 26, 32, 40, 62}) {
    Bitmap bitmap(Bitmap::kMaxSize, options());
    const uint64_t length = 1ULL << (shift - 16);
    for (int runs = 1; runs <= 3000; ++runs) {
      const uint64_t begin = Below(65'536) * length;
      bitmap.Fill({begin, begin + length}, FillMode::kSet);
      ASSERT_LE(bitmap.memory_bytes(), 200 + 48 * runs) << runs << " runs at shift " << shift;
    }
  }
}

TEST_P(MemoryTest, ASnapshotCostsOnlyWhatIsWrittenLater) {
  const std::vector<uint64_t> words = DenseWords(1 << 17);
  Bitmap bitmap = Bitmap::FromWords(words, words.size() * 64, options());
  const uint64_t before = budget_.used();
  const Bitmap snapshot = bitmap;
  bitmap.Set(bitmap.Select(0));
  EXPECT_EQ(budget_.used(), before);
  const bool now = bitmap.Flip(12'345);
  EXPECT_NE(snapshot.Get(12'345), now);
  EXPECT_LT(budget_.used(), before + 40'000);
}

TEST_P(MemoryTest, AnUnsharedCopyOwnsAllItsMemory) {
  const std::vector<uint64_t> words = DenseWords(1 << 14);
  Bitmap bitmap = Bitmap::FromWords(words, words.size() * 64, options());
  bitmap.Resize(1ULL << 50);
  bitmap.Set(1ULL << 49);
  Bitmap copy = bitmap;
  copy.Unshare();
  EXPECT_EQ(budget_.used(), bitmap.memory_bytes() + copy.memory_bytes());
  ExpectSame(copy, Model::Of(bitmap));
}

TEST_P(MemoryTest, ASnapshotIsReadWhileItsOriginalIsWritten) {
  const std::vector<uint64_t> words = DenseWords(1 << 14);
  Bitmap bitmap = Bitmap::FromWords(words, words.size() * 64, options());
  for (int round = 0; round < 10; ++round) {
    const std::jthread reader([snapshot = bitmap, expected = Model::Of(bitmap)] {
      EXPECT_TRUE(Model::Of(snapshot) == expected);
    });
    for (int i = 0; i < 20'000; ++i) bitmap.Flip(Below(bitmap.size()));
  }
}

TEST_P(MemoryTest, AMovedFromBitmapIsAllZeros) {
  Bitmap from(1000, options());
  from.Fill({10, 1000}, FillMode::kSet);
  const Bitmap to = std::move(from);
  ExpectSame(to, Model(1000, {{10, 1000}}));
  ExpectSame(from, Model(1000));  // NOLINT(bugprone-use-after-move)
}

// Each write is tried with ever more room, so that it fails at many points.
TEST_P(MemoryTest, AWritePastTheBudgetChangesNoBit) {
  constexpr uint64_t kSize = uint64_t{1} << 45;
  std::vector<uint64_t> positions(12'000);
  for (uint64_t& position : positions) position = Below(Below(8) == 0 ? kSize : 1 << 18);
  std::vector<uint64_t> ascending(12'000);
  for (size_t i = 0; i < ascending.size(); ++i) ascending[i] = kSize / 2 + 99 * i;
  const std::vector<uint64_t> words = DenseWords(10'000);
  const std::function<void(Bitmap&)> writes[] = {
      [&](Bitmap& bitmap) { bitmap.FlipMany(positions); },
      [&](Bitmap& bitmap) { bitmap.SetMany(positions); },
      [&](Bitmap& bitmap) { bitmap.ClearMany(positions); },
      [&](Bitmap& bitmap) { bitmap.SetMany(ascending); },
      [&](Bitmap& bitmap) {
        bitmap.Fill({1'000'000, kSize - 999'999}, FillMode::kFlip);
      },
      [&](Bitmap& bitmap) { bitmap.SetBytes(kSize - 8'000'000, std::as_bytes(std::span(words))); },
  };
  for (const auto& write : writes) {
    int failures = 0;
    for (uint64_t room = 0;; room += 1 + room / 3) {
      MemoryBudget budget(4 << 20);
      Bitmap bitmap(kSize, {GetParam(), &budget});
      bitmap.Fill({100'000, kSize / 2}, FillMode::kSet);
      bitmap.SetBytes(kSize - 700'000, std::as_bytes(std::span(words)));
      const Bitmap snapshot = bitmap;
      const Model before = Model::Of(bitmap);
      budget.Charge(budget.limit() - (256 << 10) - budget.used() - room);
      try {
        write(bitmap);
        break;
      } catch (const MemoryBudgetExceeded&) {
        ++failures;
        ASSERT_TRUE(Model::Of(bitmap) == before);
        ASSERT_EQ(bitmap.Rank(kSize - 1), before.ones());
        ASSERT_EQ(bitmap.ones(), before.ones());
      }
    }
    EXPECT_GT(failures, 3) << "write " << &write - writes;
  }
}

TEST_P(MemoryTest, AFullBudgetStillLetsMemoryBeFreed) {
  MemoryBudget budget(4 << 20);
  const std::vector<uint64_t> words = DenseWords(1 << 16);
  Bitmap bitmap = Bitmap::FromWords(words, words.size() * 64, {GetParam(), &budget});
  const auto fill_up = [&] { budget.Charge(budget.limit() - (256 << 10) - budget.used()); };
  fill_up();
  EXPECT_THROW(budget.Charge(1), MemoryBudgetExceeded);
  EXPECT_EQ(Bitmap::CombineCount(SetOperation::kXor, std::array{bitmap, Bitmap(1ULL << 50)}),
            bitmap.ones());
  for (const auto& free_some :
       std::vector<std::function<void()>>{[&] {
                                            bitmap.Fill({100'000, 1'000'000}, FillMode::kClear);
                                          },
                                          [&] { bitmap.Resize(3'000'000); },
                                          [&] {
                                            bitmap.ClearMany(bitmap.Scan({0, 1'500'000}));
                                          }}) {
    const uint64_t before = budget.used();
    free_some();
    EXPECT_LT(budget.used(), before);
    fill_up();
  }
}

TEST(PagePoolTest, PagesStayWholeWhileTheirNeighboursAreReleased) {
  std::vector<uint64_t> words(4096);
  std::vector<Bitmap> bitmaps;
  const auto add = [&](uint64_t i) {
    std::ranges::fill(words, 0x00FF'00FF'0000'0000 | i);
    return Bitmap::FromWords(words, words.size() * 64);
  };
  for (uint64_t i = 0; i < 2500; ++i) bitmaps.push_back(add(i));
  for (const uint64_t stride : {2, 3, 7}) {
    for (uint64_t i = 0; i < bitmaps.size(); ++i) {
      if (i % stride != 0) bitmaps[i] = Bitmap(1);
    }
    for (uint64_t i = 0; i < bitmaps.size(); ++i) {
      if (i % stride != 0) bitmaps[i] = add(i);
      const std::span<const uint64_t> held = bitmaps[i].StretchAt(0).words;
      ASSERT_EQ(std::ranges::count(held, 0x00FF'00FF'0000'0000 | i), 4096);
      ASSERT_EQ(bitmaps[i].Rank(bitmaps[i].size() - 1), bitmaps[i].ones());
    }
  }
}

}  // namespace
}  // namespace nthbit::test
