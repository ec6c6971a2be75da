#include <absl/strings/str_cat.h>

#include <set>

#include "store/store_fixture.h"
#include "support/eventually.h"

namespace nthbit::test {
namespace {

using server::Access;

TEST(FairLockTest, ReadersShareItAndAWaitingWriterGoesBeforeLaterReaders) {
  server::WorkerPool pool(1);
  server::FairLock lock;
  ASSERT_TRUE(lock.TryLock(Access::kRead));
  ASSERT_TRUE(lock.TryLock(Access::kRead));
  std::string order;
  lock.Lock(Access::kWrite, [&] { order += 'w'; });
  EXPECT_FALSE(lock.TryLock(Access::kRead));
  lock.Lock(Access::kRead, [&] { order += 'r'; });
  lock.Lock(Access::kRead, [&] { order += 'r'; });
  lock.Lock(Access::kWrite, [&] { order += 'w'; });
  for (const char* expected : {"", "w", "wrr", "wrr", "wrrw", "wrrw"}) {
    lock.Unlock(pool);
    pool.AwaitIdle();
    EXPECT_EQ(order, expected);
  }
  EXPECT_TRUE(lock.TryLock(Access::kWrite));
}

TEST(ConcurrencyTest, WorkWhoseDeadlinePassesWhileItWaitsIsDropped) {
  MemoryStore memory;
  const uint64_t version = Create(memory.store, "b", 100).version();
  server::EntryLock long_work = memory.state.catalog.AcquireBlocking("b", Access::kWrite);
  const auto deadline = server::Clock::now() + std::chrono::milliseconds(10);
  auto flip = Parse<v1::BatchRequest>("name: 'b' operations { flip { positions: 1 } }");
  auto combine = Parse<v1::CombineRequest>("operation: 2 sources: 'b' destination: 'b'");
  v1::BatchResponse flipped;
  v1::CombineResponse combined;
  Pending pending[2];
  memory.store.Call(flip, flipped, {pending[0].Done(memory.store).tell, {deadline}});
  memory.store.Call(combine, combined, {pending[1].Done(memory.store).tell, {deadline}});
  std::this_thread::sleep_until(deadline);
  long_work = {};
  for (Pending& one : pending) EXPECT_EQ(one.Await().code(), absl::StatusCode::kDeadlineExceeded);
  EXPECT_EQ(Ok(RunBatch(memory.store, "name: 'b'")).version(), version);
}

TEST(ConcurrencyTest, ALockedBitmapHoldsUpOnlyItsOwnRequests) {
  MemoryStore memory;
  server::Store& store = memory.store;
  Create(store, "busy", 100);
  Create(store, "free", 100);
  server::EntryLock long_work = memory.state.catalog.AcquireBlocking("busy", Access::kWrite);
  auto request = Parse<v1::BatchRequest>("name: 'busy' operations { count {} }");
  std::vector<v1::BatchResponse> replies(1000);  // Far more than there are threads.
  std::vector<Pending> pending(replies.size());
  for (size_t i = 0; i < replies.size(); ++i)
    store.Call(request, replies[i], pending[i].Done(store));

  Ok(RunBatch(store, "name: 'free' operations { flip { positions: 1 } }"));
  Ok(Call<v1::CombineResponse>(
      store, Parse<v1::CombineRequest>("operation: 2 sources: 'free' destination: 'copy'")));
  EXPECT_EQ(Ok(Call<v1::ListBitmapsResponse>(store, v1::ListBitmapsRequest())).bitmaps_size(), 3);
  EXPECT_FALSE(pending.front().ready());
  long_work = {};
  for (Pending& one : pending) Ok(one.Await());
}

// Each write flips a pair of bits, so no reader may ever see an odd count.
TEST(ConcurrencyTest, ReadersSeeWholeWritesWhileTheBitmapIsDeletedAndRemade) {
  MemoryStore memory;
  server::Store& store = memory.store;
  std::atomic<int> reads = 0;
  OnThreads(6, [&](int thread) {
    uint64_t version = 0;
    for (int i = 0; i < 1500 || reads < 100; ++i) {
      if (thread == 0 && i % 100 == 0) {
        Call<v1::DeleteBitmapResponse>(store, Parse<v1::DeleteBitmapRequest>("name: 'b'"))
            .IgnoreError();
        Create(store, "b", 1 << 20);
      }
      if (thread == 5) {
        const auto model = Export(store, "b");
        ASSERT_TRUE(!model.ok() || model->ones() % 2 == 0);
        continue;
      }
      const auto reply = RunBatch(
          store, thread < 3
                     ? absl::StrCat("name: 'b' operations { flip { positions: ", i * 7 % 9999,
                                    " } } operations { flip { positions: 999999 } }")
                     : "name: 'b' operations { count {} }");
      if (absl::IsNotFound(reply.status())) continue;
      ASSERT_GE(Ok(reply).version(), version);
      version = reply->version();
      ASSERT_EQ(reply->results(0).count().count() % 2, 0);
      if (thread >= 3) ++reads;
    }
  });
  Ok(Call<v1::DeleteBitmapResponse>(store, Parse<v1::DeleteBitmapRequest>("name: 'b'")));
  EXPECT_EQ(memory.state.budget.used(), 0);
}

TEST(ConcurrencyTest, ClaimsNeverHandOutAPositionTwice) {
  MemoryStore memory;
  Create(memory.store, "ids", 12'000);
  std::vector<Values> claimed(4);
  OnThreads(4, [&](int thread) {
    const std::string claim =
        absl::StrCat("name: 'ids' operations { claim { count: 3 random: ", thread % 2, " } }");
    absl::StatusOr<v1::BatchResponse> reply;
    while ((reply = RunBatch(memory.store, claim)).ok()) {
      for (const uint64_t id : reply->results(0).claim().positions()) claimed[thread].push_back(id);
    }
    EXPECT_EQ(Outcome(reply), "FAILED_PRECONDITION NOT_ENOUGH_ZEROS");
  });
  std::set<uint64_t> all;
  for (const Values& ids : claimed) {
    for (const uint64_t id : ids) ASSERT_TRUE(all.insert(id).second) << id;
  }
  EXPECT_EQ(all.size(), 12'000);
}

// The writer sets bit i of "a" and then of "b". At no instant is "b" ahead.
TEST(ConcurrencyTest, CombineReadsItsSourcesAtOneInstantAndNeverDeadlocks) {
  MemoryStore memory;
  server::Store& store = memory.store;
  for (const char* name : {"a", "b", "x", "y"}) Create(store, name, 1000);
  const auto combine = [&](const char* text) {
    return Ok(Call<v1::CombineResponse>(store, Parse<v1::CombineRequest>(text))).ones();
  };
  OnThreads(4, [&](int thread) {
    for (int i = 0; i < 1000; ++i) {
      if (thread == 0) {
        for (const char* name : {"a", "b"}) {
          Ok(RunBatch(store,
                      absl::StrCat("name: '", name, "' operations { set { positions: ", i, "}}")));
        }
      }
      if (thread == 1) {
        ASSERT_EQ(combine("operation: 4 sources: ['b', 'a']"), 0);
      }
      if (thread == 2) combine("operation: 2 sources: ['y', 'a', 'x'] destination: 'x'");
      if (thread == 3) combine("operation: 3 sources: ['x', 'b'] destination: 'y'");
    }
  });
}

TEST(ConcurrencyTest, RepeatsThatRaceAreAppliedOnce) {
  MemoryStore memory;
  Create(memory.store, "b", 1000);
  OnThreads(4, [&](int) {
    for (int i = 0; i < 500; ++i) {
      const auto reply = RunBatch(
          memory.store,
          absl::StrCat("name: 'b' request_id: '", i, "' operations { claim { count: 1 } }"));
      ASSERT_EQ(Ok(reply).results(0).claim().positions(0), i);
    }
  });
  EXPECT_EQ(Ok(Export(memory.store, "b")).ones(), 500);
}

}  // namespace
}  // namespace nthbit::test
