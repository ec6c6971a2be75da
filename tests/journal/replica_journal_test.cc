// Replicas that share a log in memory.

#include "journal/replica_journal.h"

#include <gmock/gmock.h>

#include <array>

#include "journal/held_log.h"
#include "journal/memory_storage.h"
#include "store/store_fixture.h"
#include "support/eventually.h"

namespace nthbit::test {
namespace {

class MemorySharedLog : public server::SharedLog {
 public:
  absl::Status Admit(uint64_t /*bytes*/, bool /*is_delete*/) const override {
    return absl::OkStatus();
  }

  absl::Status Write(std::span<const std::string> records) override {
    const std::lock_guard lock(mutex_);
    if (records_.size() + records.size() > capacity) return absl::AbortedError("injected");
    records_.insert(records_.end(), records.begin(), records.end());
    return absl::OkStatus();
  }

  std::vector<std::string> Read(size_t after, size_t most) {
    const std::lock_guard lock(mutex_);
    const auto some = std::span(records_).subspan(after, std::min(most, records_.size() - after));
    return {some.begin(), some.end()};
  }

  std::atomic<size_t> capacity = SIZE_MAX;  // In records.

 private:
  std::mutex mutex_;  // Guards records_.
  std::vector<std::string> records_;
};

struct TestReplica {
  TestReplica() { Reload(); }
  ~TestReplica() {
    state.AwaitIdle();
    journal.Stop();
  }

  void Reload() {
    journal.Stop();
    Ok(journal.Recover(log, storage));
    journal.Start(log, storage);
  }

  void Follow(MemorySharedLog& shared, size_t most = SIZE_MAX) {
    Ok(journal.Follow(shared.Read(journal.place().sequence, most)));
  }

  void Lead(MemorySharedLog& shared) {
    Follow(shared);
    Ok(shared.Write({{journal.TermRecord(1)}}));
    Follow(shared);
    journal.Lead(shared);
  }

  bool Resign() {
    state.AwaitIdle();
    return journal.Resign();
  }

  MemoryStorage storage;
  server::HeldLog log{storage};
  server::State state{{}};
  server::ReplicaJournal journal{state, {.checkpoint_interval = std::chrono::milliseconds(1)}};
  server::Store store{state, journal};
};

class ReplicaJournalTest : public testing::Test {
 protected:
  // In four parts, with four ones in each byte.
  static absl::Status ImportLarge(TestReplica& leader) {
    std::vector<v1::Chunk> chunks(2);
    for (v1::Chunk& chunk : chunks) chunk.mutable_bits()->mutable_data()->assign(1 << 20, '\x0F');
    chunks[1].mutable_bits()->set_begin(8 << 20);
    return Import(leader.store,
                  Parse<v1::ImportBitmapRequest::Header>("name: 'large' fit_size: true"), chunks);
  }

  static absl::StatusOr<uint64_t> Ones(TestReplica& replica, const std::string& name) {
    v1::GetBitmapRequest request;
    request.set_name(name);
    const auto reply = Call<v1::GetBitmapResponse>(replica.store, request);
    if (!reply.ok()) return reply.status();
    return reply->bitmap().ones();
  }

  static bool AwaitCheckpoint(TestReplica& replica) {
    return Eventually([&] { return replica.journal.disk().log_bytes() == 0; });
  }

  MemorySharedLog shared_;
  TestReplica first_;
  TestReplica second_;
};

TEST_F(ReplicaJournalTest, RandomWritesOutlastChangesOfLeaderAndReloads) {
  std::mt19937 random(7);
  Workload workload(7);
  std::array replicas = {&first_, &second_};
  for (int term = 0; term < 8; ++term, std::swap(replicas[0], replicas[1])) {
    auto [leader, follower] = replicas;
    leader->Lead(shared_);
    StoreBackend backend(leader->store);
    workload.CheckAll(backend);
    for (int step = 0; step < 25; ++step) {
      workload.Step(backend);
      follower->Follow(shared_, random() % 6);
      if (random() % 8 == 0) follower->Reload();
    }
    ASSERT_TRUE(leader->Resign());
  }
  for (TestReplica* replica : replicas) {
    replica->Follow(shared_);
    replica->Reload();
    StoreBackend backend(replica->store);
    workload.CheckAll(backend);
  }
  EXPECT_EQ(first_.journal.place().hash, second_.journal.place().hash);
}

TEST_F(ReplicaJournalTest, AWriteInDoubtIsDroppedWithItsRequestId) {
  const std::string flip = "name: 'a' request_id: 'id' operations { flip { positions: 3 } }";
  first_.Lead(shared_);
  Create(first_.store, "a", 10);
  shared_.capacity = first_.journal.last();
  EXPECT_EQ(server::ReasonOf(RunBatch(first_.store, flip).status()), "NOT_SERVING");
  ASSERT_FALSE(first_.Resign());
  first_.Reload();
  EXPECT_EQ(Ok(Ones(first_, "a")), 0);

  shared_.capacity = SIZE_MAX;
  first_.Lead(shared_);
  Ok(RunBatch(first_.store, flip + " request_age_ms: 5"));
  EXPECT_EQ(Ok(Ones(first_, "a")), 1);
}

TEST_F(ReplicaJournalTest, AFollowerThatHasRunForLongerStillKnowsARequestId) {
  const std::string flip = "name: 'a' request_id: 'id' operations { flip { positions: 3 } }";
  second_.state.receipts.Restore(std::chrono::milliseconds(std::chrono::hours(5)).count(),
                                 server::Receipts::kNever);
  first_.Lead(shared_);
  Create(first_.store, "a", 10);
  const uint64_t version = Ok(RunBatch(first_.store, flip)).version();
  ASSERT_TRUE(first_.Resign());
  second_.Lead(shared_);
  EXPECT_EQ(Ok(RunBatch(second_.store, flip + " request_age_ms: 5")).version(), version);
  EXPECT_EQ(Ok(Ones(second_, "a")), 1);
}

TEST_F(ReplicaJournalTest, AFollowerCheckpointsOnlyUpToAnUnfinishedBitmap) {
  first_.Lead(shared_);
  Create(first_.store, "a", 10);
  Ok(ImportLarge(first_));
  second_.Follow(shared_, first_.journal.last() - 1);
  ASSERT_TRUE(Eventually([&] { return second_.storage.bytes_put > 0; }));
  second_.Reload();
  EXPECT_TRUE(absl::IsNotFound(Ones(second_, "large").status()));
  second_.Follow(shared_);
  EXPECT_EQ(Ok(Ones(second_, "large")), 8 << 20);
}

TEST_F(ReplicaJournalTest, ANewTermEndsAnUnfinishedBitmap) {
  first_.Lead(shared_);
  shared_.capacity = first_.journal.last() + 2;
  EXPECT_EQ(server::ReasonOf(ImportLarge(first_)), "NOT_SERVING");
  ASSERT_FALSE(first_.Resign());
  first_.Reload();
  EXPECT_GT(first_.state.budget.used(), 1 << 19);

  shared_.capacity = SIZE_MAX;
  second_.Lead(shared_);
  first_.Follow(shared_);
  EXPECT_EQ(first_.state.budget.used(), 0);
  ASSERT_TRUE(AwaitCheckpoint(first_));
  first_.Reload();
  EXPECT_TRUE(absl::IsNotFound(Ones(first_, "large").status()));
}

TEST(HeldLogTest, KeepsTheLastRecordAndThoseThatAPeerNeeds) {
  using testing::ElementsAre;
  using testing::Key;
  MemoryStorage storage;
  server::HeldLog log(storage);
  Ok(log.Write(1, std::vector<std::string>(5)));
  Ok(log.Trim(2));
  log.Hold([&] {
    Ok(log.Trim(5));
    EXPECT_THAT(storage.log(), ElementsAre(Key(2), Key(3), Key(4), Key(5)));
    return 4;
  });
  Ok(log.Trim(5));
  EXPECT_THAT(storage.log(), ElementsAre(Key(4), Key(5)));
}

}  // namespace
}  // namespace nthbit::test
