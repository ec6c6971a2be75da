// Published examples, and the kinds of fault that other bitmap systems have had.

#include <gmock/gmock.h>

#include <stdexcept>

#include "core/kernel_suite.h"

namespace nthbit::test {
namespace {

using testing::ElementsAre;
using Values = std::vector<uint64_t>;

class KnownAnswersTest : public KernelTest {
 protected:
  Bitmap Make(uint64_t size, const Values& ones) {
    Bitmap bitmap(size, options());
    bitmap.SetMany(ones);
    return bitmap;
  }
};
ON_EVERY_KERNEL(KnownAnswersTest);

// One size for each height of the tree.
constexpr uint64_t kSizes[] = {1 << 17,    1 << 18,    1 << 26,    1ULL << 33,      1ULL << 39,
                               1ULL << 45, 1ULL << 51, 1ULL << 57, Bitmap::kMaxSize};

TEST_P(KnownAnswersTest, ThePapersExample) {
  Bitmap bits = Bitmap::FromWords(Values{0b01110101010110110}, 17, options());
  EXPECT_EQ(bits.Rank(7), 5);
  EXPECT_EQ(bits.Select(7), 13);
  EXPECT_TRUE(bits.Flip(3));
  EXPECT_TRUE(bits.Flip(6));
  EXPECT_EQ(bits.Rank(7), 7);
  EXPECT_EQ(bits.Select(7), 9);
}

TEST_P(KnownAnswersTest, TheLastBitOfAWord) {
  for (const uint64_t last : {8193, 65'535}) {  // A list, and a page.
    Values odd;
    for (uint64_t i = 1; i <= last; i += 2) odd.push_back(i);
    for (const uint64_t size : kSizes) {
      const Bitmap bits = Make(size, odd);
      EXPECT_EQ(bits.Rank(63), 32);
      EXPECT_EQ(bits.Rank(64), 32);
    }
  }
}

TEST_P(KnownAnswersTest, ACounterThatJustOverflows) {
  for (const uint64_t size : kSizes) {
    for (int shift = 0; shift < 63 && (1ULL << shift) <= size; ++shift) {
      const uint64_t count = 1ULL << shift;
      Bitmap bits(size, options());
      bits.Fill({0, count}, FillMode::kSet);
      EXPECT_EQ(bits.Rank(count - 1), count);
      EXPECT_EQ(bits.Rank(size - 1), count);
      EXPECT_EQ(bits.Select(count - 1), count - 1);
      bits.Fill({0, size}, FillMode::kFlip);
      EXPECT_EQ(bits.SelectZero(count - 1), count - 1);
    }
  }
}

TEST_P(KnownAnswersTest, OnePastTheCount) {
  for (const uint64_t size : kSizes) {
    const Bitmap bits = Make(size, {3, 5});
    EXPECT_EQ(bits.Select(1), 5);
    EXPECT_THROW(bits.Select(2), std::out_of_range);
    EXPECT_EQ(bits.SelectZero(size - 3), size - 1);
    EXPECT_THROW(bits.SelectZero(size - 2), std::out_of_range);
  }
}

TEST_P(KnownAnswersTest, ZerosNearTheStart) {
  const Bitmap bits = Make(8, {5});
  EXPECT_EQ(bits.RankZeros(2), 3);
  EXPECT_EQ(bits.RankZeros(5), 5);
}

TEST_P(KnownAnswersTest, BitsPastTheSizeStayUnseen) {
  Bitmap bits = Make(2, {1});
  bits.Fill({0, 2}, FillMode::kFlip);
  EXPECT_THAT(bits.Scan({0, 2}), ElementsAre(0));
  EXPECT_THROW(bits.SelectZero(1), std::out_of_range);
  bits.Resize(100);
  EXPECT_THAT(bits.Scan({0, 100}), ElementsAre(0));
}

TEST_P(KnownAnswersTest, ALargeIdKeepsAllItsBits) {
  const Bitmap bits = Make(1ULL << 62, {33'383'002'443'812'481});
  EXPECT_THAT(bits.Scan({0, bits.size()}), ElementsAre(33'383'002'443'812'481));
}

TEST_P(KnownAnswersTest, OneHighBitTakesLittleMemory) {
  EXPECT_LT(Make(1ULL << 32, {2'492'506'210}).memory_bytes(), 100);
}

TEST_P(KnownAnswersTest, AHugeRangeFlipsAtOnce) {
  Bitmap bits(1ULL << 40, options());
  EXPECT_EQ(bits.Fill({0, bits.size()}, FillMode::kFlip), 1ULL << 40);
  EXPECT_EQ(bits.Count({0, bits.size()}), 1ULL << 40);
}

TEST_P(KnownAnswersTest, AReversedRangeIsRefused) {
  Bitmap bits = Bitmap::FromWords(Values{0xFFFF}, 16, options());
  EXPECT_EQ(bits.Count({8, 8}), 0);
  EXPECT_THROW(bits.Count({8, 0}), std::invalid_argument);
  EXPECT_THROW(bits.Scan({8, 0}), std::invalid_argument);
  EXPECT_THROW(bits.Sample({8, 0}, 1, 1), std::invalid_argument);
  EXPECT_THROW(bits.Fill({8, 0}, FillMode::kClear), std::invalid_argument);
}

TEST_P(KnownAnswersTest, ABadArgumentChangesNothing) {
  Bitmap bits = Make(100, {7});
  Values out(3);
  for (const uint64_t bad : {100ULL, 1ULL << 32, 1ULL << 63, ~0ULL}) {
    const Values values = {0, 0, bad};
    EXPECT_THROW(bits.Flip(bad), std::out_of_range);
    EXPECT_THROW(bits.Get(bad), std::out_of_range);
    EXPECT_THROW(bits.Rank(bad), std::out_of_range);
    EXPECT_THROW(bits.SetMany(values), std::out_of_range);
    EXPECT_THROW(bits.RankMany(values, out), std::out_of_range);
    EXPECT_THROW(bits.SelectMany(values, out), std::out_of_range);
    EXPECT_THROW(bits.Fill({0, std::max<uint64_t>(bad, 101)}, FillMode::kSet), std::out_of_range);
  }
  const std::byte past_the_size[] = {std::byte{0x11}};
  EXPECT_THROW(bits.SetBytes(96, past_the_size), std::out_of_range);
  EXPECT_THROW(bits.SetBytes(UINT64_MAX - 7, past_the_size), std::out_of_range);
  EXPECT_THROW(bits.SetBytes(4, past_the_size), std::invalid_argument);
  EXPECT_THROW(bits.RankMany(Values{1}, out), std::invalid_argument);
  EXPECT_THROW(bits.Resize(0), std::invalid_argument);
  EXPECT_THAT(bits.Scan({0, 100}), ElementsAre(7));

  EXPECT_THROW(Bitmap(1ULL << 63), std::invalid_argument);
  EXPECT_THROW(Bitmap(9).SelectMany(Values{0, 0, 0}, out), std::out_of_range);
  EXPECT_THROW(Bitmap::FromWords(Values{0}, 65), std::invalid_argument);
  EXPECT_THROW(Bitmap::Combine(SetOperation::kOr, {}), std::invalid_argument);
}

// With 59 degrees of freedom, the bounds are the 0.1% and 99.9% points.
TEST_P(KnownAnswersTest, SamplesAreUniformInContentAndOrder) {
  const Values ones = {3, 70'000, 1ULL << 30, 1ULL << 40, (1ULL << 40) + 1};
  const Bitmap bits = Make(1ULL << 41, ones);
  std::map<Values, double> seen;
  constexpr int kDraws = 30'000;
  for (int seed = 0; seed < kDraws; ++seed) ++seen[bits.Sample({0, bits.size()}, 3, seed)];
  ASSERT_EQ(seen.size(), 60);
  double chi_square = 0;
  for (const auto& [sample, count] : seen) chi_square += (count - 500) * (count - 500) / 500;
  EXPECT_GT(chi_square, 31.0);
  EXPECT_LT(chi_square, 98.3);
  EXPECT_EQ(bits.Sample({0, bits.size()}, 9, 1, true), bits.Sample({0, bits.size()}, 9, 1, true));
}

}  // namespace
}  // namespace nthbit::test
