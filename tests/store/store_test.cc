#include <absl/strings/str_cat.h>

#include <map>

#include "base/machine.h"
#include "store/store_fixture.h"
#include "support/files.h"

namespace nthbit::test {
namespace {

TEST(StoreTest, RandomWritesFollowTheModel) {
  MemoryStore memory;
  StoreBackend backend(memory.store);
  Workload workload(1);
  for (int step = 1; step <= 300; ++step) {
    workload.Step(backend);
    if (step % 50 == 0) workload.CheckAll(backend);
  }
  EXPECT_GT(memory.state.catalog.bitmaps(), 0);
}

TEST(StoreTest, AFailedBatchIsUndoneWhole) {
  const std::string writes[] = {"flip { positions: [1, 1, 2, 900000] }",
                                "set { positions: [2, 3, 3, 70000] }",
                                "clear { positions: [2, 500, 501] }",
                                "claim { count: 20000 }",
                                "claim { count: 700 random: true }",
                                "fill { begin: 2 end: 600000 mode: 1 }",
                                "fill { end: 1000 mode: 2 }",
                                "fill { begin: 77 mode: 3 }"};
  const std::string failures[] = {"select { indexes: 99999999999999 }",
                                  "claim { count: 9 begin: 5 end: 8 }",
                                  "rank { positions: 99999999999999 }"};
  MemoryStore memory;
  Create(memory.store, "b", uint64_t{1} << 40);
  const uint64_t version =
      Ok(RunBatch(memory.store, "name: 'b' operations { fill { begin: 400 end: 90000 mode: 1 } }"))
          .version();
  const Model before = Ok(Export(memory.store, "b"));
  std::mt19937 random(3);
  for (int round = 0; round < 60; ++round) {
    std::string batch = "name: 'b' request_id: 'same'";
    for (int i = 0; i <= round % 5; ++i) batch += " operations { " + writes[random() % 8] + " }";
    ASSERT_FALSE(
        RunBatch(memory.store, batch + " operations { " + failures[round % 3] + " }").ok());
    ASSERT_TRUE(Ok(Export(memory.store, "b")) == before) << batch;
    ASSERT_EQ(Ok(RunBatch(memory.store, "name: 'b'")).version(), version);
  }
}

TEST(StoreTest, AWritePastMaxMemoryChangesNothing) {
  MemoryStore memory({.max_memory = 1 << 20});
  server::Store& store = memory.store;
  Create(store, "b", Bitmap::kMaxSize);
  std::mt19937_64 random(4);
  Model model(Bitmap::kMaxSize);
  absl::Status status;
  while (status.ok()) {
    auto batch = Parse<v1::BatchRequest>("name: 'b' operations { claim { count: 1 } }");
    Values positions(5000);
    for (uint64_t& position : positions) position = random() >> 2;
    batch.add_operations()->mutable_set()->mutable_positions()->Add(positions.begin(),
                                                                    positions.end());
    status = Call<v1::BatchResponse>(store, batch).status();
    positions.push_back(model.Complement().Select(0));
    if (status.ok()) model.Write(positions, FillMode::kSet);
  }
  EXPECT_EQ(Outcome(status), "RESOURCE_EXHAUSTED MEMORY_FULL");
  EXPECT_TRUE(Ok(Export(store, "b")) == model);
  EXPECT_LE(memory.state.budget.used(), 1 << 20);

  const auto combine = [&](const char* text) {
    return Outcome(Call<v1::CombineResponse>(store, Parse<v1::CombineRequest>(text)));
  };
  EXPECT_EQ(combine("operation: 2 sources: 'b' destination: 'c'"),
            "RESOURCE_EXHAUSTED MEMORY_FULL");
  EXPECT_EQ(combine("operation: 3 sources: ['b', 'b']"), "OK");
  Ok(RunBatch(store, "name: 'b' operations { fill { begin: 1000000000000000000 mode: 2 } }"));
  Ok(Call<v1::DeleteBitmapResponse>(store, Parse<v1::DeleteBitmapRequest>("name: 'b'")));
  EXPECT_EQ(memory.state.budget.used(), 0);
}

// With 19 degrees of freedom, the bounds are the 0.1% and 99.9% points.
TEST(StoreTest, RandomClaimsAreUniform) {
  server::ThreadSeeds().seed(8);  // Short requests run on their caller's thread.
  MemoryStore memory;
  Create(memory.store, "b", 1 << 30);
  Ok(RunBatch(memory.store, "name: 'b' operations { fill { begin: 10 end: 1073741814 mode: 1 } }"));
  std::map<uint64_t, double> seen;
  for (int i = 0; i < 4000; ++i) {
    const auto reply =
        Ok(RunBatch(memory.store, "name: 'b' operations { claim { count: 1 random: true } }"));
    const uint64_t id = reply.results(0).claim().positions(0);
    ++seen[id];
    Ok(RunBatch(memory.store,
                absl::StrCat("name: 'b' operations { clear { positions: ", id, " } }")));
  }
  ASSERT_EQ(seen.size(), 20);
  double chi_square = 0;
  for (const auto& [id, count] : seen) chi_square += (count - 200) * (count - 200) / 200;
  EXPECT_GT(chi_square, 5.4);
  EXPECT_LT(chi_square, 43.8);
}

TEST(StoreTest, AnIdThatMayBeForgottenIsRefusedAndNeverAppliedAgain) {
  MemoryStore memory({.receipt_memory = 20'000});
  Create(memory.store, "b", 1000);
  const auto flip = [&](int id, int age_ms) {
    return Outcome(RunBatch(
        memory.store, absl::StrCat("name: 'b' request_id: '", id, "' request_age_ms: ", age_ms,
                                   " operations { flip { positions: ", id, " } }")));
  };
  EXPECT_EQ(flip(0, 5000), "OK");
  EXPECT_EQ(flip(1, 600'000), "FAILED_PRECONDITION REQUEST_ID_EXPIRED");
  for (int id = 1; id < 200; ++id) ASSERT_EQ(flip(id, 0), "OK");
  EXPECT_EQ(flip(0, 60'000), "FAILED_PRECONDITION REQUEST_ID_EXPIRED");
  EXPECT_EQ(flip(199, 60'000), "OK");
  EXPECT_EQ(Ok(Export(memory.store, "b")).ones(), 200);
  EXPECT_LE(memory.state.receipts.bytes(), 20'000);

  // Long after anything was forgotten, a young retry is safe again.
  memory.state.receipts.Restore(memory.state.receipts.Now() + 100'000, server::Receipts::kNever);
  EXPECT_EQ(flip(500, 50), "OK");
}

TEST(MachineTest, UsableMemoryIsTheLowestLimitOfTheCgroupAndItsParents) {
  const TempDir root;
  const auto write = [&](const std::string& path, const std::string& content) {
    fs::create_directories((root.path() / path).parent_path());
    WriteFile(root / path, content);
  };
  const uint64_t machine = server::UsableMemory(root.path());
  write("proc/self/cgroup", "0::/pod/app\n");
  write("sys/fs/cgroup/pod/app/memory.max", "max\n");
  EXPECT_EQ(server::UsableMemory(root.path()), machine);
  write("sys/fs/cgroup/pod/memory.max", "5000000\n");
  EXPECT_EQ(server::UsableMemory(root.path()), 5'000'000);
  write("proc/self/cgroup", "5:cpu:/x\n4:memory:/docker/abc\n");
  write("sys/fs/cgroup/memory/memory.limit_in_bytes", "7000000\n");
  EXPECT_EQ(server::UsableMemory(root.path()), 7'000'000);

  EXPECT_EQ(server::DefaultMaxMemory(uint64_t{3} << 30), uint64_t{2} << 30);
  EXPECT_EQ(server::DefaultMaxMemory(uint64_t{256} << 20), uint64_t{32} << 20);
}

TEST(ImportTest, CrowdedAndScatteredPositionsGiveTheSameBitsAsSettingThem) {
  server::State state({});
  server::Journal journal;
  server::Store store(state, journal);
  constexpr uint64_t kSize = (5 << 18) + 3001;  // The last crowd ends with the bitmap.
  std::mt19937_64 random(3);
  std::vector<v1::Chunk> chunks(3);
  v1::BatchRequest batch;
  batch.set_name("set");
  for (v1::Chunk& chunk : chunks) {
    for (const uint64_t crowd : {3, 1023, 1024, 1, 9000, 2000}) {
      const uint64_t begin = crowd == 2000 ? 5 << 18 : (random() % 5) << 18;
      for (uint64_t i = 0; i < crowd; ++i) {
        chunk.mutable_positions()->add_positions(
            begin + random() % std::min<uint64_t>(kSize - begin, 1 << 18));
      }
    }
    *batch.add_operations()->mutable_set()->mutable_positions() = chunk.positions().positions();
  }
  Create(store, "set", kSize);
  Ok(Call<v1::BatchResponse>(store, batch));
  v1::ImportBitmapRequest::Header header;
  header.set_name("imported");
  header.set_size(kSize);
  Ok(Import(store, header, chunks));
  EXPECT_TRUE(Ok(Export(store, "imported")) == Ok(Export(store, "set")));
}

}  // namespace
}  // namespace nthbit::test
