#include <absl/strings/str_cat.h>
#include <gmock/gmock.h>

#include "store/store_fixture.h"

namespace nthbit::test {
namespace {

TEST(TransactTest, AFailureUndoesEveryBatch) {
  const std::string writes[] = {"operations { flip { positions: [1, 1, 2, 900] } }",
                                "operations { clear { positions: [2, 500, 501] } }",
                                "operations { claim { count: 70 contiguous: true } }",
                                "operations { claim { count: 9 } }",
                                "operations { fill { begin: 2 end: 600 mode: 3 } }",
                                ""};
  const std::string failures[] = {
      "name: 'a' operations { select { indexes: 99999 } }", "name: 'b' if_version: 1",
      "name: 'missing'", "name: 'other' create { size: 5 } operations { set { positions: 5 } }"};
  MemoryStore memory;
  for (const std::string name : {"a", "b"}) {
    Ok(RunBatch(
        memory.store,
        "name: '" + name + "' create { size: 1000 } operations { fill { begin: 400 mode: 1 } }"));
  }
  const auto listing = [&] {
    auto all = Ok(Call<v1::ListBitmapsResponse>(memory.store, v1::ListBitmapsRequest()));
    return all.DebugString();
  };
  const std::string before = listing();
  std::mt19937 random(3);
  for (int round = 0; round < 100; ++round) {
    std::string text = "request_id: 'same'";
    for (int i = 0; i <= round % 7; ++i) {
      absl::StrAppend(&text, " batches { name: '", std::array{"a", "b", "new"}[random() % 3],
                      "' create { ttl_ms: 99999 } ", writes[random() % 6], writes[random() % 6],
                      "}");
    }
    ASSERT_FALSE(RunTransact(memory.store, text + " batches { " + failures[round % 4] + " }").ok());
    ASSERT_EQ(listing(), before) << text;
    ASSERT_EQ(memory.state.catalog.bitmaps(), 2);
    for (const char* name : {"a", "b"}) {
      ASSERT_TRUE(Ok(Export(memory.store, name)) == Model(1000, {{400, 1000}})) << text;
    }
  }
}

TEST(TransactTest, RunningOutOfMemoryUndoesEveryBatch) {
  MemoryStore memory({.max_memory = 1 << 20});
  Create(memory.store, "a", 10);
  auto request = Parse<v1::TransactRequest>(
      "batches { name: 'a' operations { set { positions: 3 } } } batches { name: 'b' create {} }");
  auto& positions =
      *request.mutable_batches(1)->add_operations()->mutable_set()->mutable_positions();
  for (std::mt19937_64 random(1); positions.size() < 200'000;) positions.Add(random() >> 1);
  const uint64_t used = memory.state.budget.used();
  EXPECT_EQ(Outcome(Call<v1::TransactResponse>(memory.store, request)),
            "RESOURCE_EXHAUSTED MEMORY_FULL");
  EXPECT_EQ(memory.state.budget.used(), used);
  EXPECT_EQ(Ok(Export(memory.store, "a")).ones(), 0);
}

TEST(TransactTest, ABatchHasTheNewVersionOnceItsBitmapIsWritten) {
  MemoryStore memory;
  const uint64_t a = Create(memory.store, "a", 10).version();
  const uint64_t b = Create(memory.store, "b", 10).version();
  const std::string set = " operations { set { positions: 1 } } }";
  const v1::TransactResponse reply = Ok(RunTransact(
      memory.store, absl::StrCat("batches { name: 'a' } batches { name: 'a'", set,
                                 "batches { name: 'a' if_version: ", a,
                                 " } batches { name: 'b' } batches { name: 'c' create {}", set)));
  std::vector<uint64_t> versions;
  for (const v1::BatchResponse& batch : reply.batches()) versions.push_back(batch.version());
  const uint64_t now = Ok(RunGetBitmap(memory.store, "name: 'a'")).bitmap().version();
  EXPECT_GT(now, b);
  EXPECT_THAT(versions, testing::ElementsAre(a, now, now, b, now));
}

TEST(TransactTest, ABatchCanRequireThatABitmapIsAbsent) {
  MemoryStore memory;
  const std::string guarded =
      "batches { name: 'lock' if_version: 0 } batches { name: 'a' create {} }";
  Ok(RunTransact(memory.store, guarded));
  EXPECT_EQ(memory.state.catalog.bitmaps(), 1);
  Create(memory.store, "lock", 1);
  EXPECT_EQ(Outcome(RunTransact(memory.store, guarded)), "ABORTED VERSION_MISMATCH");
}

TEST(TransactTest, AContiguousClaimThatIsInterruptedUndoesAll) {
  MemoryStore memory;
  auto request = Parse<v1::TransactRequest>(
      "batches { name: 'a' create {} operations { claim { count: 2 contiguous: true } } }");
  v1::TransactResponse response;
  Pending pending;
  const std::atomic<bool> recalled = true;
  memory.store.Call(request, response, {pending.Done(memory.store).tell, {.interrupt = &recalled}});
  EXPECT_EQ(Outcome(pending.Await()), "UNAVAILABLE NOT_SERVING");
  EXPECT_EQ(memory.state.catalog.bitmaps(), 0);
}

// Each thread moves an ID of its own, and names the bitmaps in any order.
TEST(TransactTest, ConcurrentMovesNeitherDeadlockNorShowHalfDone) {
  constexpr int kMovers = 4;
  MemoryStore memory;
  server::Store& store = memory.store;
  for (const char* name : {"0", "1", "2"}) Create(store, name, 100);
  Ok(RunBatch(store, "name: '0' operations { claim { count: 4 } }"));
  OnThreads(kMovers + 2, [&](int id) {
    std::mt19937 random(id);
    for (uint32_t step = 0, at = 0; step < 300; ++step) {
      if (id < kMovers) {
        const uint32_t from = std::exchange(at, (at + 1 + random() % 2) % 3);
        const std::string flip = absl::StrCat("' operations { flip { positions: ", id, " } } }");
        Ok(RunTransact(
            store, absl::StrCat("batches { name: '", from, flip, "batches { name: '", at, flip)));
      } else if (id == kMovers) {
        const v1::QueryResponse reply = Ok(RunQuery(
            store,
            "expression { combination { operation: 3 operands { name: '2' } operands { name: '1' }"
            "  operands { name: '0' } } } operations { count {} }"));
        ASSERT_EQ(reply.results(0).count().count(), kMovers);
      } else {
        uint64_t ones = 0;
        const auto all = Ok(Call<v1::ListBitmapsResponse>(store, v1::ListBitmapsRequest()));
        for (const v1::BitmapInfo& bitmap : all.bitmaps()) ones += bitmap.ones();
        ASSERT_EQ(ones, kMovers);
      }
    }
  });
}

}  // namespace
}  // namespace nthbit::test
