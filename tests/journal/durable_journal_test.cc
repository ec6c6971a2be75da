// The journal's own logic, on storage in memory.

#include "journal/durable_journal.h"

#include <absl/strings/str_cat.h>
#include <gmock/gmock.h>

#include "journal/keys.h"
#include "journal/memory_storage.h"
#include "store/store_fixture.h"
#include "support/eventually.h"

namespace nthbit::test {
namespace {

using server::JournalOptions;
using testing::HasSubstr;

const JournalOptions kEager = {.checkpoint_interval = std::chrono::milliseconds(1)};

class DurableJournalTest : public testing::Test {
 protected:
  struct Running {
    Running(const JournalOptions& options, const server::StateOptions& limits)
        : state(limits), journal(state, options) {}
    ~Running() { state.AwaitIdle(); }

    server::State state;
    server::DurableJournal journal;
    server::Store store{state, journal};
  };

  absl::Status Restart(const JournalOptions& options = {},
                       const server::StateOptions& limits = {}) {
    running_.reset();
    running_ = std::make_unique<Running>(options, limits);
    NTHBIT_RETURN_IF_ERROR(running_->journal.Recover(storage_, storage_));
    running_->journal.Start(storage_, storage_);
    return absl::OkStatus();
  }

  server::Store& store() { return running_->store; }
  void AwaitCheckpoint() {
    ASSERT_TRUE(Eventually([&] { return running_->journal.disk().log_bytes() == 0; }));
  }

  void ImportDense(const std::string& name, size_t bytes) {
    v1::Chunk chunk;
    chunk.mutable_bits()->mutable_data()->assign(bytes, '\x0F');
    auto header = Parse<v1::ImportBitmapRequest::Header>("fit_size: true replace: true");
    header.set_name(name);
    Ok(Import(store(), header, {chunk}));
  }

  static void Release(std::atomic<bool>& hold) {
    hold = false;
    hold.notify_all();
  }

  MemoryStorage storage_;
  std::unique_ptr<Running> running_;
};

TEST_F(DurableJournalTest, NoReplyShowsWhatACrashCouldTakeBack) {
  Ok(Restart());
  for (const char* name : {"written", "deleted", "quiet"}) Create(store(), name, 10);
  storage_.hold_syncs = true;
  std::deque<std::future<std::string>> held;
  const auto hold = [&]<class Response>(auto request, Response) {
    auto call = std::make_shared<std::tuple<decltype(request), Response, Pending>>();
    auto& [in, out, pending] = *call;
    in = request;
    store().Call(in, out, pending.Done(store()));
    running_->state.AwaitIdle();
    EXPECT_FALSE(pending.ready()) << request.ShortDebugString();
    held.push_back(
        std::async(std::launch::deferred, [call] { return Outcome(std::get<2>(*call).Await()); }));
  };
  const auto flip = Parse<v1::BatchRequest>(
      "name: 'written' request_id: 'r' operations { flip { positions: 1 } }");
  hold(flip, v1::BatchResponse());
  hold(flip, v1::BatchResponse());
  hold(Parse<v1::BatchRequest>("name: 'written' operations { count {} }"), v1::BatchResponse());
  hold(Parse<v1::GetBitmapRequest>("name: 'written'"), v1::GetBitmapResponse());
  hold(Parse<v1::CombineRequest>("operation: 1 sources: 'written'"), v1::CombineResponse());
  hold(v1::ListBitmapsRequest(), v1::ListBitmapsResponse());
  hold(Parse<v1::DeleteBitmapRequest>("name: 'deleted'"), v1::DeleteBitmapResponse());
  hold(Parse<v1::GetBitmapRequest>("name: 'deleted'"), v1::GetBitmapResponse());
  hold(Parse<v1::CombineRequest>("operation: 1 sources: 'deleted' destination: 'quiet'"),
       v1::CombineResponse());
  hold(Parse<v1::BatchRequest>("name: 'written' if_version: 1"), v1::BatchResponse());
  Ok(RunBatch(store(), "name: 'quiet' operations { count {} }"));

  Release(storage_.hold_syncs);
  for (size_t i = 0; i < held.size(); ++i) EXPECT_EQ(held[i].get() == "OK", i < 7) << i;
}

TEST_F(DurableJournalTest, NoReplyShowsAnExpiryThatACrashCouldTakeBack) {
  static std::atomic<uint64_t> now_ms;
  const server::StateOptions clocked = {.wall_ms = [] { return now_ms.load(); }};
  const auto expect_held = [&]<class Response>(auto request, Response response) {
    now_ms = 1000;
    Ok(Restart({}, clocked));
    Ok(RunBatch(store(), "name: 'b' if_version: 0 create { ttl_ms: 5 }"));
    now_ms = 1005;
    storage_.hold_syncs = true;
    Pending pending;
    store().Call(request, response, pending.Done(store()));
    running_->state.AwaitIdle();
    EXPECT_FALSE(pending.ready()) << request.GetTypeName();
    Release(storage_.hold_syncs);
    pending.Await().IgnoreError();
  };
  expect_held(Parse<v1::GetBitmapRequest>("name: 'b'"), v1::GetBitmapResponse());
  expect_held(v1::ListBitmapsRequest(), v1::ListBitmapsResponse());
  expect_held(Parse<v1::QueryRequest>("expression { name: 'b' } missing_is_empty: true"),
              v1::QueryResponse());
  expect_held(Parse<v1::CountEachRequest>("prefix: ''"), v1::CountEachResponse());
  expect_held(Parse<v1::TransactRequest>("batches { name: 'b' }"), v1::TransactResponse());
}

TEST_F(DurableJournalTest, APatchReachesTheCheckpoint) {
  Ok(Restart(kEager));
  ImportDense("b", 400'000);
  std::mt19937_64 random(5);
  for (uint64_t round = 0; round < 12; ++round) {
    AwaitCheckpoint();
    const uint64_t begin = random() % (3'000'000 + round * 200'000);
    const uint64_t end = begin + (round % 2 == 0 ? 3 : 300'000);
    const Model before = Ok(Export(store(), "b"));
    const int operation = 2 + static_cast<int>(round % 3);
    Ok(RunCombine(store(),
                  absl::StrCat("destination: 'b' expression { combination { operation: ", operation,
                               " operands { name: 'b' } operands { range { begin: ", begin,
                               " end: ", end, " } } } }")));
    if (round % 4 < 3) AwaitCheckpoint();
    Ok(Restart(kEager));
    ASSERT_TRUE(Ok(Export(store(), "b")) ==
                Model::Combine(static_cast<SetOperation>(operation - 1),
                               std::array{before, Model(end, {{begin, end}})}));
  }
}

// The checkpoint saves "a" before the transaction, and "z" after it.
TEST_F(DurableJournalTest, ATransactionAcrossACheckpointIsReplayedOnce) {
  Ok(Restart());
  for (const char* name : {"a", "m", "z"}) Create(store(), name, 10);
  running_.reset();
  running_ = std::make_unique<Running>(JournalOptions{}, server::StateOptions{});
  Ok(running_->journal.Recover(storage_, storage_));
  server::EntryLock middle = running_->state.catalog.AcquireBlocking("m", server::Access::kWrite);
  running_->journal.Start(storage_, storage_);
  const server::CheckpointWriter& writer = running_->journal.disk().writer();
  ASSERT_TRUE(Eventually([&] { return writer.snapshot_phase() == 2; }));
  const std::string flips =
      "batches { name: 'a' operations { flip { positions: 1 } } }"
      "batches { name: 'z' operations { flip { positions: 2 } } } request_id: 'r'";
  const v1::TransactResponse first = Ok(RunTransact(store(), flips));
  const uint64_t logged = running_->journal.disk().log_bytes();
  middle = {};
  ASSERT_TRUE(Eventually([&] { return running_->journal.disk().log_bytes() < logged; }));

  Ok(Restart());
  EXPECT_EQ(Ok(RunTransact(store(), flips)).DebugString(), first.DebugString());
  EXPECT_TRUE(Ok(Export(store(), "a")) == Model(10, {{1, 2}}));
  EXPECT_TRUE(Ok(Export(store(), "z")) == Model(10, {{2, 3}}));
}

TEST_F(DurableJournalTest, OneSyncServesAllThatWait) {
  Ok(Restart());
  Create(store(), "b", 10);
  storage_.hold_syncs = true;
  const int syncs = storage_.syncs_begun;
  auto request = Parse<v1::BatchRequest>("name: 'b' operations { flip { positions: 1 } }");
  v1::BatchResponse reply;
  std::vector<Pending> pending(100);
  for (Pending& one : pending) store().Call(request, reply, one.Done(store()));
  Release(storage_.hold_syncs);
  for (Pending& one : pending) Ok(one.Await());
  EXPECT_LE(storage_.syncs_begun - syncs, 2);
}

TEST_F(DurableJournalTest, AfterAFailedSyncNothingMoreIsAcknowledged) {
  Ok(Restart());
  for (const char* name : {"written", "quiet"}) Create(store(), name, 10);
  const auto run = [&](const char* batch) { return Outcome(RunBatch(store(), batch)); };
  storage_.fail_next_sync = true;
  EXPECT_EQ(run("name: 'written' operations { flip { positions: 1 } }"), "UNAVAILABLE NOT_SERVING");
  EXPECT_EQ(run("name: 'written' operations { count {} }"), "UNAVAILABLE NOT_SERVING");
  EXPECT_EQ(run("name: 'quiet' operations { flip { positions: 1 } }"), "UNAVAILABLE NOT_SERVING");
  Ok(Restart());
  EXPECT_TRUE(Ok(Export(store(), "written")) == Model(10));
}

TEST_F(DurableJournalTest, WritersRaceWithCheckpointsThatSometimesFail) {
  std::vector<Workload> workloads = {Workload(1), Workload(2), Workload(3)};
  for (int round = 0; round < 8; ++round) {
    storage_.failures_to_come = round == 3 || round == 5 ? round / 2 : 0;
    Ok(Restart(kEager));
    OnThreads(3, [&](int i) {
      StoreBackend backend(store());
      workloads[i].CheckAll(backend);
      for (int step = 0; step < 30; ++step) workloads[i].Step(backend);
    });
    if (round % 2 == 1) AwaitCheckpoint();
  }
  Ok(Restart());
  StoreBackend backend(store());
  for (Workload& workload : workloads) workload.CheckAll(backend);
}

TEST_F(DurableJournalTest, ACheckpointWritesOnlyWhatChanged) {
  Ok(Restart(kEager));
  ImportDense("written", 1 << 20);
  ImportDense("quiet", 1 << 20);
  AwaitCheckpoint();
  EXPECT_GT(storage_.bytes_put.exchange(0), 2 << 20);
  Ok(RunBatch(store(), "name: 'written' operations { flip { positions: [300000, 300001] } }"));
  AwaitCheckpoint();
  EXPECT_LT(storage_.bytes_put, 33'000);
}

TEST_F(DurableJournalTest, ACheckpointsSnapshotDoesNotMakeAWriteFail) {
  storage_.hold_cells = true;
  Ok(Restart(kEager, {.max_memory = 1'600'000}));
  ImportDense("b", 1 << 20);
  ASSERT_TRUE(Eventually([&] { return running_->journal.snapshot_phase() == 1; }));
  auto request = Parse<v1::BatchRequest>("name: 'b' operations { flip {} }");
  for (int page = 0; page < 32; ++page)
    request.mutable_operations(0)->mutable_flip()->add_positions(page << 18);
  v1::BatchResponse reply;
  Pending pending;
  store().Call(request, reply, pending.Done(store()));
  EXPECT_FALSE(pending.ready());
  Release(storage_.hold_cells);
  EXPECT_EQ(Outcome(pending.Await()), "OK");
  EXPECT_EQ(Ok(Export(store(), "b")).ones(), (4 << 20) - 32);
}

TEST_F(DurableJournalTest, ACheckpointThatHoldsABitmapAndItsSuccessorStillLoads) {
  const server::StateOptions limits = {.max_memory = 1'500'000};
  Ok(Restart(kEager, limits));
  ImportDense("old", 1 << 20);
  AwaitCheckpoint();
  Ok(Restart({}, limits));
  for (const char* name : {"a", "new"}) Create(store(), name, 1);
  storage_.hold_cells = true;
  Ok(Restart({}, limits));  // It checkpoints what it replayed, and stops at "a".
  ASSERT_TRUE(Eventually([&] { return running_->journal.snapshot_phase() == 1; }));
  StoreBackend(store()).Delete("old");
  ImportDense("new", 1 << 20);
  const uint64_t log_bytes = running_->journal.disk().log_bytes();
  Release(storage_.hold_cells);
  ASSERT_TRUE(Eventually([&] { return running_->journal.disk().log_bytes() < log_bytes; }));
  EXPECT_EQ(Outcome(Restart({}, limits)), "OK");
  EXPECT_EQ(running_->state.catalog.bitmaps(), 2);
}

TEST_F(DurableJournalTest, WithoutRoomOnlyReadsAndDeletesGoOn) {
  Ok(Restart());
  Create(store(), "b", 10);
  Create(store(), "c", 10);
  const auto set = [&] { return Outcome(RunBatch(store(), "name: 'b' operations { set {} }")); };
  storage_.room = 0;
  ASSERT_TRUE(Eventually([&] { return set() == "RESOURCE_EXHAUSTED JOURNAL_FULL"; }));
  Ok(RunBatch(store(), "name: 'b' operations { count {} }"));
  Ok(Call<v1::DeleteBitmapResponse>(store(), Parse<v1::DeleteBitmapRequest>("name: 'c'")));
  storage_.room = 1000;
  EXPECT_TRUE(Eventually([&] { return set() == "OK"; }));
}

TEST_F(DurableJournalTest, AnImportWhoseLastPartIsLostNeverHappened) {
  Ok(Restart());
  ImportDense("b", 1 << 20);
  running_.reset();
  ASSERT_GT(storage_.log().size(), 1);
  storage_.log().erase(std::prev(storage_.log().end()));
  Ok(Restart());
  EXPECT_EQ(running_->state.budget.used(), 0);
  Create(store(), "b", 7);
  Ok(Restart());
  EXPECT_TRUE(Ok(Export(store(), "b")) == Model(7));
}

// Damage that gets past the storage's own checksums.
class LogicalDamageTest : public DurableJournalTest {
 protected:
  void SetUp() override {
    Ok(Restart(kEager));
    ImportDense("b", 100'000);
    AwaitCheckpoint();
    Ok(Restart());
    for (int i = 0; i < 3; ++i)
      Ok(RunBatch(store(), "name: 'b' operations { claim { count: 1 } }"));
    running_.reset();
  }

  void ExpectRefusal(const std::string& message) {
    const absl::Status status = Restart();
    EXPECT_TRUE(absl::IsDataLoss(status));
    EXPECT_THAT(std::string(status.message()), HasSubstr(message));
  }
};

TEST_F(LogicalDamageTest, MissingRecord) {
  storage_.log().erase(3);
  ExpectRefusal("record 3 is missing");
}

TEST_F(LogicalDamageTest, RepeatedRecord) {
  storage_.log()[5] = storage_.log()[4];
  ExpectRefusal("record 5 is wrong");
}

TEST_F(LogicalDamageTest, RecordOfGarbage) {
  storage_.log()[3] = "\xFF\xFF";
  ExpectRefusal("record 3 does not parse");
}

TEST_F(LogicalDamageTest, MissingCell) {
  storage_.rows().erase(server::keys::Cell("b", 1));
  ExpectRefusal("ones, not 400000");
}

TEST_F(LogicalDamageTest, ShortCell) {
  storage_.rows().at(server::keys::Cell("b", 1)).pop_back();
  ExpectRefusal("breaks the format");
}

TEST_F(LogicalDamageTest, MissingBitmap) {
  std::erase_if(storage_.rows(), [](const auto& row) { return row.first.starts_with("b"); });
  ExpectRefusal("0 bitmaps, not 1");
}

TEST_F(LogicalDamageTest, MissingCheckpointHeader) {
  storage_.rows().erase("h");
  ExpectRefusal("no header");
}

}  // namespace
}  // namespace nthbit::test
