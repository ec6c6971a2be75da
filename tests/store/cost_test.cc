#include "store/cost.h"

#include <random>

#include "support/protos.h"

namespace nthbit::test {
namespace {

bool IsLong(const v1::BatchRequest& batch, const Bitmap& bits) {
  server::Estimate estimate;
  estimate.Add(batch, bits);
  return estimate.is_long();
}

class CostTest : public testing::Test {
 protected:
  static constexpr uint64_t kSize = uint64_t{1} << 27;

  template <class Request>
  void AddPositions(Request& request, int count) {
    for (int i = 0; i < count; ++i) request.add_positions(random_() % kSize);
  }

  v1::BatchRequest Flips(int count) {
    v1::BatchRequest batch;
    AddPositions(*batch.add_operations()->mutable_flip(), count);
    return batch;
  }

  std::mt19937_64 random_{1};
  Bitmap dense_ = Bitmap::FromWords(Values(kSize / 64, 0x5555'5555'5555'5555), kSize);
};

TEST_F(CostTest, AWriteCostsMoreThanARead) {
  v1::BatchRequest ranks;
  AddPositions(*ranks.add_operations()->mutable_rank(), 32'000);
  EXPECT_FALSE(IsLong(ranks, dense_));
  EXPECT_FALSE(IsLong(Flips(4096), dense_));
  EXPECT_TRUE(IsLong(Flips(32'000), Bitmap(kSize)));
}

TEST_F(CostTest, WritesAreLongWhileTheyMustCopyWhatASnapshotShares) {
  const auto claim = Parse<v1::BatchRequest>("operations { claim { count: 4096 random: true } }");
  EXPECT_FALSE(IsLong(claim, dense_));
  const Bitmap snapshot = dense_;
  dense_.Flip(0);  // The root is now its own, but the pages are still shared.
  EXPECT_FALSE(IsLong(Flips(16), dense_));
  EXPECT_TRUE(IsLong(Flips(4096), dense_));
  EXPECT_TRUE(IsLong(claim, dense_));
  dense_.Unshare();
  EXPECT_FALSE(IsLong(Flips(4096), dense_));
}

TEST_F(CostTest, WritesAfterAFillCopyForItsUndo) {
  auto batch = Parse<v1::BatchRequest>("operations { fill { end: 8 mode: FILL_MODE_SET } }");
  EXPECT_FALSE(IsLong(batch, dense_));
  batch.MergeFrom(Flips(4096));
  EXPECT_TRUE(IsLong(batch, dense_));
}

}  // namespace
}  // namespace nthbit::test
