#include <absl/strings/match.h>
#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>
#include <gmock/gmock.h>

#include "dispatch/fakes.h"
#include "dispatch/services.h"
#include "support/files.h"

namespace nthbit::test {
namespace {

using Role = server::Gate::Role;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;
using testing::SizeIs;

constexpr char kUnavailable[] = "UNAVAILABLE NOT_SERVING";
constexpr char kWriter[] = "Bearer w";
constexpr char kReader[] = "Bearer r";

// A request for each shape of call. It is about the bitmap $0, and $1 is "allow_stale: true" or
// empty.
struct Shape {
  const char* method;
  std::vector<const char*> messages;
};

void PrintTo(const Shape& shape, std::ostream* out) { *out << shape.method; }

const Shape kUnaryRead = {"Rank", {"name: '$0' positions: 5 $1"}};
const Shape kStreamedRead = {"StreamBatches",
                             {"batch { name: '$0' operations { rank { positions: 5 } } $1 }"}};
const Shape kExport = {"ExportBitmap", {"name: '$0' $1"}};
const Shape kUnaryWrite = {"Flip", {"name: '$0' positions: 5"}};
const Shape kStreamedWrite = {"StreamBatches",
                              {"batch { name: '$0' operations { flip { positions: 5 } } }"}};
const Shape kImport = {"ImportBitmap",
                       {"header { name: '$0' size: 9 replace: true }",
                        "chunk { positions { positions: 5 } }", "commit {}"}};

// A leader that holds the bitmaps "a", "a{t}1" and "a{t}2". The reader's token reaches "a" and so
// on.
class DispatcherTest : public testing::Test {
 protected:
  DispatcherTest() {
    WriteFile(tokens_, "writer w write\nreader r read a\n");
    Ok(credentials_.Load());
    dispatcher_.set_phase(server::Dispatcher::Phase::kServing);
    for (const std::string name : {"a", "a{t}1", "a{t}2"}) {
      EXPECT_EQ(Start({"CreateBitmap", {"name: '$0' size: 9"}}, name)->outcome, "OK");
    }
    router_.routed = 0;
  }

  ~DispatcherTest() override {
    journal_.Release();
    loop_.Settle();
    for (const auto& call : calls_) EXPECT_NE(call->outcome, "");
    calls_.clear();
    EXPECT_EQ(dispatcher_.load().bytes() + dispatcher_.load().streams(), 0);
  }

  FakeCall* Prepare(const Shape& shape, const std::string& name = "a", bool stale = false) {
    const auto method = std::ranges::find_if(
        service_.methods, [&](const auto& one) { return one.descriptor->name() == shape.method; });
    FakeCall* call = calls_.emplace_back(std::make_shared<FakeCall>(*method, loop_)).get();
    call->headers["authorization"] = kWriter;
    for (const char* message : shape.messages) {
      call->requests.push_back(
          absl::StrReplaceAll(message, {{"$0", name}, {"$1", stale ? "allow_stale: true" : ""}}));
    }
    return call;
  }

  // Serves the call that was prepared last.
  FakeCall* Serve() {
    dispatcher_.Serve(calls_.back());
    loop_.Settle();
    return calls_.back().get();
  }

  FakeCall* Start(const Shape& shape, const std::string& name = "a", bool stale = false) {
    Prepare(shape, name, stale);
    return Serve();
  }

  void Release(const absl::Status& status = absl::OkStatus()) {
    journal_.Release(status);
    loop_.Settle();
  }

  // How a call of one request ended, with a stream's error for its batch.
  static std::string ReasonOf(const FakeCall* call) {
    return call->outcome + (call->replies.empty() ? "" : call->replies.front());
  }

  const absl::Status in_doubt_ = server::Error(server::kNotServing, "in doubt");
  const TempDir folder_;
  const std::string tokens_ = folder_ / "tokens";
  server::Credentials credentials_{{.tokens = tokens_}};
  server::State state_{{}};
  FakeJournal journal_;
  server::Store store_{state_, journal_};
  server::Metrics metrics_{state_};
  FakeRouter router_;
  server::Dispatcher dispatcher_{store_, &router_, metrics_, credentials_, {.streams = 2}};
  const server::Service service_ = server::BitmapService();
  Loop loop_{state_};
  std::vector<std::shared_ptr<FakeCall>> calls_;
};

// Every step must hold for every shape of call.
class AnyShapeTest : public DispatcherTest, public testing::WithParamInterface<Shape> {};
class ReadShapeTest : public AnyShapeTest {};
class WriteShapeTest : public AnyShapeTest {};

INSTANTIATE_TEST_SUITE_P(, AnyShapeTest,
                         testing::Values(kUnaryRead, kStreamedRead, kExport, kUnaryWrite,
                                         kStreamedWrite, kImport));
INSTANTIATE_TEST_SUITE_P(, ReadShapeTest, testing::Values(kUnaryRead, kStreamedRead, kExport));
INSTANTIATE_TEST_SUITE_P(, WriteShapeTest, testing::Values(kUnaryWrite, kStreamedWrite, kImport));

TEST_P(AnyShapeTest, ACallThatIsNotAdmittedIsNeverRead) {
  const auto expect_refusal = [&](const char* outcome) {
    EXPECT_EQ(Serve()->outcome, outcome);
    EXPECT_THAT(calls_.back()->requests, SizeIs(GetParam().messages.size()));
  };
  Prepare(GetParam())->headers.clear();
  expect_refusal("UNAUTHENTICATED INVALID_TOKEN");
  Prepare(GetParam())->over_limit = true;
  expect_refusal("RESOURCE_EXHAUSTED OVERLOADED");
  Prepare(GetParam())->headers[server::kPeerHeader] = "for another server";
  expect_refusal(kUnavailable);
  dispatcher_.set_phase(server::Dispatcher::Phase::kStopping);
  Prepare(GetParam());
  expect_refusal(kUnavailable);
}

TEST_P(AnyShapeTest, ANameBeyondTheTokenIsRefusedBeforeItIsRouted) {
  Prepare(GetParam(), "far")->headers["authorization"] = kReader;
  EXPECT_THAT(ReasonOf(Serve()), HasSubstr("NOT_ALLOWED"));
  EXPECT_EQ(router_.routed, 0);
}

TEST_P(WriteShapeTest, AReaderMayNotWrite) {
  Prepare(GetParam())->headers["authorization"] = kReader;
  EXPECT_THAT(ReasonOf(Serve()), HasSubstr("NOT_ALLOWED"));
}

TEST_P(AnyShapeTest, AnotherShardsRequestIsForwardedWhole) {
  FakeCall* call = Prepare(GetParam(), "far");
  call->upstream->replies = {""};
  EXPECT_EQ(Serve()->outcome, "OK");
  EXPECT_THAT(call->upstream->requests, SizeIs(GetParam().messages.size()));
  EXPECT_THAT(call->upstream->requests.front(), HasSubstr("far"));
  EXPECT_THAT(call->replies, SizeIs(1));
}

TEST_P(AnyShapeTest, AFollowerDoesNotForwardWhatWasForwardedToIt) {
  router_.gate.Open(Role::kFollower);
  Prepare(GetParam())->headers[server::kPeerHeader] = "proof";
  EXPECT_EQ(Serve()->outcome, kUnavailable);
  EXPECT_THAT(calls_.back()->upstream->requests, IsEmpty());
}

TEST_P(AnyShapeTest, NothingIsShownUntilWhatItSawIsDurable) {
  journal_.holding = true;
  Start(kUnaryWrite);
  const FakeCall* call = Start(GetParam());
  EXPECT_EQ(ReasonOf(call), "");
  Release();
  EXPECT_EQ(call->outcome, "OK");
  EXPECT_THAT(call->replies, testing::Not(IsEmpty()));
}

TEST_P(AnyShapeTest, NothingIsShownOfAWriteInDoubt) {
  journal_.holding = true;
  Start(kUnaryWrite);
  const FakeCall* call = Start(GetParam());
  Release(in_doubt_);
  EXPECT_EQ(ReasonOf(call), kUnavailable);
}

TEST_P(AnyShapeTest, NothingIsShownOnceTheLeaseHasEnded) {
  journal_.holding = true;
  Start(kUnaryWrite);
  const FakeCall* call = Start(GetParam());
  router_.gate.SetLeaseEnd(server::Gate::Time::min());
  Release();
  EXPECT_EQ(ReasonOf(call), kUnavailable);
}

TEST_P(ReadShapeTest, AStaleReadThatSawAWriteInDoubtRunsAgainInTheNextRole) {
  journal_.holding = true;
  Start(kUnaryWrite);
  const FakeCall* call = Start(GetParam(), "a", true);
  router_.gate.Drain();
  Release(in_doubt_);
  EXPECT_EQ(ReasonOf(call), "");
  {
    // The replica loads its data again, without the write.
    const server::EntryLock entry = state_.catalog.AcquireBlocking("a", server::Access::kWrite);
    entry->bits().Flip(5);
    state_.catalog.Publish(*entry, 1, 0);
  }
  router_.gate.Open(Role::kFollower);
  loop_.Settle();
  EXPECT_EQ(call->outcome, "OK");
  EXPECT_THAT(call->replies, ElementsAre(testing::Not(testing::ContainsRegex("(ranks|ones): 1"))));
}

TEST_P(ReadShapeTest, AFollowerAnswersOnlyAStaleRead) {
  router_.gate.Open(Role::kFollower);
  EXPECT_THAT(Start(GetParam(), "a", true)->upstream->requests, IsEmpty());
  EXPECT_EQ(calls_.back()->outcome, "OK");
  EXPECT_THAT(Start(GetParam())->upstream->requests, SizeIs(1));
}

TEST_P(ReadShapeTest, AReadDoesNotWaitForAnotherBitmapsWrite) {
  journal_.holding = true;
  Start(kUnaryWrite, "a{t}1");
  EXPECT_EQ(Start(GetParam())->outcome, "OK");
}

TEST_F(DispatcherTest, ACountingCombineWaitsOnlyForItsSources) {
  const Shape count = {"Combine", {"operation: SET_OPERATION_OR sources: ['a{t}1', '$0']"}};
  journal_.holding = true;
  Start(kUnaryWrite);
  EXPECT_EQ(Start(count, "a{t}2")->outcome, "OK");
  const FakeCall* missing = Start(count, "a{t}3");  // The write might have been its deletion.
  Start(kUnaryWrite, "a{t}2");
  const FakeCall* written = Start(count, "a{t}2");
  EXPECT_EQ(missing->outcome + written->outcome, "");
  Release();
  EXPECT_EQ(missing->outcome, "NOT_FOUND BITMAP_NOT_FOUND");
  EXPECT_THAT(written->replies, ElementsAre("ones: 1"));
}

TEST_F(DispatcherTest, EveryNameOfACombineIsAuthorizedAndRouted) {
  const Shape count = {"Combine", {"operation: SET_OPERATION_OR sources: ['a{t}1', '$0']"}};
  Prepare(count, "b{t}")->headers["authorization"] = kReader;
  EXPECT_EQ(Serve()->outcome, "PERMISSION_DENIED NOT_ALLOWED");
  EXPECT_EQ(Start(count, "a{u}")->outcome, "FAILED_PRECONDITION CROSS_SHARD");
  EXPECT_EQ(Start(count, "")->outcome, "INVALID_ARGUMENT MALFORMED_REQUEST");
}

TEST_F(DispatcherTest, AWriteThatAllowsStalenessStillGoesToTheLeader) {
  router_.gate.Open(Role::kFollower);
  const Shape batch = {"Batch", {"name: 'a' operations { flip { positions: 5 } } $1"}};
  EXPECT_THAT(Start(batch, "a", true)->upstream->requests, SizeIs(1));
}

TEST_F(DispatcherTest, AListingMergesThePagesOfAllShards) {
  Prepare({"ListBitmaps", {"page_size: 2"}})->upstream->replies = {"bitmaps { name: 'a-far' }"};
  EXPECT_THAT(Serve()->replies, ElementsAre(testing::ContainsRegex(
                                    "name: \"a\" [^{]*\\{ name: \"a-far\" \\} next_page_token")));
}

TEST_F(DispatcherTest, BatchesRunAheadOfTheSyncButNotPastOneThatGoesElsewhere) {
  const char* near = "batch { name: 'a' operations { flip { positions: 5 } } }";
  journal_.holding = true;
  const server::Ticket before = journal_.appended;
  FakeCall* call = Prepare({"StreamBatches", {near, near, "batch { name: 'far' }", near}});
  Serve();
  EXPECT_EQ(journal_.appended, before + 2);
  Release(in_doubt_);
  EXPECT_EQ(ReasonOf(call), kUnavailable);
  EXPECT_THAT(call->upstream->requests, IsEmpty());
  EXPECT_EQ(journal_.appended, before + 2);
}

TEST_F(DispatcherTest, AMultiplexedBatchDoesNotWaitForTheOthersOfItsMessage) {
  journal_.holding = true;
  server::EntryLock busy = state_.catalog.AcquireBlocking("a{t}2", server::Access::kWrite);
  FakeCall* call = Prepare({"MultiplexBatches",
                            {"batches { name: 'a{t}2' } "
                             "batches { name: 'a{t}1' operations { flip { positions: 5 } } } "
                             "batches { name: 'a' } batches { name: 'far' }"}});
  call->upstream->replies = {""};
  const auto answered = [&](const char* number) {
    return absl::StrContains(absl::StrJoin(call->replies, ""), number);
  };
  Serve();
  EXPECT_TRUE(answered("messages_started: 1") && answered("number: 2") && answered("number: 3"));
  EXPECT_FALSE(answered("number: 1") || answered("answers { batch"));
  Release(in_doubt_);
  EXPECT_TRUE(answered("number: 1 error { code: 14"));
  EXPECT_EQ(call->outcome, "");
  busy = {};
  loop_.Settle();
  EXPECT_TRUE(answered("answers { batch"));
  EXPECT_EQ(call->outcome, "OK");
}

TEST_F(DispatcherTest, AnImportChangesNothingIfItsClientOrItsRoleHasGone) {
  const server::Ticket before = journal_.appended;
  Prepare(kImport)->alive = false;
  EXPECT_THAT(Serve()->outcome, HasSubstr("CANCELLED"));
  FakeCall* call = Prepare(kImport);
  call->before_read = [&] {
    if (call->requests.empty()) router_.gate.Open(Role::kLeader);
  };
  EXPECT_EQ(Serve()->outcome, kUnavailable);
  EXPECT_EQ(journal_.appended, before);
}

TEST_F(DispatcherTest, StreamsPastTheLimitAreRefusedUntilOneEnds) {
  journal_.holding = true;
  Start(kStreamedWrite);
  Start(kStreamedWrite);
  EXPECT_EQ(Start(kExport)->outcome, "RESOURCE_EXHAUSTED OVERLOADED");
  Release();
  EXPECT_EQ(Start(kExport)->outcome, "OK");
}

}  // namespace
}  // namespace nthbit::test
