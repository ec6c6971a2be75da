// Query, CountEach and Combine with an expression: what the conformance suite cannot show.

#include <absl/strings/str_cat.h>

#include "store/store_fixture.h"

namespace nthbit::test {
namespace {

std::string MessageOf(server::Store& store, const std::string& query) {
  return std::string(RunQuery(store, query).status().message());
}

void ImportDense(server::Store& store, const std::string& name, char byte) {
  v1::Chunk chunk;
  chunk.mutable_bits()->mutable_data()->assign(1 << 20, byte);
  Ok(Import(store, Parse<v1::ImportBitmapRequest::Header>("fit_size: true name: '" + name + "'"),
            {chunk}));
}

TEST(QueryTest, AnErrorNamesItsPlace) {
  MemoryStore memory;
  const auto second = [](const std::string& operand) {
    return "expression { at_least { count: 1 operands { name: 'a' } operands { " + operand +
           " } } }";
  };
  const std::string path = "expression.at_least.operands[1]";
  EXPECT_EQ(MessageOf(memory.store, second("")), path + " has no kind that this server knows");
  EXPECT_EQ(MessageOf(memory.store, second("range { begin: 1 }")), path + ".range.end is missing");
  EXPECT_EQ(MessageOf(memory.store, second("name: ''")),
            path + ".name is empty, but needs 1 to 256 bytes");
  EXPECT_EQ(MessageOf(memory.store, second("combination { operation: 1 }")),
            path + ".combination.operands is empty, but needs 1 or more");
  EXPECT_EQ(MessageOf(memory.store, second("name: 'a'")), "expression: bitmap \"a\" is not found");
  EXPECT_EQ(
      MessageOf(memory.store,
                "expression { name: 'a' } operations { count {} } operations { fill { mode: 1 } }"),
      "operations[1].fill is a write, but a query may only read");
  EXPECT_EQ(MessageOf(memory.store,
                      "expression { range { end: 3 } } operations { select { indexes: [2, 3] } }"),
            "operations[0].select.indexes[1] is 3, but must be below the number of ones, 3");
}

TEST(QueryTest, AQueryThatWaitsForOneBitmapHoldsUpNoWriterOfAnother) {
  MemoryStore memory;
  for (const char* name : {"a", "busy"}) Create(memory.store, name, 10);
  server::EntryLock busy = memory.state.catalog.AcquireBlocking("busy", server::Access::kWrite);
  auto request = Parse<v1::QueryRequest>(
      "expression { combination { operation: 2 operands { name: 'a' } operands { name: 'busy' } } }"
      "operations { count {} }");
  v1::QueryResponse response;
  Pending pending;
  memory.store.Call(request, response, pending.Done(memory.store));
  Ok(RunBatch(memory.store, "name: 'a' operations { set { positions: 1 } }"));
  EXPECT_FALSE(pending.ready());
  busy = {};
  Ok(pending.Await());
  EXPECT_EQ(response.results(0).count().count(), 1);
}

TEST(QueryTest, CountEachWaitsForABusyBitmapWithNoOtherLock) {
  MemoryStore memory;
  const std::string claim = "' create {} operations { claim { count: 1 } }";
  for (const char* name : {"a", "busy", "busy", "c"})
    Ok(RunBatch(memory.store, "name: '" + (name + claim)));
  server::EntryLock busy = memory.state.catalog.AcquireBlocking("busy", server::Access::kWrite);
  auto request = Parse<v1::CountEachRequest>("prefix: '' limit: 2");
  v1::CountEachResponse response;
  Pending pending;
  memory.store.Call(request, response, pending.Done(memory.store));
  memory.state.AwaitIdle();
  Ok(RunBatch(memory.store, "name: 'a" + claim));
  busy = {};
  Ok(pending.Await());
  EXPECT_EQ(response.ShortDebugString(),
            R"(counts { name: "busy" count: 2 } counts { name: "a" count: 1 } more: true)");
}

// Without its deadline, it would evaluate 16,384 gets over 1,024 operands.
TEST(QueryTest, AQueryStopsAtItsDeadline) {
  MemoryStore memory;
  ImportDense(memory.store, "b", '\x35');
  v1::QueryRequest request;
  auto& operands = *request.mutable_expression()->mutable_at_least();
  operands.set_count(500);
  while (operands.operands_size() < 1024) operands.add_operands()->set_name("b");
  for (uint64_t i = 0; i < 16'384; ++i) {
    auto& positions = *request.add_operations()->mutable_get()->mutable_positions();
    for (uint64_t page = 0; page < 16; ++page) positions.Add(page << 18 | i);
  }
  const auto outcome = [&](Deadline deadline) {
    v1::QueryResponse response;
    Pending pending;
    server::Done done = pending.Done(memory.store);
    done.deadline = deadline;
    memory.store.Call(request, response, std::move(done));
    return Outcome(pending.Await());
  };
  EXPECT_EQ(outcome({server::Clock::now() + std::chrono::milliseconds(100)}), "DEADLINE_EXCEEDED");
  const std::atomic<bool> recalled = true;
  EXPECT_EQ(outcome({.interrupt = &recalled}), "UNAVAILABLE NOT_SERVING");
}

TEST(QueryTest, ReadsNeedNoMemoryOfAFullServer) {
  MemoryStore memory({.max_memory = 2'500'000});
  ImportDense(memory.store, "a", '\x0F');
  ImportDense(memory.store, "b", '\x3C');
  const std::string both =
      "{ combination { operation: 1 operands { name: 'a' } operands { name: 'b' } } }";
  EXPECT_EQ(Outcome(RunCombine(memory.store, "destination: 'c' expression " + both)),
            "RESOURCE_EXHAUSTED MEMORY_FULL");
  const auto reply = Ok(RunQuery(memory.store, "operations { count {} } expression " + both));
  EXPECT_EQ(reply.results(0).count().count(), 2 << 20);
  EXPECT_EQ(Ok(RunCountEach(memory.store, "names: 'a' filter " + both)).counts(0).count(), 2 << 20);
}

TEST(QueryTest, ACombineIntoASourceSharesNothingWithTheOthers) {
  MemoryStore memory;
  Ok(RunBatch(memory.store,
              "name: 'few' create {} operations { set { positions: [9999999999, 9999999988] } }"));
  ImportDense(memory.store, "b", '\x0F');
  Ok(RunCombine(memory.store, "operation: 2 sources: ['b', 'few'] destination: 'b'"));
  memory.state.AwaitIdle();
  uint64_t listed = 0;
  const auto all = Ok(Call<v1::ListBitmapsResponse>(memory.store, v1::ListBitmapsRequest()));
  for (const v1::BitmapInfo& bitmap : all.bitmaps()) listed += bitmap.memory_bytes();
  EXPECT_EQ(all.bitmaps(0).ones(), (4 << 20) + 2);
  EXPECT_EQ(memory.state.budget.used(), listed);
}

TEST(QueryTest, CountEachStaysWithinItsLimits) {
  MemoryStore memory;
  const std::string stem(250, 'n');
  const auto add = [&](int number) {
    const server::EntryLock entry =
        memory.state.catalog.AcquireBlocking(absl::StrCat(stem, number), server::Access::kWrite);
    memory.state.catalog.Put(*entry, Bitmap::FromWords(Values{number == 777 ? 3U : 1U}, 2));
    memory.state.catalog.Publish(*entry, 1, 0);
  };
  for (int i = 0; i < 65'536; ++i) add(i);
  const v1::CountEachResponse reply = Ok(RunCountEach(memory.store, "prefix: 'n' limit: 100000"));
  EXPECT_EQ(reply.counts(0).name(), stem + "777");
  EXPECT_EQ(reply.counts(3).name(), stem + "10");
  EXPECT_TRUE(reply.more());
  EXPECT_GT(reply.counts_size(), 10'000);
  EXPECT_LT(reply.ByteSizeLong(), 4 << 20);
  add(65'536);
  EXPECT_EQ(Outcome(RunCountEach(memory.store, "prefix: 'n'")), "INVALID_ARGUMENT LIMIT_EXCEEDED");
}

}  // namespace
}  // namespace nthbit::test
