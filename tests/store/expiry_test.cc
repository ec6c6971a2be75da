#include <absl/strings/str_cat.h>

#include "store/store_fixture.h"

namespace nthbit::test {
namespace {

class ExpiryTest : public testing::Test {
 protected:
  struct Switchable final : server::Journal {
    absl::Status Admit(server::Change::Kind /*kind*/, uint64_t /*bytes*/) override { return room; }
    bool is_writable() const override { return leads; }

    absl::Status room;
    bool leads = true;
  };

  ExpiryTest() { now_ms_ = 1000; }
  ~ExpiryTest() override { state_.AwaitIdle(); }

  void Make(const std::string& name, uint64_t ttl_ms) {
    Ok(RunBatch(store_, absl::StrCat("name: '", name, "' create { ttl_ms: ", ttl_ms,
                                     " } operations { set { positions: 7 } }")));
  }
  std::string Get(const std::string& name) {
    return Outcome(RunGetBitmap(store_, "name: '" + name + "'"));
  }

  static inline std::atomic<uint64_t> now_ms_;
  server::State state_{{.wall_ms = [] { return now_ms_.load(); }}};
  Switchable journal_;
  server::Store store_{state_, journal_};
};

TEST_F(ExpiryTest, ABitmapGoesAtItsTimeAndStaysGoneWhenTheClockGoesBack) {
  Make("b", 10);
  now_ms_ = 1009;
  Make("b", 500);
  EXPECT_EQ(Ok(RunGetBitmap(store_, "name: 'b'")).bitmap().expire_time_ms(), 1010);
  now_ms_ = 1010;
  EXPECT_EQ(Get("b"), "NOT_FOUND BITMAP_NOT_FOUND");
  now_ms_ = 900;
  EXPECT_EQ(Get("b"), "NOT_FOUND BITMAP_NOT_FOUND");
  EXPECT_EQ(state_.budget.used(), 0);
}

TEST_F(ExpiryTest, AWriteAfterTheTimeMakesANewBitmap) {
  Make("b", 10);
  now_ms_ = 2000;
  const v1::BatchResponse reply =
      Ok(RunBatch(store_, "name: 'b' if_version: 0 create {} operations { count {} }"));
  EXPECT_EQ(reply.results(0).count().count(), 0);
  EXPECT_EQ(state_.catalog.expiring(), 0);
}

TEST_F(ExpiryTest, AListingFillsItsPagePastExpiredBitmaps) {
  for (int i = 100; i < 400; ++i) Make(absl::StrCat(i), i % 100 == 99 ? 0 : 1);
  now_ms_ = 1001;
  const auto page =
      Ok(Call<v1::ListBitmapsResponse>(store_, Parse<v1::ListBitmapsRequest>("page_size: 2")));
  ASSERT_EQ(page.bitmaps_size(), 2);
  EXPECT_EQ(page.bitmaps(1).name(), "299");
}

TEST_F(ExpiryTest, ExpireSomeTakesTheEarliestAndSkipsWhatIsInUse) {
  for (const uint64_t ttl : {4, 1, 3, 2, 50}) Make(absl::StrCat(ttl), ttl);
  now_ms_ = 1010;
  server::EntryLock in_use = state_.catalog.AcquireBlocking("1", server::Access::kRead);
  EXPECT_EQ(store_.ExpireSome(3), 2);
  EXPECT_EQ(state_.catalog.ExpiredAt(now_ms_, 9), (std::vector<std::string>{"1", "4"}));
  in_use = {};
  EXPECT_EQ(store_.ExpireSome(9), 2);
  EXPECT_EQ(state_.expired, 4);
  EXPECT_EQ(state_.catalog.first_expire_time_ms(), 1050);
}

TEST_F(ExpiryTest, AFollowerLeavesExpiryToItsLeader) {
  Make("b", 1);
  now_ms_ = 2000;
  journal_.leads = false;
  EXPECT_EQ(Get("b"), "OK");
  EXPECT_EQ(store_.ExpireSome(9), 0);
}

TEST_F(ExpiryTest, WithoutRoomForTheDeleteABitmapIsNeitherSeenNorGone) {
  Make("b", 1);
  now_ms_ = 2000;
  journal_.room = server::Error(server::kJournalFull, "full");
  EXPECT_EQ(Get("b"), "RESOURCE_EXHAUSTED JOURNAL_FULL");
  EXPECT_EQ(Outcome(RunCountEach(store_, "prefix: ''")), "RESOURCE_EXHAUSTED JOURNAL_FULL");
  journal_.room = absl::OkStatus();
  EXPECT_EQ(Get("b"), "NOT_FOUND BITMAP_NOT_FOUND");
}

TEST_F(ExpiryTest, RequestsAndTheReaperMayMeetAtTheSameBitmaps) {
  OnThreads(4, [&](int id) {
    for (int step = 0; step < 300; ++step) {
      if (id == 0) {
        ++now_ms_;
        store_.ExpireSome(2);
      } else if (id == 1) {
        Ok(RunTransact(store_,
                       "batches { name: 'b' create { ttl_ms: 1 } } "
                       "batches { name: 'a' create { ttl_ms: 2 } }"));
      } else {
        Ok(RunCountEach(store_, "prefix: '' filter { name: 'b' } missing_is_empty: true"));
      }
    }
  });
  now_ms_ += 2;
  store_.ExpireSome(2);
  state_.AwaitIdle();
  EXPECT_EQ(state_.catalog.bitmaps(), 0);
}

}  // namespace
}  // namespace nthbit::test
